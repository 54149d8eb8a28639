"""Block coordinate descent on a working set. Over the change D (q, m) of its coefficients B,

    minimize  vec(D)' H vec(D) / 2 - sum(scores * D) + alpha * sum_i penalty(B[i] + D[i]).

A `Quadratic` gives H and the scores. A sweep updates each row in turn. Every few sweeps, Anderson's
extrapolation or Newton's method proposes a longer step, which is taken if it lowers the objective.
"""

import numpy as np

from ..penalty.penalties import GroupPenalty
from .norm_newton import NormNewton

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from ..block cimport add_precision_product, coef_row, is_zero, precision_row
from ..centring cimport add_deviations
from ..control cimport RUNNING, Control, reserve
from ..linalg cimport add_outer, larger, padded, subtract_from
from ..loss.objective cimport Scales
from ..penalty.penalties cimport HELD, SIGNED
from .anderson cimport DEPTH, find_weights, write_extrapolation
from .newton cimport MAX_STOPS

cdef enum:
    # After so many sweeps the scores are found afresh, which clears the image's rounding errors.
    SWEEPS_PER_RUN = 200
    ATTEMPTS = 4  # to shorten a proposal
    # A row's move shows its violation before the sweep. The sweep may have cut that by this factor.
    LIKELY_PROGRESS = 3

# The cost of a `CellSweep`, as a share of that of a general sweep.
cdef double CELL_SWEEP_COST = 0.2
# A move is sure to descend while its true curvature is under twice that assumed.
cdef double MOST_OVERSHOOT = 1.5


cdef class Descent(Worker):
    """A subclass sets up the quadratics of its kind of loss."""

    def __init__(self, Objective objective not None, Control control not None):
        self.objective = objective
        self.control = control
        self.explicit = ExplicitQuadratic(objective.n_terms, control)
        self.cell_sweep = CellSweep(self.explicit, objective.penalty)
        has_norms = isinstance(objective.penalty, GroupPenalty) and objective.penalty.tallest == 1
        self.newton = (NormNewton if has_norms else Newton)(objective.penalty, control)
        self.freedom, self.leaders = np.empty((2, objective.n_responses), dtype=np.intc)
        self.allowed = np.empty(objective.n_terms)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        """Improve `block.coef` until its excess on the working set is `block.max_excess`.

        Once a screening has failed, always take a step, so that every round makes progress.
        """

    cdef void finish(self, Block* block, double* out) noexcept nogil:
        """Bring the block's image up to date, and do the objective's `before_products`."""
        # Built afresh, so that the screening does not inherit the descent's rounding.
        self.objective.find_image(block, block.coef, block.image)
        self.objective.before_products(block, out)

    cdef double measure_excess(self, const double* scores) noexcept nogil:
        """The largest violation over its tolerance. Leaves each row's tolerance in `allowed`."""
        cdef Block* block = self.block
        cdef Scales scales = self.objective.scales(block)
        cdef double violation, excess = 0
        cdef int i
        for i in range(block.n_terms):
            self.allowed[i] = self.objective.tolerance(block, block.terms[i], self.goal, scales)
            if self.height(i) == 0:
                continue
            violation = self.objective.penalty.violation(
                block, block.terms[i], self.goal.alpha, coef_row(block, i),
                scores + <size_t>i * block.size,
            )
            excess = larger(excess, violation / self.allowed[i])
        return excess

    cdef double total_penalty(self, const double* coef) noexcept nogil:
        """The penalty of the working set's rows `coef` (q, m), at alpha = 1."""
        cdef Block* block = self.block
        cdef double total = 0
        cdef int i
        for i in range(block.n_terms):
            if self.height(i):
                total += self.objective.penalty.value(
                    block, block.terms[i], coef + <size_t>i * block.size
                )
        return total

    cdef void minimize(self, Quadratic model, double max_excess) noexcept nogil:
        """After `measure_excess`: sweep until the excess under the model is `max_excess`."""
        cdef Block* block = self.block
        cdef size_t cells = <size_t>block.n_terms * block.size
        cdef int remembered = 0
        cdef double largest_move
        cdef long long last_sweep = min(block.sweeps + SWEEPS_PER_RUN, self.goal.max_sweeps)
        cdef double* moves
        cdef double* move_image = NULL
        cdef bint is_close, visit_zeros = True
        cdef bint is_by_cell = model is self.explicit and self.cell_sweep.suits()
        if not self.prepare(model):
            return
        if is_by_cell and not self.cell_sweep.prepare(self.goal.alpha, &self.allowed[0]):
            return
        while block.sweeps < last_sweep and self.control.status == RUNNING:
            if remembered == DEPTH:
                remembered = 0
                block.spent += DEPTH * cells * (CELL_SWEEP_COST if is_by_cell else 1)
                # Newton's step waits until descent has cost as much, so it never wastes over half.
                if block.spent >= 4 * cells and (
                    block.spent >= self.newton.list_variables(model, block)
                ):
                    block.spent = 0
                    self.take_newton_step(model)
                else:
                    self.extrapolate(model)
            moves = self.moves + remembered * cells
            if self.move_images != NULL and remembered:
                move_image = self.move_images + remembered * model.image_cells
                memcpy(move_image, self.image, model.image_cells * sizeof(double))
            if not is_by_cell:
                largest_move = self.sweep(model, moves, visit_zeros)
            elif block.size == 1:
                largest_move = self.cell_sweep.sweep_single(self.image, moves, visit_zeros)
            else:
                largest_move = self.cell_sweep.sweep_fused(self.image, moves, visit_zeros)
            if self.move_images != NULL and remembered:
                subtract_from(model.image_cells, self.image, move_image)
            remembered += 1
            block.sweeps += 1
            is_close = largest_move <= LIKELY_PROGRESS * max_excess
            if is_close and self.is_solved(model, max_excess):
                return
            visit_zeros = is_close or remembered == DEPTH

    cdef bint prepare(self, Quadratic model) noexcept nogil:
        cdef size_t cells = <size_t>self.block.n_terms * self.block.size
        cdef size_t size = <size_t>self.objective.penalty.tallest * self.block.size  # of a term
        cdef size_t image_cells = padded(model.image_cells)
        # Images as long as the data are cheaper to find again than to keep.
        cdef size_t kept_cells = DEPTH * image_cells if model is self.explicit else 0
        if not reserve(
            &self.space, 2 * image_cells + kept_cells + (DEPTH + 1) * cells + 7 * size, self.control
        ):
            return False
        self.image = self.space.values
        self.proposal_image = self.image + image_cells
        self.move_images = self.proposal_image + image_cells if kept_cells else NULL
        self.moves = self.proposal_image + image_cells + kept_cells
        self.proposal = self.moves + DEPTH * cells
        self.score = self.proposal + cells
        self.row = self.score + size
        self.work = self.row + size
        memset(self.image, 0, image_cells * sizeof(double))
        return True

    cdef double sweep(self, Quadratic model, double* moves, bint visit_zeros) noexcept nogil:
        """Update each row once, the zero ones only if `visit_zeros`.

        Return the largest move, in units of the allowed violation.
        """
        cdef Block* block = self.block
        cdef int i, k, height, size = block.size, stride = not model.is_even
        cdef Curvature curvature
        cdef double own, moved, largest = 0
        cdef bint is_dense = block.precision != NULL  # the curvature within a row
        cdef double* row
        cdef double* move
        cdef double* target = self.score
        curvature.stride = stride
        for i in range(block.n_terms):
            row = coef_row(block, i)
            move = moves + <size_t>i * size
            height = self.height(i)
            if height == 0 or (not visit_zeros and is_zero(row, height * size)):
                for k in range(height * size):
                    move[k] = 0
                continue
            if self.control.status != RUNNING:
                break
            if height > 1:
                largest = larger(largest, self.move_whole_term(model, i, move) / self.allowed[i])
                continue
            curvature.cells = model.curvatures + <size_t>i * (size if stride else 1)
            curvature.coupling = model.couplings[i]
            # target = the row's score if its coefficients were zero
            self.find_score(model, i, target)
            for k in range(size):
                move[k] = row[k]
            if is_dense:
                add_precision_product(block, curvature.cells[0], row, target)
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
                own = curvature.cells[k * stride] * (precision_row(block, k)[k] if is_dense else 1)
                moved = larger(moved, own * fabs(move[k]))
            if moved != 0:
                model.add_row(i, move, self.image)
                largest = larger(largest, moved / self.allowed[i])
        model.flush(self.image)
        return largest

    cdef double move_whole_term(self, Quadratic model, int i, double* move) noexcept nogil:
        """Update the h rows from i on together. Return the largest move times its curvature.

        Their Hessian is taken to be a multiple of the identity for each response. That is exact in
        least squares, since their columns are orthonormal.
        """
        cdef Block* block = self.block
        cdef int a, k, size = block.size, height = self.height(i), cells = height * size
        cdef double* rows = coef_row(block, i)
        cdef double* assumed = self.work
        cdef double* target = self.row
        cdef double share, moved = 0
        cdef Curvature curvature = Curvature(assumed, not model.is_even, model.couplings[i])
        for k in range(size):
            assumed[k] = model.curvatures[i] if model.is_even else 0
            for a in range(0 if model.is_even else height):
                assumed[k] = larger(assumed[k], model.curvatures[<size_t>(i + a) * size + k])
        for a in range(height):
            self.find_score(model, i + a, self.score + a * size)
            for k in range(a * size, (a + 1) * size):
                assumed[k], move[k] = assumed[k - a * size], rows[k]
                target[k] = self.score[k] + assumed[k] * rows[k]
            add_deviations(block, curvature.coupling, rows + a * size, target + a * size)
        self.objective.penalty.minimize_row(
            block, block.terms[i], self.goal.alpha, curvature, target, rows, self.work + cells
        )
        for k in range(cells):
            move[k] = rows[k] - move[k]
            moved = larger(moved, assumed[k] * fabs(move[k]))
        if moved == 0:
            return 0
        for a in range(height):
            model.add_row(i + a, move + a * size, self.image)
        share = 1 if model.is_even else self.safe_share(model, i, curvature, move)
        if share < 1:
            for k in range(cells):
                target[k] = (share - 1) * move[k]
                rows[k] += target[k]
                move[k] *= share
            for a in range(height):
                model.add_row(i + a, target + a * size, self.image)
        return moved

    cdef double safe_share(
        self, Quadratic model, int i, Curvature curvature, const double* move
    ) noexcept nogil:
        """The share of a whole term's (h, m) `move` to keep, so that the objective falls.

        It is 1, or else the ratio of the assumed `curvature` along the move to the true one.
        """
        cdef Block* block = self.block
        cdef int a, k, j = block.terms[i], size = block.size, cells = self.height(i) * size
        cdef double* rows = coef_row(block, i)
        cdef double* spare = self.row
        cdef double slope = 0, actual = 0, assumed = 0, rise
        for a in range(self.height(i)):
            self.find_score(model, i + a, spare + a * size)
        for k in range(cells):
            slope += move[k] * self.score[k]
            actual += move[k] * (self.score[k] - spare[k])
            spare[k] = curvature.cells[k] * move[k]
        for a in range(self.height(i)):
            add_deviations(block, curvature.coupling, move + a * size, spare + a * size)
        for k in range(cells):
            assumed += move[k] * spare[k]
            spare[k] = rows[k] - move[k]
        if actual <= MOST_OVERSHOOT * assumed:
            return 1
        # A shortened move never reaches zero, so one that descends all the same is kept whole.
        rise = self.objective.penalty.value(block, j, rows)
        rise -= self.objective.penalty.value(block, j, spare)
        if 0.5 * actual - slope + self.goal.alpha * rise <= -0.25 * assumed:
            return 1
        return assumed / actual

    cdef inline int height(self, int i) noexcept nogil:
        return self.objective.penalty.heights[self.block.terms[i]]

    cdef inline void find_score(self, Quadratic model, int i, double* out) noexcept nogil:
        cdef int k, size = self.block.size
        model.products(i, self.image, out)
        for k in range(size):
            out[k] = model.scores[<size_t>i * size + k] - out[k]

    cdef bint is_solved(self, Quadratic model, double max_excess) noexcept nogil:
        cdef Block* block = self.block
        cdef int a, i
        for i in range(block.n_terms):
            for a in range(self.height(i)):
                self.find_score(model, i + a, self.score + a * block.size)
            if self.height(i) and max_excess * self.allowed[i] < self.objective.penalty.violation(
                block, block.terms[i], self.goal.alpha, coef_row(block, i), self.score
            ):
                return False
        return True

    cdef void take_newton_step(self, Quadratic model) noexcept nogil:
        cdef int i, before
        while True:
            for i in range(self.block.n_terms):
                self.find_score(model, i, self.proposal + <size_t>i * self.block.size)
            if not self.newton.find_step(model, self.block, self.goal.alpha, self.proposal):
                return
            # Past the kink of a norm the step underrates the penalty, and may fail.
            self.newton.write(self.block, False, self.proposal)
            self.find_proposal_image(model)
            if not self.try_proposal(model, 1 if self.newton.n_stops else ATTEMPTS):
                break
            # After MAX_STOPS kinks, step again at once: sweeps would only free the same cells.
            before = self.newton.n_variables
            if (
                self.newton.n_stops < MAX_STOPS
                or self.control.status != RUNNING
                or self.newton.list_variables(model, self.block) == INFINITY
                or self.newton.n_variables >= before
            ):
                return
        if self.newton.n_stops:
            self.newton.write(self.block, True, self.proposal)
            self.find_proposal_image(model)
            self.try_proposal(model, ATTEMPTS)

    cdef void extrapolate(self, Quadratic model) noexcept nogil:
        cdef size_t cells = <size_t>self.block.n_terms * self.block.size
        cdef double weights[DEPTH]
        if not find_weights(cells, self.moves, weights):
            return
        write_extrapolation(cells, self.moves, weights, self.proposal)
        if self.move_images != NULL:
            write_extrapolation(model.image_cells, self.move_images, weights, self.proposal_image)
        self.trim_proposal(model)
        if self.move_images == NULL:
            self.find_proposal_image(model)
        self.try_proposal(model, ATTEMPTS)

    cdef void trim_proposal(self, Quadratic model) noexcept nogil:
        """Keep an extrapolation from leaving or crossing a kink, where its trend cannot hold."""
        cdef Block* block = self.block
        cdef int i, k
        cdef double* row
        cdef double* proposal
        for i in range(block.n_terms):
            row = coef_row(block, i)
            proposal = self.proposal + <size_t>i * block.size
            self.objective.penalty.freedom(block, block.terms[i], row, &self.freedom[0])
            self.objective.penalty.find_ties(block, block.terms[i], row, &self.leaders[0])
            for k in range(block.size):
                self.row[k] = -proposal[k]
                proposal[k] = proposal[self.leaders[k]]
                if self.freedom[k] == HELD or (
                    self.freedom[k] == SIGNED and (row[k] + proposal[k]) * row[k] < 0
                ):
                    proposal[k] = -row[k]
                self.row[k] += proposal[k]
            if self.move_images != NULL and not is_zero(self.row, block.size):
                model.add_row(i, self.row, self.proposal_image)
        model.flush(self.proposal_image)

    cdef void find_proposal_image(self, Quadratic model) noexcept nogil:
        cdef int i, size = self.block.size
        memset(self.proposal_image, 0, model.image_cells * sizeof(double))
        for i in range(self.block.n_terms):
            if not is_zero(self.proposal + <size_t>i * size, size):
                model.add_row(i, self.proposal + <size_t>i * size, self.proposal_image)
        model.flush(self.proposal_image)

    cdef bint try_proposal(self, Quadratic model, int attempts) noexcept nogil:
        """Try ever smaller shares of `proposal`, and take the first that lowers the objective."""
        cdef Block* block = self.block
        cdef int i, k, size = block.size
        cdef double slope = 0, curvature = 0, share = 1, after
        cdef double before = self.total_penalty(block.coef)
        cdef double* proposal

        # Along the proposal, the smooth part changes by  share * (share * curvature / 2 - slope).
        for i in range(block.n_terms):
            proposal = self.proposal + <size_t>i * size
            if is_zero(proposal, size):
                continue
            self.find_score(model, i, self.score)
            model.products(i, self.proposal_image, self.row)
            for k in range(size):
                slope += proposal[k] * self.score[k]
                curvature += proposal[k] * self.row[k]

        for _ in range(attempts):
            after = 0
            for i in range(block.n_terms):
                proposal = self.proposal + <size_t>i * size
                for k in range(self.height(i) * size):
                    self.row[k] = coef_row(block, i)[k] + share * proposal[k]
                if self.height(i):
                    after += self.objective.penalty.value(block, block.terms[i], self.row)
            if (
                share * (0.5 * share * curvature - slope) + self.goal.alpha * (after - before)
                <= 1e-15 * self.goal.alpha * before
            ):
                add_outer(<size_t>block.n_terms * size, 1, self.proposal, &share, block.coef)
                add_outer(model.image_cells, 1, self.proposal_image, &share, self.image)
                return True
            share *= 0.3
        return False
