"""The penalty's second-order expansion, added to Newton's system in n variables, a row at a time:

    hessian (n, n) += alpha * (its Hessian),   score (n,) -= alpha * (its gradient).

It also lists the kinks, beyond which the expansion does not hold.
"""

import numpy as np

from libc.math cimport copysign, sqrt

cdef enum:
    # Further kinks are left out, which only makes a step likelier to be rejected.
    MAX_ENTRIES = 16384


cdef class Expansion:
    """Each `add_` takes one piece of the penalty at alpha = 1, and ignores cells that are held."""

    def __init__(self, int most_cells):
        self.variable, self.group = np.empty((2, most_cells), dtype=np.intc)
        self.starts = np.empty(MAX_ENTRIES + 1, dtype=np.intc)
        self.entry_variable, self.is_reached = np.empty((2, MAX_ENTRIES), dtype=np.intc)
        self.entry_weight = np.empty(MAX_ENTRIES)

    cdef void begin(self, int n, double alpha, double* hessian, double* score) noexcept nogil:
        """Start from the smooth part's system in n variables."""
        self.n_variables = n
        self.alpha = alpha
        self.hessian = hessian
        self.score = score
        self.n_kinks = self.starts[0] = 0

    cdef void add_square(self, int k, double weight) noexcept nogil:
        """weight * b[k]^2 / 2"""
        cdef int a = self.variable[k]
        if a >= 0:
            self.hessian[<size_t>a * self.n_variables + a] += self.alpha * weight
            self.score[a] -= self.alpha * weight * self.row[k]

    cdef void add_abs(self, int k, double weight) noexcept nogil:
        """weight * |b[k]|"""
        cdef int at, a = self.variable[k]
        if a < 0 or weight == 0:
            return
        self.score[a] -= self.alpha * copysign(weight, self.row[k])
        at = self.open_kink(1)
        if at >= 0:
            self.entry_variable[at], self.entry_weight[at] = a, self.row[k]

    cdef void add_difference(self, int k, int other, double weight) noexcept nogil:
        """weight * |b[k] - b[other]|"""
        cdef int at, a = self.variable[k], b = self.variable[other]
        cdef double gap = self.row[k] - self.row[other]
        if gap == 0 or weight == 0:
            return
        if a < 0 or b < 0:  # the held one is zero
            self.add_abs(k if b < 0 else other, weight)
            return
        self.score[a] -= self.alpha * copysign(weight, gap)
        self.score[b] += self.alpha * copysign(weight, gap)
        at = self.open_kink(2)
        if at >= 0:
            self.entry_variable[at], self.entry_weight[at] = a, gap
            self.entry_variable[at + 1], self.entry_weight[at + 1] = b, -gap

    cdef void add_norm(self, const int* cells, int count, double weight) noexcept nogil:
        """weight * ||b[cells]||, without its kink."""
        cdef int i, j, k, other, a
        cdef double squares = 0, rate, factor
        cdef double* column
        for i in range(count):
            squares += self.row[cells[i]] ** 2
        if squares == 0:
            return
        rate = weight / sqrt(squares)
        for i in range(count):
            k = cells[i]
            a = self.variable[k]
            if a < 0:
                continue
            self.add_square(k, rate)
            column = self.hessian + <size_t>a * self.n_variables
            factor = self.alpha * rate * self.row[k] / squares
            for j in range(count):
                other = cells[j]
                if self.variable[other] >= a:
                    column[self.variable[other]] -= factor * self.row[other]

    cdef void add_group(
        self, int first, int count, int stride, double l1, double l2
    ) noexcept nogil:
        """l1 sqrt(count) ||g|| + l2 ||g||^2 / 2,  for g = b[first::stride][:count]

        The kink at zero counts as reached when the new g is orthogonal to the present one. That
        orthogonal part is kept: it may matter far more to the loss than to the penalty.
        """
        cdef int i, k, at, n_free = 0
        for i in range(count):
            k = first + i * stride
            self.add_square(k, l2)
            self.group[n_free] = k
            n_free += self.variable[k] >= 0
        if l1 == 0 or n_free == 0:
            return
        self.add_norm(&self.group[0], n_free, l1 * sqrt(count))
        at = self.open_kink(n_free)
        for i in range(n_free if at >= 0 else 0):
            k = self.group[i]
            self.entry_variable[at + i], self.entry_weight[at + i] = self.variable[k], self.row[k]

    cdef int open_kink(self, int n_entries) noexcept nogil:
        """Start a kink. Return where its entries go, or -1 if there is no room."""
        cdef int at = self.starts[self.n_kinks]
        if at + n_entries > MAX_ENTRIES:
            return -1
        self.is_reached[self.n_kinks] = False
        self.n_kinks += 1
        self.starts[self.n_kinks] = at + n_entries
        return at

    cdef double along(self, int kink, const double* moves) noexcept nogil:
        """The kink's linear form, at these values of the variables."""
        cdef double total = 0
        cdef int at
        for at in range(self.starts[kink], self.starts[kink + 1]):
            total += self.entry_weight[at] * moves[self.entry_variable[at]]
        return total
