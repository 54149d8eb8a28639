# Centring within clusters: the (m, m) matrix P of the fusion term  fusion * tr(B'GBP).
#
#     (P b)[k] = b[k] - (the mean of b over k's cluster),  for a row b of a block's m responses.
#
# Elsewhere only the elastic net's fused row update knows P's form: penalty/fused_row.pxd solves for
# a cluster's mean, and `CellSweep.sweep_fused` sums the cluster within its own loop, for speed.

from .block cimport Block, apply_precision
from .linalg cimport add_outer, dots

cdef enum:
    MEANS_PER_PASS = 256


cdef inline void find_means(
    const Block* block, int c, const double* columns, size_t n, size_t stride, double* means
) noexcept nogil:
    # means = columns[:n, cluster c].mean(axis=1),  for columns that lie `stride` apart
    cdef size_t i, k, first = block.bounds[c], end = block.bounds[c + 1]
    cdef double share = 1.0 / (block.bounds[c + 1] - block.bounds[c])
    for i in range(n):
        means[i] = columns[first * stride + i]
    for k in range(first + 1, end):
        for i in range(n):
            means[i] += columns[k * stride + i]
    for i in range(n):
        means[i] *= share


cdef inline void write_means(const Block* block, const double* row, double* out) noexcept nogil:
    # out = row - P @ row
    cdef int c, k
    cdef double mean
    for c in range(block.n_clusters):
        find_means(block, c, row, 1, 1, &mean)
        for k in range(block.bounds[c], block.bounds[c + 1]):
            out[k] = mean


cdef inline void add_deviations(
    const Block* block, double weight, const double* row, double* out
) noexcept nogil:
    # out += weight * P @ row,  where `out` may be `row`
    cdef int c, k
    cdef double mean
    for c in range(block.n_clusters if weight else 0):
        find_means(block, c, row, 1, 1, &mean)
        for k in range(block.bounds[c], block.bounds[c + 1]):
            out[k] += weight * (row[k] - mean)


cdef inline double add_column_deviations(
    const Block* block, double weight, const double* columns, size_t n, size_t stride,
    const double* basis, double* out,
) noexcept nogil:
    # out[:n] += weight * D,  and return (D * D).sum(),  for  D = (columns[:n] - basis @ shifts) @ P
    # and the shifts  columns[n:stride],  if there are any.  `out` may be `columns`.
    cdef double[MEANS_PER_PASS] means, deviations
    cdef double shift, part, squares = 0
    cdef size_t a, i, count, first
    cdef int c, k
    for c in range(block.n_clusters if weight else 0):
        first = 0
        while first < n:
            count = min(<size_t>MEANS_PER_PASS, n - first)
            find_means(block, c, columns + first, count, stride, means)
            for a in range(stride - n):
                find_means(block, c, columns + n + a, 1, stride, &shift)
                shift = -shift
                add_outer(count, 1, basis + a * n + first, &shift, means)
            for k in range(block.bounds[c], block.bounds[c + 1]):
                for i in range(count):
                    deviations[i] = columns[k * stride + first + i] - means[i]
                for a in range(stride - n):
                    shift = -columns[k * stride + n + a]
                    add_outer(count, 1, basis + a * n + first, &shift, deviations)
                add_outer(count, 1, deviations, &weight, out + k * stride + first)
                dots(count, 1, deviations, deviations, &part)
                squares += part
            first += count
    return squares


cdef inline void solve_coupled(
    const Block* block, const double* diagonal, const double* inverse, double coupling,
    double* values,
) noexcept nogil:
    # values = inv(diag(diagonal) + coupling * P) @ values,  for inverse = 1 / (diagonal + coupling)
    cdef int c, k
    cdef double total, share, shift
    for c in range(block.n_clusters):
        total = share = 0
        for k in range(block.bounds[c], block.bounds[c + 1]):
            total += inverse[k] * values[k]
            share += inverse[k] * diagonal[k]
        shift = coupling * total / share
        for k in range(block.bounds[c], block.bounds[c + 1]):
            values[k] = inverse[k] * (values[k] + shift)


cdef inline void apply_coupling(const Block* block, double* row) noexcept nogil:
    # From a row of G @ D to that of H @ D, for the Hessian H of squared error and fusion.
    add_deviations(block, 2 * block.fusion, row, row)
    apply_precision(block, row)
