from scipy.linalg.cython_lapack cimport dposv

from .linalg cimport add_outer, dots

cdef enum:
    DEPTH = 5  # sweeps between extrapolations


cdef inline bint extrapolate(size_t length, const double* moves, double* leap) noexcept nogil:
    # Anderson extrapolation. `moves` holds the changes made by the last DEPTH sweeps; `leap`
    # becomes the way from the last iterate to the mix of iterates whose move would be least.
    cdef double products[DEPTH * DEPTH]
    cdef double mix[DEPTH]
    cdef double total = 0, earlier = 0, back
    cdef int a, depth = DEPTH, one = 1, failed = 0
    cdef size_t i
    for a in range(DEPTH):
        dots(length, a + 1, moves + a * length, moves, products + a * DEPTH)
        products[a * DEPTH + a] *= 1 + 1e-12
        mix[a] = 1
    dposv("U", &depth, &one, products, &depth, mix, &depth, &failed)
    for a in range(DEPTH):
        total += mix[a]
    if failed or not total > 0:
        return False
    for i in range(length):
        leap[i] = 0
    for a in range(1, DEPTH):
        earlier += mix[a - 1]
        back = -earlier / total
        add_outer(length, 1, moves + a * length, &back, leap)
    return True
