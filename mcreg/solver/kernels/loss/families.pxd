from ..elementary cimport exps
from ..linalg cimport larger, smaller

cdef enum:
    ROWS_PER_PASS = 256
    # Far beyond any count that the data may hold, yet the square of its exponential is finite.
    LIMIT = 300


cdef class Family:
    cdef const double[::1] y, weights
    cdef const double[::1] auxiliary  # the starting values of any thresholds or dispersion
    cdef bint is_quadratic  # in eta, so that one step of IRLS is exact
    cdef bint can_stretch  # it estimates auxiliary parameters, and implements `stretch`
    cdef bint is_convex  # in eta and the auxiliary parameters together

    cdef double estimate(self, double* values, double* auxiliary, bint is_exact) noexcept nogil
    cdef double evaluate(
        self, size_t first, size_t n, const double* auxiliary, double* values, double* curvature
    ) noexcept nogil
    cdef double stretch(
        self, const double* auxiliary, double* values, double* slopes
    ) noexcept nogil


cdef inline double bounded(double exponent) noexcept nogil:
    return larger(smaller(exponent, LIMIT), -LIMIT)


cdef inline void exponentiate(size_t n, double* values) noexcept nogil:
    cdef size_t i
    for i in range(n):
        values[i] = bounded(values[i])
    exps(n, values)


cdef inline double last_step(bint is_exact) noexcept nogil:
    # The step in the auxiliary parameters under which Newton's method stops. It leaves an error of
    # about its square. Within IRLS that may be as large as IRLS's own, as the next step mends both.
    return 1e-7 if is_exact else 3e-3


cdef inline double floored(double curvature, double slope) noexcept nogil:
    # The curvature counts as at least a share of the slope's size. That bounds the step which a
    # badly fitted cell asks for, and near a solution it changes the Hessian by about as little.
    return larger(curvature, 1e-3 * slope)
