"""The proximal map of the fused lasso on one row b (r,), over given pairs (k, l) of its cells:

    argmin  ||b - target||^2 / 2 + level * (sum_k w_k |b_k| + sum_pairs w_kl |b_k - b_l|)
"""

import numpy as np

from libc.math cimport fabs

from ..linalg cimport soft_threshold


cdef class Pairs:
    """`ends` (n_pairs, 2) has the pairs, and `labels` (r,) numbers the sets that they connect.

    This class shrinks as if there were no pairs; its subclasses fuse them.
    """

    def __init__(self, ends, labels):
        self.ends = np.ascontiguousarray(ends, dtype=np.intc)
        self.size, self.n_pairs, self.n_sets = len(labels), len(ends), labels.max() + 1
        self.members = np.argsort(labels, kind="stable").astype(np.intc)
        self.bounds = np.append(0, np.bincount(labels).cumsum()).astype(np.intc)

    cdef void shrink(
        self, const double* target, double level, const double* cell_weights,
        const double* pair_weights, double* out,
    ) noexcept nogil:
        """Write the proximal map to `out`. It is exact: fused cells are copies of one number."""
        cdef int k
        for k in range(self.size):
            out[k] = soft_threshold(target[k], level * cell_weights[k])

    cdef double total_gap(self, const double* row, const double* pair_weights) noexcept nogil:
        cdef double total = 0
        cdef int e
        for e in range(self.n_pairs):
            total += pair_weights[e] * fabs(row[self.ends[e, 0]] - row[self.ends[e, 1]])
        return total

    cdef void find_ties(self, const double* row, int* leaders) noexcept nogil:
        """For each cell, the first of those that pairs without a gap connect it to."""
        cdef int e, k, a, b
        for k in range(self.size):
            leaders[k] = k
        for e in range(self.n_pairs):
            a, b = self.ends[e, 0], self.ends[e, 1]
            if row[a] == row[b]:
                while leaders[a] != a:
                    a = leaders[a]
                while leaders[b] != b:
                    b = leaders[b]
                leaders[max(a, b)] = min(a, b)
        for k in range(self.size):
            leaders[k] = leaders[leaders[k]]


cdef class Cliques(Pairs):
    """For sets in which every two cells are a pair, with one weight for pairs and one for cells.

    The cells then keep their order, in which the gaps are linear: the answer is an isotonic
    regression, soft-thresholded.
    """

    cdef int[::1] order, run_starts
    cdef double[::1] run_sums, run_values

    def __init__(self, ends, labels):
        super().__init__(ends, labels)
        self.order, self.run_starts = np.empty((2, self.size + 1), dtype=np.intc)
        self.run_sums, self.run_values = np.empty((2, self.size))

    cdef void shrink(
        self, const double* target, double level, const double* cell_weights,
        const double* pair_weights, double* out,
    ) noexcept nogil:
        cdef int c, i, run, first, count, n_runs
        cdef int* order = &self.order[0]
        cdef double total, value, force = level * pair_weights[0]
        for c in range(self.n_sets):
            count = self.bounds[c + 1] - self.bounds[c]
            for i in range(count):
                order[i] = self.members[self.bounds[c] + i]
            sort_by(target, order, count)
            # Pool adjacent violators. Each cell above a run draws it up, each one below down.
            n_runs = 0
            for i in range(count):
                first, total = i, target[order[i]]
                while True:
                    value = total / (i + 1 - first) + force * (count - 1 - i - first)
                    if n_runs == 0 or self.run_values[n_runs - 1] < value:
                        break
                    n_runs -= 1
                    first = self.run_starts[n_runs]
                    total += self.run_sums[n_runs]
                self.run_starts[n_runs], self.run_sums[n_runs] = first, total
                self.run_values[n_runs] = value
                n_runs += 1
            self.run_starts[n_runs] = count
            for run in range(n_runs):
                value = soft_threshold(self.run_values[run], level * cell_weights[0])
                for i in range(self.run_starts[run], self.run_starts[run + 1]):
                    out[order[i]] = value


cdef inline void sort_by(const double* keys, int* order, int count) noexcept nogil:
    """Shell's sort, which on a short row is insertion."""
    cdef int i, at, cell, gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            cell, at = order[i], i
            while at >= gap and keys[order[at - gap]] > keys[cell]:
                order[at] = order[at - gap]
                at -= gap
            order[at] = cell
        gap //= 3
