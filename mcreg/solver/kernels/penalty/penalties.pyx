"""The interface of a penalty on one row b = B[j] (m,) of a block, and the two elastic nets.

`l1` and `l2` (p, r) weigh the sparse and the ridge part. A `score` is (m,): minus the gradient of
the smooth part in b.

A whole term has h consecutive rows, whose columns of X are orthonormal. Its `row` and `score` are
then (h, m), and j is its first row, whose weights it has. Only `freedom`, `find_ties` and
`find_margins` still go by single rows.
"""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy

from ..block cimport add_precision_product, is_zero, precision_row
from ..linalg cimport add_outer, larger, smaller, soft_threshold, squared_norm
from .fused_row cimport minimize_fused_row
from .group_row cimport shrink_even, shrink_uneven
from .tall_rows cimport column_norm, shrink_columns, side_by_side

cdef enum:
    MAX_CYCLES = 4


cdef class Penalty:
    def __init__(
        self, const double[:, :] l1 not None, const double[:, :] l2 not None, heights=None
    ):
        self.l1 = l1
        self.l2 = l2
        self.least_l1 = np.min(l1 if l1.strides[1] else l1[:, :1], axis=1, initial=np.inf)
        self.heights = np.ones(len(l1), np.intc) if heights is None else heights.astype(np.intc)
        self.tallest = np.max(self.heights, initial=1)

    cdef double value(self, const Block* block, int j, const double* row) noexcept nogil:
        """The penalty at alpha = 1."""
        return 0

    cdef double weight(self, const Block* block, int j, double coef) noexcept nogil:
        """The gentlest slope in the row at a coefficient of this size, for alpha = 1."""
        cdef double lightest = INFINITY
        cdef int k
        for k in range(block.size):
            lightest = smaller(
                lightest, self.l1[j, block.members[k]] + coef * self.l2[j, block.members[k]]
            )
        return lightest

    cdef double violation(
        self, const Block* block, int j, double alpha, const double* row, const double* score
    ) noexcept nogil:
        """The distance from `score` to the subdifferential at `row`."""
        return 0

    cdef void find_margins(
        self, const Block* block, double alpha, const double* scores, double* out
    ) noexcept nogil:
        """For every term, a number that is positive if a zero row may have a violation.

        It spares most terms a call of `violation`. `scores` is (p, m), column-major.
        """
        cdef Py_ssize_t j
        for j in range(self.l1.shape[0]):
            out[j] = 1

    cdef double entry_alpha(self, const Block* block, int j, const double* score) noexcept nogil:
        """The smallest alpha that holds the row's penalized cells at zero."""
        return 0

    cdef void freedom(self, const Block* block, int j, const double* row, int* out) noexcept nogil:
        """Write how each cell can move without meeting a kink: see `Freedom`."""
        cdef int k, every = HELD if is_zero(row, block.size) else FREE
        for k in range(block.size):
            out[k] = every

    cdef void find_ties(
        self, const Block* block, int j, const double* row, int* leaders
    ) noexcept nogil:
        """For each cell, the first of those that it must move with to stay on a kink."""
        cdef int k
        for k in range(block.size):
            leaders[k] = k

    cdef void expand(self, const Block* block, int j, Expansion expansion) noexcept nogil:
        """Add the derivatives and kinks of `value`, at the expansion's row, to Newton's system."""

    cdef void minimize_row(
        self, const Block* block, int j, double alpha, Curvature curvature,
        const double* target, double* row, double* work,
    ) noexcept nogil:
        """row = argmin  b' curvature b / 2 - target'b + alpha * penalty(b).

        Where that has no closed form, most of the way there will do.
        `row` holds a guess on entry; `work` has room for four rows.
        """


cdef class CellPenalty(Penalty):
    """sum_k  l1_k |b_k| + l2_k b_k^2 / 2,  with sqrt(h) ||b_k|| for |b_k| in a whole term.

    Its blocks are single clusters, except in MRCE.
    """

    def __cinit__(self):
        self.scope = CELL

    cdef double value(self, const Block* block, int j, const double* row) noexcept nogil:
        cdef double total = 0, length, root = sqrt(self.heights[j])
        cdef int k, height = self.heights[j]
        for k in range(block.size):
            length = fabs(row[k]) if height == 1 else column_norm(row + k, height, block.size)
            total += self.l1[j, block.members[k]] * root * length
            total += 0.5 * self.l2[j, block.members[k]] * length * length
        return total

    cdef double violation(
        self, const Block* block, int j, double alpha, const double* row, const double* score
    ) noexcept nogil:
        cdef double threshold, off_zero, worst = 0
        cdef int k, height = self.heights[j]
        for k in range(block.size):
            threshold = alpha * self.l1[j, block.members[k]]
            if height > 1:
                worst = larger(worst, norm_violation(
                    height, block.size, threshold, alpha * self.l2[j, block.members[k]], row + k,
                    score + k,
                ))
                continue
            off_zero = fabs(
                score[k] - alpha * self.l2[j, block.members[k]] * row[k]
                - copysign(threshold, row[k])
            )
            worst = larger(worst, fabs(score[k]) - threshold if row[k] == 0 else off_zero)
        return worst

    cdef void find_margins(
        self, const Block* block, double alpha, const double* scores, double* out
    ) noexcept nogil:
        cdef size_t j, k, p = self.l1.shape[0]
        cdef const double* l1 = &self.least_l1[0]
        for j in range(p):
            out[j] = fabs(scores[j]) - alpha * l1[j]
        for k in range(1, <size_t>block.size):
            for j in range(p):
                out[j] = larger(out[j], fabs(scores[k * p + j]) - alpha * l1[j])

    cdef double entry_alpha(self, const Block* block, int j, const double* score) noexcept nogil:
        cdef double alpha = 0, length
        cdef int k, height = self.heights[j]
        for k in range(block.size):
            if self.l1[j, block.members[k]] > 0:
                length = column_norm(score + k, height, block.size) / sqrt(height)
                alpha = larger(alpha, length / self.l1[j, block.members[k]])
        return alpha

    cdef void freedom(self, const Block* block, int j, const double* row, int* out) noexcept nogil:
        cdef int k, nonzero = SIGNED if self.heights[j] == 1 else FREE
        for k in range(block.size):
            out[k] = FREE if self.l1[j, block.members[k]] == 0 else nonzero if row[k] else HELD

    cdef void expand(self, const Block* block, int j, Expansion expansion) noexcept nogil:
        cdef int k, member, height = self.heights[j]
        for k in range(block.size):
            member = block.members[k]
            if height > 1:
                expansion.add_group(k, height, block.size, self.l1[j, member], self.l2[j, member])
            else:
                expansion.add_abs(k, self.l1[j, member])
                expansion.add_square(k, self.l2[j, member])

    cdef void minimize_row(
        self, const Block* block, int j, double alpha, Curvature curvature,
        const double* target, double* row, double* work,
    ) noexcept nogil:
        cdef int k, size = block.size, height = self.heights[j]
        cdef double* threshold = work
        cdef double* inverse = work + size
        cdef double coupling = curvature.coupling
        if block.precision:
            cycle_cells(self, block, j, alpha, curvature.cells[0], target, row, work)
            return
        if coupling == 0 and height == 1:
            for k in range(size):
                row[k] = soft_threshold(target[k], alpha * self.l1[j, block.members[k]]) / (
                    curvature.cells[k * curvature.stride] + alpha * self.l2[j, block.members[k]]
                )
            return

        for k in range(size):
            threshold[k] = alpha * self.l1[j, block.members[k]]
            inverse[k] = 1 / (
                curvature.cells[k * curvature.stride] + coupling
                + alpha * self.l2[j, block.members[k]]
            )
        if height == 1:
            minimize_fused_row(size, coupling, threshold, inverse, target, row)
            return
        for k in range(size):
            threshold[k] *= sqrt(height)
        shrink_columns(height, size, coupling, threshold, inverse, target, row, inverse + size)


cdef double norm_violation(
    int count, int stride, double l1, double l2, const double* row, const double* score
) noexcept nogil:
    # The violation under  l1 sqrt(count) ||b|| + l2 ||b||^2 / 2,  for b = row[::stride].
    cdef double threshold = l1 * sqrt(count), length = column_norm(row, count, stride), rate
    cdef double total = 0
    cdef int k
    if length == 0:
        return larger(0, column_norm(score, count, stride) - threshold)
    rate = threshold / length + l2
    for k in range(count):
        total += (score[k * stride] - rate * row[k * stride]) ** 2
    return sqrt(total)


cdef void cycle_cells(
    Penalty penalty, const Block* block, int j, double alpha, double curvature,
    const double* target, double* row, double* score,
) noexcept nogil:
    # Under a precision the row has no closed form, but cycles cost little next to its products.
    cdef int k, member
    cdef double own, cell, change, moved, first = 0
    memcpy(score, target, block.size * sizeof(double))
    add_precision_product(block, -curvature, row, score)
    for _ in range(MAX_CYCLES):
        moved = 0
        for k in range(block.size):
            own, member = curvature * precision_row(block, k)[k], block.members[k]
            cell = soft_threshold(score[k] + own * row[k], alpha * penalty.l1[j, member])
            cell /= own + alpha * penalty.l2[j, member]
            if cell != row[k]:
                change = curvature * (row[k] - cell)
                add_outer(block.size, 1, precision_row(block, k), &change, score)
                moved = larger(moved, own * fabs(row[k] - cell))
                row[k] = cell
        first = larger(first, moved)
        if moved <= 0.1 * first:
            return


cdef class GroupPenalty(Penalty):
    """l1 sqrt(m) ||b|| + l2 ||b||^2 / 2  over a cluster's m responses, or over all if `joint`.

    The weights are those of the block's first response. A whole term has h m cells in place of m.
    """

    def __init__(self, l1, l2, heights, bint joint):
        super().__init__(l1, l2, heights)
        self.scope = ALL_RESPONSES if joint else CLUSTER

    cdef double value(self, const Block* block, int j, const double* row) noexcept nogil:
        cdef int k = block.members[0], cells = block.size * self.heights[j]
        cdef double squares = squared_norm(row, cells)
        return self.l1[j, k] * sqrt(cells * squares) + 0.5 * self.l2[j, k] * squares

    cdef double violation(
        self, const Block* block, int j, double alpha, const double* row, const double* score
    ) noexcept nogil:
        cdef int k = block.members[0], cells = block.size * self.heights[j]
        return norm_violation(cells, 1, alpha * self.l1[j, k], alpha * self.l2[j, k], row, score)

    cdef void find_margins(
        self, const Block* block, double alpha, const double* scores, double* out
    ) noexcept nogil:
        cdef size_t j, k, p = self.l1.shape[0]
        cdef const double* l1 = &self.least_l1[0]
        for j in range(p):
            out[j] = -block.size * (alpha * l1[j]) * (alpha * l1[j])
        for k in range(<size_t>block.size):
            for j in range(p):
                out[j] += scores[k * p + j] * scores[k * p + j]

    cdef double entry_alpha(self, const Block* block, int j, const double* score) noexcept nogil:
        if self.l1[j, block.members[0]] == 0:
            return 0
        cdef int cells = block.size * self.heights[j]
        return sqrt(squared_norm(score, cells) / cells) / self.l1[j, block.members[0]]

    cdef void expand(self, const Block* block, int j, Expansion expansion) noexcept nogil:
        cdef int k = block.members[0]
        expansion.add_group(0, block.size * self.heights[j], 1, self.l1[j, k], self.l2[j, k])

    cdef void minimize_row(
        self, const Block* block, int j, double alpha, Curvature curvature,
        const double* target, double* row, double* work,
    ) noexcept nogil:
        cdef Block flat
        if self.heights[j] > 1:
            flat = side_by_side(
                block, self.heights[j], <int*>(work + 3 * self.heights[j] * block.size)
            )
            block = &flat
        cdef double threshold = alpha * self.l1[j, block.members[0]] * sqrt(block.size)
        cdef double ridge = alpha * self.l2[j, block.members[0]]
        cdef double length = sqrt(squared_norm(target, block.size)), keep
        cdef int k
        if length <= threshold:
            for k in range(block.size):
                row[k] = 0
        elif curvature.stride:
            shrink_uneven(block, curvature, ridge, threshold, target, row, work)
        elif curvature.coupling:
            shrink_even(block, curvature, ridge, threshold, target, row, work)
        else:
            keep = (length - threshold) / ((curvature.cells[0] + ridge) * length)
            for k in range(block.size):
                row[k] = keep * target[k]
