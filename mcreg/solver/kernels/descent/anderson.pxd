# Anderson extrapolation: jump to the weighted sum of the last DEPTH iterates, where
#
#     weights = argmin ||weights @ moves||  subject to  sum(weights) = 1.
#
# `moves` (DEPTH, length) holds the changes that the last sweeps made.

from libc.string cimport memset
from scipy.linalg.cython_lapack cimport dposv

from ..linalg cimport add_outer, dots

cdef enum:
    DEPTH = 5  # sweeps between extrapolations


cdef inline bint find_weights(size_t length, const double* moves, double* weights) noexcept nogil:
    # False if the moves are linearly dependent.
    cdef double products[DEPTH * DEPTH]
    cdef double total = 0
    cdef int a, depth = DEPTH, one = 1, failed = 0
    for a in range(DEPTH):
        dots(length, a + 1, moves + a * length, moves, products + a * DEPTH)
        products[a * DEPTH + a] *= 1 + 1e-12
        weights[a] = 1
    # weights = solve(moves @ moves.T, ones)
    dposv("U", &depth, &one, products, &depth, weights, &depth, &failed)
    for a in range(DEPTH):
        total += weights[a]
    if failed or not total > 0:
        return False
    for a in range(DEPTH):
        weights[a] /= total
    return True


cdef inline void write_extrapolation(
    size_t length, const double* moves, const double* weights, double* out
) noexcept nogil:
    # out = the weighted sum less the last iterate. Being linear, it serves the moves' images too.
    cdef double back = 0
    cdef int a
    memset(out, 0, length * sizeof(double))
    for a in range(1, DEPTH):
        back -= weights[a - 1]
        add_outer(length, 1, moves + a * length, &back, out)
