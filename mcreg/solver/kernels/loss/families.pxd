cdef enum:
    ROWS_PER_PASS = 256


cdef class Family:
    cdef bint is_quadratic  # in eta, so that one step of IRLS is exact

    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* curvature
    ) noexcept nogil
