"""The penalty on groups G and pairs (k, l) of responses. For the row b = B[j] (r,), it is

    factor[j] * (sum_k w_k |b_k| + sum_G w_G ||b_G|| + sum_pairs w_kl |b_k - b_l|).

All methods use its proximal map, which shrinks the cells and pairs, and then each group from the
smallest up. This is exact for a group that splits no pair and no other group (Jenatton and others,
2011). The rest are "tangled", and take turns with the pairs in a block ascent on the dual.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from ..block cimport Block, Curvature, is_zero
from ..linalg cimport larger, smaller, soft_threshold
from .expansion cimport Expansion
from .pairs cimport Pairs
from .penalties cimport ALL_RESPONSES, FREE, HELD, SIGNED, Penalty

cdef enum:
    MAX_ASCENTS = 2000
    MAX_UNEVEN_STEPS = 8
    MAX_ENTRY_STEPS = 50

# The ascent ends when its error is this share of the row's move, or of the fit's tolerance.
cdef double SHARE_OF_MOVE = 0.05
cdef double SHARE_OF_TOL = 0.01
# Where a row's curvatures differ by less than this factor, proximal steps alone are fast enough.
cdef double NEARLY_EVEN = 2


cdef class StructuredPenalty(Penalty):
    """Its one block has all responses in order, so one thread uses it at a time.

    The tangled `groups` come first, and each kind ascends in size. The weights have p rows, or one.
    `slope` (p,) is the penalty's gentlest slope, and `curvature` (p,) about the loss's.
    """

    cdef int size, n_groups, n_tangled
    cdef const int[::1] members, bounds
    cdef Pairs pairs
    cdef const double[:, ::1] cell_weights, group_weights, pair_weights
    cdef const double[::1] factor, curvature
    cdef double[::1] duals, rest, fused, residual, point, guess, shrunk
    cdef double[::1] bends, forces, lows, highs
    cdef int[::1] leaders

    def __init__(
        self, groups, int n_tangled, Pairs pairs not None, *,
        cell_weights, group_weights, pair_weights, factor, slope, curvature,
    ):
        shape = len(factor), pairs.size
        super().__init__(np.broadcast_to(slope[:, None], shape), np.broadcast_to(0.0, shape))
        self.scope = ALL_RESPONSES
        self.has_pairs = pairs.n_pairs > 0
        self.size, self.n_groups, self.n_tangled = pairs.size, len(groups), n_tangled
        self.members = np.concatenate([[], *groups]).astype(np.intc)
        self.bounds = np.cumsum([0, *map(len, groups)]).astype(np.intc)
        self.pairs = pairs
        self.cell_weights = np.ascontiguousarray(cell_weights)
        self.group_weights = np.ascontiguousarray(group_weights)
        self.pair_weights = np.ascontiguousarray(pair_weights)
        self.factor = np.ascontiguousarray(factor)
        self.curvature = curvature
        self.duals = np.empty(self.bounds[n_tangled])
        self.rest, self.fused, self.residual, self.point, self.guess, self.shrunk = np.empty(
            (6, self.size)
        )
        self.bends, self.forces, self.lows, self.highs = np.empty((4, self.size))
        self.leaders = np.empty(self.size, dtype=np.intc)

    cdef double value(self, const Block* block, int j, const double* row) noexcept nogil:
        cdef double total
        cdef int g, k
        if self.factor[j] == 0 or is_zero(row, self.size):
            return 0
        total = self.pairs.total_gap(row, of_term(self.pair_weights, j))
        for k in range(self.size):
            total += of_term(self.cell_weights, j)[k] * fabs(row[k])
        for g in range(self.n_groups):
            total += of_term(self.group_weights, j)[g] * self.norm(g, row)
        return self.factor[j] * total

    cdef double violation(
        self, const Block* block, int j, double alpha, const double* row, const double* score
    ) noexcept nogil:
        # How far a proximal step would move the row, in units of the score. For a row of zeros that
        # is the distance to the subdifferential, and otherwise it vanishes with it.
        cdef double total = 0
        cdef int k
        for k in range(self.size):
            self.guess[k] = self.curvature[j] * row[k]
            self.point[k] = self.guess[k] + score[k]
        self.shrink(j, alpha, self.tol)
        for k in range(self.size):
            total += (self.shrunk[k] - self.guess[k]) ** 2
        return sqrt(total)

    cdef double entry_alpha(self, const Block* block, int j, const double* score) noexcept nogil:
        # The largest  score'b / penalty(b).  The row that an alpha leaves gives a higher one, and
        # this is Newton's method on a convex function, from below (Dinkelbach, 1967).
        cdef double alpha = 0, gain, cost
        cdef int k
        if self.factor[j] == 0:
            return 0
        memcpy(&self.point[0], score, self.size * sizeof(double))
        memset(&self.guess[0], 0, self.size * sizeof(double))
        for _ in range(MAX_ENTRY_STEPS):
            self.shrink(j, alpha, 1e-10)
            gain, cost = 0, self.value(block, j, &self.shrunk[0])
            for k in range(self.size):
                gain += score[k] * self.shrunk[k]
            if not (cost > 0 and gain > alpha * cost * (1 + 1e-13)):
                break
            alpha = gain / cost
        return alpha

    cdef void freedom(self, const Block* block, int j, const double* row, int* out) noexcept nogil:
        cdef int k
        for k in range(self.size):
            if self.factor[j] and row[k] == 0:
                out[k] = HELD
            else:
                out[k] = SIGNED if self.factor[j] and of_term(self.cell_weights, j)[k] else FREE

    cdef void find_ties(
        self, const Block* block, int j, const double* row, int* leaders
    ) noexcept nogil:
        if self.factor[j] and not is_zero(row, self.size):
            self.pairs.find_ties(row, leaders)
        else:
            Penalty.find_ties(self, block, j, row, leaders)

    cdef void expand(self, const Block* block, int j, Expansion expansion) noexcept nogil:
        cdef double factor = self.factor[j]
        cdef int e, g, k
        if factor == 0:
            return
        for k in range(self.size):
            expansion.add_abs(k, factor * of_term(self.cell_weights, j)[k])
        for e in range(self.pairs.n_pairs):
            expansion.add_difference(
                self.pairs.ends[e, 0], self.pairs.ends[e, 1],
                factor * of_term(self.pair_weights, j)[e],
            )
        for g in range(self.n_groups):
            expansion.add_norm(
                &self.members[self.bounds[g]], self.bounds[g + 1] - self.bounds[g],
                factor * of_term(self.group_weights, j)[g],
            )

    cdef void minimize_row(
        self, const Block* block, int j, double alpha, Curvature curvature,
        const double* target, double* row, double* work,
    ) noexcept nogil:
        # Proximal steps under the largest curvature. If all cells have it, one step is exact.
        cdef double highest = curvature.cells[0], lowest = highest, moved, first = 0
        cdef int k, step
        if self.factor[j] == 0:
            for k in range(self.size):
                row[k] = target[k] / curvature.cells[k * curvature.stride]
            return
        for k in range(self.size * curvature.stride):
            highest = larger(highest, curvature.cells[k])
            lowest = smaller(lowest, curvature.cells[k])
        for step in range(MAX_UNEVEN_STEPS if curvature.stride else 1):
            if step and highest > NEARLY_EVEN * lowest:
                self.move_tied_cells(j, alpha * self.factor[j], curvature.cells, target, row)
            for k in range(self.size):
                self.guess[k] = highest * row[k]
                self.point[k] = target[k] + row[k] * (
                    highest - curvature.cells[k * curvature.stride]
                )
            self.shrink(j, alpha, self.tol)
            moved = 0
            for k in range(self.size):
                moved = larger(moved, fabs(self.shrunk[k] - self.guess[k]))
                row[k] = self.shrunk[k] / highest
            first = larger(first, moved)
            if moved <= 0.1 * first:
                return

    cdef void move_tied_cells(
        self, int j, double level, const double* curvatures, const double* target, double* row
    ) noexcept nogil:
        """Move each set of tied nonzero cells under its own curvature, up to the next kink.

        Between kinks the cells and pairs are linear, and a norm lies under a separable quadratic.
        Without this, a cell of low curvature would creep at the pace of the highest.
        """
        cdef int* leaders = &self.leaders[0]
        cdef int at, e, g, k, upper, lower
        cdef double norm, force, meeting
        self.pairs.find_ties(row, leaders)
        for k in range(self.size):
            self.bends[k] = self.forces[k] = 0
            self.lows[k] = -INFINITY if row[k] < 0 else 0
            self.highs[k] = INFINITY if row[k] > 0 else 0
            self.bends[leaders[k]] += curvatures[k]
            force = copysign(level * of_term(self.cell_weights, j)[k], row[k])
            self.forces[leaders[k]] += target[k] - force
        for g in range(self.n_groups):
            norm = self.norm(g, row)
            for at in range(self.bounds[g], self.bounds[g + 1] if norm else 0):
                k = leaders[self.members[at]]
                self.bends[k] += level * of_term(self.group_weights, j)[g] / norm
        for e in range(self.pairs.n_pairs):
            upper, lower = leaders[self.pairs.ends[e, 0]], leaders[self.pairs.ends[e, 1]]
            if upper != lower:
                force = copysign(level * of_term(self.pair_weights, j)[e], row[upper] - row[lower])
                self.forces[upper] -= force
                self.forces[lower] += force
        # The two ends of a pair keep to their own sides of a point between them.
        for e in range(self.pairs.n_pairs):
            upper, lower = leaders[self.pairs.ends[e, 0]], leaders[self.pairs.ends[e, 1]]
            if row[upper] < row[lower]:
                upper, lower = lower, upper
            if upper != lower and row[upper] * row[lower] > 0:
                force = self.forces[upper] + self.forces[lower]
                meeting = force / (self.bends[upper] + self.bends[lower])
                meeting = smaller(larger(meeting, row[lower]), row[upper])
                self.lows[upper] = larger(self.lows[upper], meeting)
                self.highs[lower] = smaller(self.highs[lower], meeting)
        for k in range(self.size):
            g = leaders[k]
            row[k] = smaller(larger(self.forces[g] / self.bends[g], self.lows[g]), self.highs[g])

    cdef void shrink(self, int j, double alpha, double tol) noexcept nogil:
        """shrunk = argmin  ||b - point||^2 / 2 + alpha * penalty(b),  which is near `guess`."""
        cdef double level = alpha * self.factor[j]
        cdef double* out = &self.shrunk[0]
        cdef int k
        if level == 0:
            memcpy(out, &self.point[0], self.size * sizeof(double))
            return
        # Most rows of zeros stay so without the help of the pairs, which cost the most.
        if self.has_pairs and is_zero(&self.guess[0], self.size):
            for k in range(self.size):
                out[k] = soft_threshold(self.point[k], level * of_term(self.cell_weights, j)[k])
            self.shrink_groups(j, level, 0, out)
            if is_zero(out, self.size):
                return
        if self.n_tangled:
            self.ascend_dual(j, level, tol * alpha * self.l1[j, 0], tol)
        else:
            self.shrink_pairs(j, level, &self.point[0], out)
        self.shrink_groups(j, level, self.n_tangled, out)

    cdef void shrink_pairs(
        self, int j, double level, const double* target, double* out
    ) noexcept nogil:
        self.pairs.shrink(
            target, level, of_term(self.cell_weights, j), of_term(self.pair_weights, j), out
        )

    cdef void shrink_groups(self, int j, double level, int first, double* row) noexcept nogil:
        """Soft-threshold the norm of each group from `first` on."""
        cdef int g, at
        cdef double keep
        for g in range(first, self.n_groups):
            keep = share_kept(self.norm(g, row), level * of_term(self.group_weights, j)[g])
            for at in range(self.bounds[g], self.bounds[g + 1]):
                row[self.members[at]] *= keep

    cdef void ascend_dual(self, int j, double level, double allowed, double tol) noexcept nogil:
        """Leave in `shrunk` the proximal map of the cells, the pairs and the tangled groups."""
        cdef size_t row_bytes = self.size * sizeof(double)
        cdef double* out = &self.shrunk[0]
        cdef double change = INFINITY, before, error = 0, move, largest = 0, rounding
        cdef int k, turn
        for k in range(self.size):
            largest = larger(largest, fabs(self.point[k]))
        rounding = 8 * DBL_EPSILON * largest
        allowed = SHARE_OF_TOL * smaller(allowed, tol * largest)
        self.start_duals(j, level)
        for turn in range(MAX_ASCENTS):
            self.shrink_pairs(j, level, &self.rest[0], &self.fused[0])
            before, change = change, self.update_duals(j, level)
            memcpy(out, &self.residual[0], row_bytes)
            self.shrink_groups(j, level, self.n_tangled, out)
            if is_zero(out, self.size):  # the duals prove it
                return
            if change <= rounding:
                error = rounding
                break
            if turn == 0 or change >= before:
                continue
            error, move = change / (1 - change / before), 0
            for k in range(self.size):
                move = larger(move, fabs(out[k] - self.guess[k]))
            if error <= larger(allowed, SHARE_OF_MOVE * move):
                break
        else:
            error = change
        # The pairs' answer has the exact ties. Its zeros are what the error could account for.
        error = larger(3 * error, allowed)
        for k in range(self.size):
            out[k] = self.fused[k] if fabs(self.fused[k]) > error else 0

    cdef void start_duals(self, int j, double level) noexcept nogil:
        """Start the duals at the norms' gradients at `guess`. `rest` is `point` less all duals."""
        cdef int g, at
        cdef double norm, rate
        memcpy(&self.rest[0], &self.point[0], self.size * sizeof(double))
        for g in range(self.n_tangled):
            norm = self.norm(g, &self.guess[0])
            rate = level * of_term(self.group_weights, j)[g] / norm if norm else 0
            for at in range(self.bounds[g], self.bounds[g + 1]):
                self.duals[at] = rate * self.guess[self.members[at]]
                self.rest[self.members[at]] -= self.duals[at]

    cdef double update_duals(self, int j, double level) noexcept nogil:
        """Give each tangled group its turn, from `fused`. Return the largest change."""
        cdef double* row = &self.residual[0]
        cdef double keep, dual, change = 0
        cdef int g, k, at
        memcpy(row, &self.fused[0], self.size * sizeof(double))
        for g in range(self.n_tangled):
            for at in range(self.bounds[g], self.bounds[g + 1]):
                row[self.members[at]] += self.duals[at]
            keep = share_kept(self.norm(g, row), level * of_term(self.group_weights, j)[g])
            for at in range(self.bounds[g], self.bounds[g + 1]):
                k = self.members[at]
                dual = (1 - keep) * row[k]
                change = larger(change, fabs(dual - self.duals[at]))
                self.rest[k] -= dual - self.duals[at]
                self.duals[at] = dual
                row[k] *= keep
        return change

    cdef inline double norm(self, int g, const double* row) noexcept nogil:
        cdef double squares = 0
        cdef int at
        for at in range(self.bounds[g], self.bounds[g + 1]):
            squares += row[self.members[at]] * row[self.members[at]]
        return sqrt(squares)


cdef inline const double* of_term(const double[:, ::1] weights, int j) noexcept nogil:
    return &weights[j if weights.shape[0] > 1 else 0, 0]


cdef inline double share_kept(double norm, double threshold) noexcept nogil:
    return 1 - threshold / norm if norm > threshold else 0
