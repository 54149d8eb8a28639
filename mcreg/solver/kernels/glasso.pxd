from .control cimport Control


cdef class GraphicalLasso:
    cdef Control control
    cdef int size
    cdef double strength, ridge
    cdef double[:, ::1] precision
    cdef double log_determinant
    cdef bint is_warm
    cdef double[:, ::1] inverse, shifts, slopes, factor
    cdef double[::1] scale, fitted

    cdef bint solve(self, const double[:, ::1] covariance, double tol) noexcept nogil
    cdef bint start(self, const double[:, ::1] covariance) noexcept nogil
    cdef double update(self, int k, const double* covariances, double tol) noexcept nogil
    cdef void find_precision(self) noexcept nogil
    cdef bint factorize(self, const double[:, ::1] matrix) noexcept nogil
    cdef double penalty(self) noexcept nogil
