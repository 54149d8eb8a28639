"""Checks a block's optimality (KKT) conditions on all p terms, and picks its next working set.

    violation[j] = the distance from scores[j] to the subdifferential of alpha * penalty at B[j]

`scores` is (p, m), column-major. The block is solved when no violation exceeds its tolerance.
A whole term is examined at its first row, and is one candidate for the working set.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..block cimport coef_row, is_zero
from ..control cimport RUNNING, allocate
from ..linalg cimport larger
from ..loss.objective cimport Scales

# Terms that would violate at this share of the next alpha are likely to enter there.
cdef double LOOK_AHEAD = 0.95
cdef int LEAST_GROWTH = 16


cdef class Screening:
    def __init__(self, Objective objective not None, Control control not None):
        self.objective = objective
        self.control = control
        self.score, self.zeros = np.zeros((2, objective.penalty.tallest * objective.n_responses))
        self.margins, self.priority, self.ranking = np.empty((3, objective.n_terms))
        self.candidates = np.empty(objective.n_terms, dtype=np.intc)

    cdef void examine(self, Block* block, const double* scores, const Goal* goal) noexcept nogil:
        """Set the block's objective and excess, and list the candidates for its working set."""
        cdef size_t n_terms = self.objective.n_terms
        cdef int i = 0, a, j, k, height, size = block.size
        cdef const int* heights = &self.objective.penalty.heights[0]
        cdef Scales scales = self.objective.scales(block)
        cdef double scale, ahead = 0, violation, excess
        cdef double* score = &self.score[0]
        cdef const double* row
        cdef double* margins = &self.margins[0]
        cdef bint active

        self.n_active = self.n_candidates = self.n_violators = 0
        block.objective = block.smooth
        block.optimality = block.excess = block.entry_alpha = 0
        self.objective.penalty.find_margins(
            block, 0 if goal.null_fit else LOOK_AHEAD * goal.next_alpha, scores, margins
        )
        for k in range(block.n_terms):
            margins[block.terms[k]] = INFINITY
        for j in range(self.objective.first_base, <int>n_terms):
            margins[j] = INFINITY
        for j in range(<int>n_terms if self.objective.penalty.tallest > 1 else 0):
            for a in range(1, heights[j]):
                margins[j], margins[j + a] = larger(margins[j], margins[j + a]), 0
        for j in range(<int>n_terms):
            if margins[j] <= 0:
                continue
            if self.control.status != RUNNING:  # a large tree makes each term slow
                return
            row, height = &self.zeros[0], heights[j]
            active = j >= self.objective.first_base
            if i < block.n_terms and block.terms[i] == j:
                row = coef_row(block, i)
                active |= not is_zero(row, height * size)
                i += height
            for a in range(height):
                for k in range(size):
                    score[a * size + k] = scores[k * n_terms + j + a]
            if goal.null_fit:
                block.entry_alpha = larger(
                    block.entry_alpha, self.objective.penalty.entry_alpha(block, j, score)
                )

            if active:
                block.objective += goal.alpha * self.objective.penalty.value(block, j, row)
            else:
                ahead = self.objective.penalty.violation(
                    block, j, LOOK_AHEAD * goal.next_alpha, row, score
                )
                if ahead <= 0:  # also every constant term, whose score is zero
                    continue

            scale = self.objective.term_spread[j] * block.spread
            violation = self.objective.penalty.violation(block, j, goal.alpha, row, score)
            excess = violation / self.objective.tolerance(block, j, goal, scales)
            block.optimality = larger(block.optimality, violation / scale)
            block.excess = larger(block.excess, excess)
            # Active terms first, then violators at this alpha, then those at the next.
            self.candidates[self.n_candidates] = j
            if active:
                self.priority[self.n_candidates] = INFINITY
                self.n_active += 1
            elif excess > 1:
                self.priority[self.n_candidates] = excess
                self.n_violators += 1
            else:
                self.priority[self.n_candidates] = ahead / (ahead + scale)
            self.n_candidates += 1

    cdef void choose_working_set(self, Block* block, const double* scores) noexcept nogil:
        cdef int growth = max(LEAST_GROWTH, self.n_active)
        cdef int count = min(self.n_candidates, self.n_active + growth)
        cdef int c, first, j, k, old = 0, kept = 0
        cdef size_t row_bytes = block.size * sizeof(double), n_terms = self.objective.n_terms
        cdef size_t n_rows = self.keep_best(count)
        cdef int* terms = <int*>allocate(n_rows * sizeof(int), self.control)
        cdef double* coef = <double*>allocate(2 * n_rows * row_bytes, self.control)
        if terms == NULL or coef == NULL:
            free(terms)
            free(coef)
            return

        memset(coef, 0, n_rows * row_bytes)
        block.scores = coef + n_rows * block.size
        for c in range(self.n_candidates):
            first = self.candidates[c]
            for j in range(first, first + self.objective.penalty.heights[first]):
                while old < block.n_terms and block.terms[old] < j:
                    old += 1
                if old < block.n_terms and block.terms[old] == j:
                    memcpy(coef + <size_t>kept * block.size, coef_row(block, old), row_bytes)
                for k in range(block.size):
                    block.scores[<size_t>kept * block.size + k] = scores[k * n_terms + j]
                terms[kept] = j
                kept += 1

        free(block.terms)
        free(block.coef)
        block.terms = terms
        block.coef = coef
        block.n_terms = kept
        # A working set that leaves violators out is not worth solving closely.
        block.max_excess = larger(1, 0.1 * block.excess) if self.n_violators > growth else 1

    cdef int keep_best(self, int count) noexcept nogil:
        """Move the `count` best candidates to the front, in order. Return their number of rows."""
        cdef int c, ties = count, kept = 0, n_rows = 0
        cdef double cutoff = -INFINITY
        if count < self.n_candidates:
            memcpy(&self.ranking[0], &self.priority[0], self.n_candidates * sizeof(double))
            cutoff = kth_largest(&self.ranking[0], self.n_candidates, count - 1)
        for c in range(self.n_candidates):
            ties -= self.priority[c] > cutoff
        for c in range(self.n_candidates):
            if self.priority[c] == cutoff and ties > 0:
                ties -= 1
            elif not self.priority[c] > cutoff:
                continue
            self.candidates[kept] = self.candidates[c]
            n_rows += self.objective.penalty.heights[self.candidates[c]]
            kept += 1
        self.n_candidates = kept
        return n_rows


cdef double kth_largest(double* values, int count, int k) noexcept nogil:
    """Quickselect, counting from 0. Reorders `values`."""
    cdef int low = 0, high = count - 1, left, right
    cdef double pivot
    while low < high:
        pivot = values[k]
        left, right = low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < k:
            low = left
        if k < left:
            high = right
    return values[k]
