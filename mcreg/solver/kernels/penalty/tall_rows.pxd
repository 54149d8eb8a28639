# The updates of a whole term: h rows of B (h, m), row-major, that are selected together.
#
#     rows = argmin  sum_i b_i' A b_i / 2 - sum(target * rows) + (the penalty),
#
# where every row has the same curvature  A = diag(cells) + coupling * P.

from libc.math cimport fabs, sqrt

from ..block cimport Block
from ..linalg cimport larger

cdef enum:
    MAX_ALTERNATIONS = 30


cdef inline Block side_by_side(const Block* block, int height, int* bounds) noexcept nogil:
    # The block in which the h rows are one row of h m cells, each with clusters of its own.
    cdef Block flat = block[0]
    cdef int i, c
    flat.size, flat.n_clusters, flat.bounds = height * block.size, height * block.n_clusters, bounds
    for i in range(height):
        for c in range(block.n_clusters + 1):
            bounds[i * block.n_clusters + c] = i * block.size + block.bounds[c]
    return flat


cdef inline double column_norm(const double* rows, int height, int size) noexcept nogil:
    # norm(rows[:, 0])
    cdef double total = 0
    cdef int i
    for i in range(height):
        total += rows[i * size] * rows[i * size]
    return sqrt(total)


cdef inline void shrink_columns(
    int height, int size, double coupling, const double* thresholds, const double* inverses,
    const double* target, double* rows, double* work,
) noexcept nogil:
    # The penalty is  sum_k thresholds[k] * norm(rows[:, k]),  and all responses are one cluster.
    # With inverses = 1 / (cells + ridge + coupling), and the cluster's mean (h,),
    #
    #     rows[:, k] = keep[k] * (target[:, k] + coupling * mean),
    #
    # for the share keep[k] that the threshold leaves. Alternating between `keep` and `mean` lowers
    # the objective, but is slow to find the size of a term that has just entered. So each round
    # also rescales the rows by `best_stretch`.
    cdef double* keep = work
    cdef double* mean = work + size
    cdef double kept, pulled, change, first = 0, stretch = 1
    cdef int i, k
    for _ in range(MAX_ALTERNATIONS if coupling else 0):
        for i in range(height):
            mean[i] = 0
            for k in range(size):
                mean[i] += stretch * rows[i * size + k] / size
        apply_thresholds(height, size, coupling, thresholds, inverses, target, mean, keep, rows)
        kept = change = 0
        for k in range(size):
            kept += keep[k]
        for i in range(height):
            pulled = 0
            for k in range(size):
                pulled += keep[k] * target[i * size + k]
            pulled /= size - coupling * kept
            change, mean[i] = larger(change, fabs(pulled - mean[i])), pulled
        apply_thresholds(height, size, coupling, thresholds, inverses, target, mean, keep, rows)
        first = larger(first, change)
        stretch = best_stretch(height, size, coupling, thresholds, inverses, target, rows)
        if change <= 1e-3 * first and stretch > 0:
            return
    if not coupling:
        for i in range(height):
            mean[i] = 0
        apply_thresholds(height, size, 0, thresholds, inverses, target, mean, keep, rows)


cdef inline void apply_thresholds(
    int height, int size, double coupling, const double* thresholds, const double* inverses,
    const double* target, const double* mean, double* keep, double* rows,
) noexcept nogil:
    cdef double length
    cdef int i, k
    for k in range(size):
        for i in range(height):
            rows[i * size + k] = target[i * size + k] + coupling * mean[i]
        length = column_norm(rows + k, height, size)
        keep[k] = (1 - thresholds[k] / length) * inverses[k] if length > thresholds[k] else 0
        for i in range(height):
            rows[i * size + k] *= keep[k]


cdef inline double best_stretch(
    int height, int size, double coupling, const double* thresholds, const double* inverses,
    const double* target, const double* rows,
) noexcept nogil:
    # The objective is quadratic in the multiple t >= 0 of the rows. This is its best t.
    cdef double slope = 0, curvature = 0, length, total
    cdef int i, k
    for k in range(size):
        length = column_norm(rows + k, height, size)
        if length:
            slope -= thresholds[k] * length
            curvature += length * length / inverses[k]
    for i in range(height):
        total = 0
        for k in range(size):
            slope += target[i * size + k] * rows[i * size + k]
            total += rows[i * size + k]
        curvature -= coupling * total * total / size
    return larger(slope / curvature, 0) if curvature > 0 else 1
