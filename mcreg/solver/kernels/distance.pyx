"""Distance correlations in n log n steps and linear memory, after Huo and Székely (2016).

    dCov(x, y)^2 = E[ab] - 2 E[E(a | row) E(b | row)] + E[a] E[b],   a = |x - x'|,  b = |y - y'|
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memset

from .control cimport RUNNING, Control
from .linalg cimport larger, smaller


def distance_correlations(values, roots, Control control not None):
    """The (r, r) correlations of `values` (n, r). `roots` (n, r or 1) weigh its cells.

    For a pair of columns, a row's weight is the product of its two roots.
    """
    cdef Columns columns = Columns(values, roots)
    cdef double[:, ::1] out = np.eye(values.shape[1])
    cdef int k, other
    with nogil:
        for k in range(out.shape[0]):
            for other in range(k):
                if control.status == RUNNING:
                    out[k, other] = out[other, k] = columns.correlation(k, other)
    control.raise_if_stopped()
    return np.asarray(out)


cdef class Columns:
    cdef int n
    cdef const double[::1, :] values, roots
    cdef int[::1, :] order, ranks  # equal values share a rank, from 1
    cdef double[::1] weights
    cdef double[:, ::1] distances, tree

    def __init__(self, values, roots):
        self.n = len(values)
        self.values, self.roots = np.asfortranarray(values), np.asfortranarray(roots)
        self.order = order = np.empty(values.shape, dtype=np.intc, order="F")
        self.ranks = ranks = np.empty_like(order)
        for k, column in enumerate(values.T):
            ranks[:, k] = np.unique(column, return_inverse=True)[1] + 1
            order[:, k] = np.argsort(ranks[:, k], kind="stable")
        self.weights = np.empty(self.n)
        self.distances = np.empty((2, self.n))
        self.tree = np.empty((self.n + 1, 4))

    cdef double correlation(self, int k, int other) noexcept nogil:
        cdef int i, last = self.roots.shape[1] - 1
        cdef double total = 0, product = 0, first_mean = 0, second_mean = 0, variances
        for i in range(self.n):
            self.weights[i] = self.roots[i, min(k, last)] * self.roots[i, min(other, last)]
            total += self.weights[i]
        if total == 0:
            return 0
        for i in range(self.n):
            self.weights[i] /= total
        variances = self.variance(k, &self.distances[0, 0])
        variances *= self.variance(other, &self.distances[1, 0])
        if variances == 0:
            return 0
        for i in range(self.n):
            product += self.weights[i] * self.distances[0, i] * self.distances[1, i]
            first_mean += self.weights[i] * self.distances[0, i]
            second_mean += self.weights[i] * self.distances[1, i]
        total = self.mean_product(k, other) - 2 * product + first_mean * second_mean
        return sqrt(smaller(larger(total / sqrt(variances), 0), 1))

    cdef double variance(self, int k, double* distances) noexcept nogil:
        """The distance variance. Leaves each row's mean distance from all rows in `distances`."""
        cdef double mean = 0, below = 0, sum_below = 0, squares = 0, mean_distance = 0, x, weight
        cdef double size = 0
        cdef int i, at
        for i in range(self.n):
            mean += self.weights[i] * self.values[i, k]
        for at in range(self.n):
            i = self.order[at, k]
            x, weight = self.values[i, k] - mean, self.weights[i]
            distances[i] = x * (2 * below - 1) - 2 * sum_below
            below += weight
            sum_below += weight * x
            squares += 2 * weight * (x * x - distances[i] * distances[i])
            mean_distance += weight * distances[i]
            size += weight * self.values[i, k] ** 2
        squares += mean_distance * mean_distance
        return squares if squares > 1e-12 * size else 0  # constant on the rows that count

    cdef double mean_product(self, int k, int other) noexcept nogil:
        """E[ab], the mean product of the two columns' distances over pairs of rows.

        Rows are taken in the order of x. A Fenwick tree over the ranks of y has the sums of
        (1, x, y, xy) so far, which count plus below a row's y and minus above it.
        """
        cdef int i, m, at, node, n_ranks = self.ranks[self.order[self.n - 1, other], other]
        cdef double x, y, total = 0
        cdef double[4] own, signed_sums, sums = [0, 0, 0, 0]
        memset(&self.tree[0, 0], 0, 4 * sizeof(double) * (n_ranks + 1))
        for at in range(self.n):
            i = self.order[at, k]
            x, y = self.values[i, k], self.values[i, other]
            own[0], own[1], own[2], own[3] = 1, x, y, x * y
            for m in range(4):
                signed_sums[m] = -sums[m]
                own[m] *= self.weights[i]
                sums[m] += own[m]
            node = self.ranks[i, other] - 1
            while node:
                for m in range(4):
                    signed_sums[m] += 2 * self.tree[node, m]
                node &= node - 1
            total += (
                own[3] * signed_sums[0] - own[1] * signed_sums[2]
                - own[2] * signed_sums[1] + own[0] * signed_sums[3]
            )
            node = self.ranks[i, other]
            while node <= n_ranks:
                for m in range(4):
                    self.tree[node, m] += own[m]
                node += node & -node
        return 2 * total
