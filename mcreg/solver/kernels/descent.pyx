"""Block coordinate descent on the working set of one block."""

import numpy as np

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from .anderson cimport DEPTH, extrapolate
from .block cimport coef_row, couple, is_zero
from .control cimport RUNNING, reserve
from .linalg cimport add_outer, larger
from .objective cimport Gauge
from .penalties cimport HELD, SIGNED

cdef enum:
    # Then the block is screened, which also clears the rounding that the image has gathered.
    SWEEPS_PER_RUN = 200


cdef class Descent:
    """Cycles exact row updates, with a leap ahead every few sweeps. Each thread has its own."""

    def __init__(self, Objective objective not None, Control control not None):
        self.objective = objective
        self.control = control
        self.compact = GramStorage.__new__(GramStorage)  # each run points it at `gram`
        self.newton = Newton(objective.penalty, control)
        self.freedom = np.empty(objective.n_responses, dtype=np.intc)
        self.counting = np.arange(objective.n_terms, dtype=np.intc)

    def __dealloc__(self):
        free(self.gram.allocation)
        free(self.gather_space.allocation)
        free(self.space.allocation)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        """Improve `block.coef` until its excess on the working set is `block.slack`."""
        cdef int count = block.n_terms, a, i
        cdef int stride = (count + 7) // 8 * 8  # whole vector registers
        if count == 0:
            return
        self.block = block
        self.goal = goal
        if not self.objective.storage.repays_gram(count):
            self.index = block.terms
            self.iterate(self.objective.storage)
            return

        if not reserve(&self.gram, <size_t>stride * count, self.control):
            return
        if not self.objective.storage.gather_gram(
            block.terms, count, self.gram.values, stride, &self.gather_space, self.control
        ):
            return
        for a in range(count):
            for i in range(count, stride):
                self.gram.values[<size_t>a * stride + i] = 0
        self.compact.columns = self.gram.values
        self.compact.n_terms = count
        self.compact.image_size = stride
        self.index = &self.counting[0]
        self.iterate(self.compact)

    cdef bint prepare(self, Storage storage) noexcept nogil:
        cdef Block* block = self.block
        cdef size_t size = block.size, cells = block.n_terms * size
        cdef size_t image_cells = storage.image_size * size
        cdef Gauge gauge = self.objective.gauge(block)
        cdef int i, j, k
        if not reserve(
            &self.space, 2 * image_cells + (DEPTH + 2) * cells + block.n_terms + 4 * size,
            self.control,
        ):
            return False
        self.image = self.space.values
        self.leap_image = self.image + image_cells
        self.xy = self.leap_image + image_cells
        self.moves = self.xy + cells
        self.leap = self.moves + DEPTH * cells
        self.allowed = self.leap + cells
        self.pull = self.allowed + block.n_terms
        self.row = self.pull + size
        self.work = self.row + size

        memset(self.image, 0, image_cells * sizeof(double))
        for i in range(block.n_terms):
            j = block.terms[i]
            storage.add_term(self.index[i], coef_row(block, i), block.size, self.image)
            self.allowed[i] = block.slack * self.objective.allowance(block, j, self.goal, gauge)
            for k in range(block.size):
                self.xy[i * size + k] = self.objective.xy[j, block.members[k]]
        return True

    cdef void iterate(self, Storage storage) noexcept nogil:
        cdef Block* block = self.block
        cdef size_t cells = <size_t>block.n_terms * block.size
        cdef int remembered = 0
        cdef double largest_move
        cdef long long last_sweep = min(block.sweeps + SWEEPS_PER_RUN, self.goal.max_sweeps)
        cdef bint wake = True
        # Once a screening has failed, always sweep, so that every round makes progress.
        if not self.prepare(storage) or (block.rounds == 0 and self.is_solved(storage)):
            return
        while block.sweeps < last_sweep and self.control.status == RUNNING:
            if remembered == DEPTH:
                remembered = 0
                block.spent += DEPTH * cells
                # Newton's step waits until descent has cost as much, so it never wastes over half.
                if block.spent >= self.newton.survey(block, self.index):
                    block.spent = 0
                    if self.find_newton_leap(storage):
                        self.try_leap(storage)
                elif extrapolate(cells, self.moves, self.leap):
                    self.trim_leap()
                    self.try_leap(storage)
            largest_move = self.sweep(storage, self.moves + remembered * cells, wake)
            remembered += 1
            block.sweeps += 1
            if largest_move <= 1 and self.is_solved(storage):
                return
            wake = largest_move <= 1 or remembered == DEPTH

    cdef double sweep(self, Storage storage, double* moves, bint wake) noexcept nogil:
        """Update each row once, the zero ones only if `wake`.

        Return the largest move, in units of the allowed violation.
        """
        cdef Block* block = self.block
        cdef int i, j, k, size = block.size
        cdef double curvature, moved, largest = 0
        cdef double* row
        cdef double* move
        cdef double* target = self.pull
        cdef const double* xy
        for i in range(block.n_terms):
            j = block.terms[i]
            curvature = self.objective.curvature[j]
            row = coef_row(block, i)
            move = moves + <size_t>i * size
            if not wake and is_zero(row, size):
                for k in range(size):
                    move[k] = 0
                continue
            xy = self.xy + <size_t>i * size
            # target = xy[j] - M @ (what the other terms add to G[j] @ B)
            storage.term_products(self.index[i], self.image, size, target)
            for k in range(size):
                target[k] -= curvature * row[k]
                move[k] = row[k]
            couple(block, target)
            for k in range(size):
                target[k] = xy[k] - target[k]
            self.objective.penalty.minimize_row(
                block, j, self.goal.alpha, curvature, target, row, self.work
            )
            moved = 0
            for k in range(size):
                move[k] = row[k] - move[k]
                moved = larger(moved, fabs(move[k]))
            if moved != 0:
                storage.add_term(self.index[i], move, size, self.image)
                largest = larger(largest, curvature * moved / self.allowed[i])
        return largest

    cdef void find_pull(self, Storage storage, int i) noexcept nogil:
        cdef int k, size = self.block.size
        storage.term_products(self.index[i], self.image, size, self.pull)
        couple(self.block, self.pull)
        for k in range(size):
            self.pull[k] = self.xy[<size_t>i * size + k] - self.pull[k]

    cdef bint is_solved(self, Storage storage) noexcept nogil:
        cdef Block* block = self.block
        cdef int i
        for i in range(block.n_terms):
            self.find_pull(storage, i)
            if self.allowed[i] < self.objective.penalty.violation(
                block, block.terms[i], self.goal.alpha, coef_row(block, i), self.pull
            ):
                return False
        return True

    cdef bint find_newton_leap(self, Storage storage) noexcept nogil:
        cdef size_t size = self.block.size
        cdef int i
        for i in range(self.block.n_terms):
            self.find_pull(storage, i)
            memcpy(self.leap + i * size, self.pull, size * sizeof(double))
        return self.newton.step(storage, self.block, self.goal.alpha, self.leap)

    cdef void trim_leap(self) noexcept nogil:
        """Keep an extrapolation from leaving or crossing a kink, where its trend cannot hold."""
        cdef Block* block = self.block
        cdef int i, k
        cdef double* row
        cdef double* leap
        for i in range(block.n_terms):
            row = coef_row(block, i)
            leap = self.leap + <size_t>i * block.size
            self.objective.penalty.freedom(block, block.terms[i], row, &self.freedom[0])
            for k in range(block.size):
                if self.freedom[k] == HELD or (
                    self.freedom[k] == SIGNED and (row[k] + leap[k]) * row[k] < 0
                ):
                    leap[k] = -row[k]

    cdef void try_leap(self, Storage storage) noexcept nogil:
        """Take as much of `leap` as lowers the objective, if any."""
        cdef Block* block = self.block
        cdef int i, k, size = block.size
        cdef size_t image_cells = <size_t>storage.image_size * size
        cdef double slope = 0, bend = 0, share = 1, before = 0, after
        cdef double* leap

        memset(self.leap_image, 0, image_cells * sizeof(double))
        for i in range(block.n_terms):
            leap = self.leap + <size_t>i * size
            storage.add_term(self.index[i], leap, size, self.leap_image)
        # Along the leap, the smooth part changes by  share * (share * bend / 2 - slope).
        for i in range(block.n_terms):
            leap = self.leap + <size_t>i * size
            self.find_pull(storage, i)
            storage.term_products(self.index[i], self.leap_image, size, self.row)
            couple(block, self.row)
            for k in range(size):
                slope += leap[k] * self.pull[k]
                bend += leap[k] * self.row[k]
            before += self.objective.penalty.value(block, block.terms[i], coef_row(block, i))

        for _ in range(4):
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
                add_outer(image_cells, 1, self.leap_image, &share, self.image)
                return
            share *= 0.3
