"""Block coordinate descent on the working set of one block."""

import numpy as np

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..block cimport Curvature, add_deviations, add_mixed, coef_row, is_zero, mixing_row
from ..control cimport RUNNING, reserve
from ..linalg cimport add_outer, larger, padded, subtract_from
from ..loss.objective cimport Gauge
from ..penalty.penalties cimport HELD, SIGNED
from .anderson cimport DEPTH, find_mix, write_leap

cdef enum:
    # Then the pulls are found afresh, which clears the rounding that the image has gathered.
    SWEEPS_PER_RUN = 200
    ATTEMPTS = 4
    # A move shows the violation before it, and a sweep may well lower that so many times.
    LIKELY_PROGRESS = 3

# Of a `CellSweep`, as a share of what `Newton.survey` takes a sweep to cost.
cdef double CELL_SWEEP_COST = 0.2


cdef class Descent:
    """Cycles row updates, with a leap ahead every few sweeps. Each thread has its own.

    A subclass poses the quadratics of its kind of objective.
    """

    def __init__(self, Objective objective not None, Control control not None):
        self.objective = objective
        self.control = control
        self.gathered = Gathered(objective.n_terms, control)
        self.cell_sweep = CellSweep(self.gathered, objective.penalty, control)
        self.newton = Newton(objective.penalty, control)
        self.freedom, self.leaders = np.empty((2, objective.n_responses), dtype=np.intc)
        self.allowed = np.empty(objective.n_terms)

    def __dealloc__(self):
        free(self.space.allocation)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        """Improve `block.coef` until its excess on the working set is `block.slack`.

        Once a screening has failed, always take a step, so that every round makes progress.
        """

    cdef void finish(self, Block* block, double* out) noexcept nogil:
        """Bring the block's image up to date, and do the objective's `before_products`."""
        # Built afresh, so that the screening does not inherit the descent's rounding.
        self.objective.find_image(block, block.coef, block.image)
        self.objective.before_products(block, out)

    cdef double measure_excess(self, const double* pulls) noexcept nogil:
        """The excess on the working set under these rows of pulls. Sets `allowed`."""
        cdef Block* block = self.block
        cdef Gauge gauge = self.objective.gauge(block)
        cdef double violation, excess = 0
        cdef int i
        for i in range(block.n_terms):
            self.allowed[i] = self.objective.allowance(block, block.terms[i], self.goal, gauge)
            violation = self.objective.penalty.violation(
                block, block.terms[i], self.goal.alpha, coef_row(block, i),
                pulls + <size_t>i * block.size,
            )
            excess = larger(excess, violation / self.allowed[i])
        return excess

    cdef double total_penalty(self, const double* coef) noexcept nogil:
        """Of these rows, at alpha = 1."""
        cdef Block* block = self.block
        cdef double total = 0
        cdef int i
        for i in range(block.n_terms):
            total += self.objective.penalty.value(
                block, block.terms[i], coef + <size_t>i * block.size
            )
        return total

    cdef void minimize(self, Quadratic model, double slack) noexcept nogil:
        """After `measure_excess`: sweep until the excess under the model is `slack`."""
        cdef Block* block = self.block
        cdef size_t cells = <size_t>block.n_terms * block.size
        cdef int remembered = 0
        cdef double largest_move
        cdef long long last_sweep = min(block.sweeps + SWEEPS_PER_RUN, self.goal.max_sweeps)
        cdef double* moves
        cdef double* move_image = NULL
        cdef bint is_close, wake = True
        cdef bint is_by_cell = model is self.gathered and self.cell_sweep.suits()
        if not self.prepare(model):
            return
        if is_by_cell and not self.cell_sweep.prepare(self.goal.alpha, &self.allowed[0]):
            return
        while block.sweeps < last_sweep and self.control.status == RUNNING:
            if remembered == DEPTH:
                remembered = 0
                block.spent += DEPTH * cells * (CELL_SWEEP_COST if is_by_cell else 1)
                # Newton's step waits until descent has cost as much, so it never wastes over half.
                if block.spent >= 4 * cells and block.spent >= self.newton.survey(block):
                    block.spent = 0
                    self.take_newton_step(model)
                else:
                    self.extrapolate(model)
            moves = self.moves + remembered * cells
            if self.move_images != NULL and remembered:
                move_image = self.move_images + remembered * model.image_cells
                memcpy(move_image, self.image, model.image_cells * sizeof(double))
            if not is_by_cell:
                largest_move = self.sweep(model, moves, wake)
            elif block.size == 1:
                largest_move = self.cell_sweep.sweep_single(self.image, moves, wake)
            else:
                largest_move = self.cell_sweep.sweep_fused(self.image, moves, wake)
            if self.move_images != NULL and remembered:
                subtract_from(model.image_cells, self.image, move_image)
            remembered += 1
            block.sweeps += 1
            is_close = largest_move <= LIKELY_PROGRESS * slack
            if is_close and self.is_solved(model, slack):
                return
            wake = is_close or remembered == DEPTH

    cdef bint prepare(self, Quadratic model) noexcept nogil:
        cdef size_t size = self.block.size, cells = self.block.n_terms * size
        cdef size_t image_cells = padded(model.image_cells)
        # Images as long as the data are cheaper to find again than to keep.
        cdef size_t kept_cells = DEPTH * image_cells if model is self.gathered else 0
        if not reserve(
            &self.space, 2 * image_cells + kept_cells + (DEPTH + 1) * cells + 5 * size, self.control
        ):
            return False
        self.image = self.space.values
        self.leap_image = self.image + image_cells
        self.move_images = self.leap_image + image_cells if kept_cells else NULL
        self.moves = self.leap_image + image_cells + kept_cells
        self.leap = self.moves + DEPTH * cells
        self.pull = self.leap + cells
        self.row = self.pull + size
        self.work = self.row + size
        memset(self.image, 0, image_cells * sizeof(double))
        return True

    cdef double sweep(self, Quadratic model, double* moves, bint wake) noexcept nogil:
        """Update each row once, the zero ones only if `wake`.

        Return the largest move, in units of the allowed violation.
        """
        cdef Block* block = self.block
        cdef int i, k, size = block.size, stride = not model.is_even
        cdef Curvature curvature
        cdef double own, moved, largest = 0
        cdef bint is_mixed = block.mixing != NULL
        cdef double* row
        cdef double* move
        cdef double* target = self.pull
        curvature.stride = stride
        for i in range(block.n_terms):
            row = coef_row(block, i)
            move = moves + <size_t>i * size
            if not wake and is_zero(row, size):
                for k in range(size):
                    move[k] = 0
                continue
            if self.control.status != RUNNING:
                break
            curvature.cells = model.curvatures + <size_t>i * (size if stride else 1)
            curvature.coupling = model.couplings[i]
            # target = the pull on the row if it were zero
            self.find_pull(model, i, target)
            for k in range(size):
                move[k] = row[k]
            if is_mixed:
                add_mixed(block, curvature.cells[0], row, target)
            else:
                for k in range(size):
                    target[k] += curvature.cells[k * stride] * row[k]
            add_deviations(block, curvature.coupling, row, target)
            self.objective.penalty.minimize_row(
                block, block.terms[i], self.goal.alpha, curvature, target, row, self.work
            )
            moved = 0
            for k in range(size):
                move[k] = row[k] - move[k]
                own = curvature.cells[k * stride] * (mixing_row(block, k)[k] if is_mixed else 1)
                moved = larger(moved, own * fabs(move[k]))
            if moved != 0:
                model.add_row(i, move, self.image)
                largest = larger(largest, moved / self.allowed[i])
        model.settle(self.image)
        return largest

    cdef inline void find_pull(self, Quadratic model, int i, double* out) noexcept nogil:
        cdef int k, size = self.block.size
        model.products(i, self.image, out)
        for k in range(size):
            out[k] = model.pulls[<size_t>i * size + k] - out[k]

    cdef bint is_solved(self, Quadratic model, double slack) noexcept nogil:
        cdef Block* block = self.block
        cdef int i
        for i in range(block.n_terms):
            self.find_pull(model, i, self.pull)
            if slack * self.allowed[i] < self.objective.penalty.violation(
                block, block.terms[i], self.goal.alpha, coef_row(block, i), self.pull
            ):
                return False
        return True

    cdef void take_newton_step(self, Quadratic model) noexcept nogil:
        cdef int i
        for i in range(self.block.n_terms):
            self.find_pull(model, i, self.leap + <size_t>i * self.block.size)
        if not self.newton.step(model, self.block, self.goal.alpha, self.leap):
            return
        # Past the kink of a norm the step underrates the penalty, and may fail.
        if self.newton.n_stops:
            self.newton.write(self.block, False, self.leap)
            self.find_leap_image(model)
            if self.try_leap(model, 1):
                return
        self.newton.write(self.block, True, self.leap)
        self.find_leap_image(model)
        self.try_leap(model, ATTEMPTS)

    cdef void extrapolate(self, Quadratic model) noexcept nogil:
        cdef size_t cells = <size_t>self.block.n_terms * self.block.size
        cdef double mix[DEPTH]
        if not find_mix(cells, self.moves, mix):
            return
        write_leap(cells, self.moves, mix, self.leap)
        if self.move_images != NULL:
            write_leap(model.image_cells, self.move_images, mix, self.leap_image)
        self.trim_leap(model)
        if self.move_images == NULL:
            self.find_leap_image(model)
        self.try_leap(model, ATTEMPTS)

    cdef void trim_leap(self, Quadratic model) noexcept nogil:
        """Keep an extrapolation from leaving or crossing a kink, where its trend cannot hold."""
        cdef Block* block = self.block
        cdef int i, k
        cdef double* row
        cdef double* leap
        for i in range(block.n_terms):
            row = coef_row(block, i)
            leap = self.leap + <size_t>i * block.size
            self.objective.penalty.freedom(block, block.terms[i], row, &self.freedom[0])
            self.objective.penalty.find_ties(block, block.terms[i], row, &self.leaders[0])
            for k in range(block.size):
                self.row[k] = -leap[k]
                leap[k] = leap[self.leaders[k]]
                if self.freedom[k] == HELD or (
                    self.freedom[k] == SIGNED and (row[k] + leap[k]) * row[k] < 0
                ):
                    leap[k] = -row[k]
                self.row[k] += leap[k]
            if self.move_images != NULL and not is_zero(self.row, block.size):
                model.add_row(i, self.row, self.leap_image)
        model.settle(self.leap_image)

    cdef void find_leap_image(self, Quadratic model) noexcept nogil:
        cdef int i, size = self.block.size
        memset(self.leap_image, 0, model.image_cells * sizeof(double))
        for i in range(self.block.n_terms):
            if not is_zero(self.leap + <size_t>i * size, size):
                model.add_row(i, self.leap + <size_t>i * size, self.leap_image)
        model.settle(self.leap_image)

    cdef bint try_leap(self, Quadratic model, int attempts) noexcept nogil:
        """Try ever smaller shares of `leap`, and take the first that lowers the objective."""
        cdef Block* block = self.block
        cdef int i, k, size = block.size
        cdef double slope = 0, bend = 0, share = 1, after
        cdef double before = self.total_penalty(block.coef)
        cdef double* leap

        # Along the leap, the smooth part changes by  share * (share * bend / 2 - slope).
        for i in range(block.n_terms):
            leap = self.leap + <size_t>i * size
            if is_zero(leap, size):
                continue
            self.find_pull(model, i, self.pull)
            model.products(i, self.leap_image, self.row)
            for k in range(size):
                slope += leap[k] * self.pull[k]
                bend += leap[k] * self.row[k]

        for _ in range(attempts):
            after = 0
            for i in range(block.n_terms):
                for k in range(size):
                    self.row[k] = coef_row(block, i)[k] + share * self.leap[<size_t>i * size + k]
                after += self.objective.penalty.value(block, block.terms[i], self.row)
            if (
                share * (0.5 * share * bend - slope) + self.goal.alpha * (after - before)
                <= 1e-15 * self.goal.alpha * before
            ):
                add_outer(<size_t>block.n_terms * size, 1, self.leap, &share, block.coef)
                add_outer(model.image_cells, 1, self.leap_image, &share, self.image)
                return True
            share *= 0.3
        return False
