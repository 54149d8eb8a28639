from ..control cimport Control


cdef class GraphicalLasso:
    cdef Control control
    cdef int size
    cdef double strength, ridge
    cdef double[:, ::1] precision
    cdef double log_determinant
    cdef bint is_warm
    cdef double[:, ::1] inverse, shifts, slopes, factor
    cdef double[::1] scale, fitted, newton
    cdef int[::1] active
    cdef long long n_passes  # of the last solution

    cdef bint solve(
        self, const double[:, ::1] covariance, double tol, long long max_passes
    ) noexcept nogil
    cdef bint start(self, const double[:, ::1] covariance) noexcept nogil
    cdef double update(self, int k, const double* covariances, double tol) noexcept nogil
    cdef bint take_newton_step(self, int k, const double* covariances) noexcept nogil
    cdef inline void move(self, int k, int other, double step) noexcept nogil
    cdef void find_precision(self) noexcept nogil
    cdef bint factorize(self, const double[:, ::1] matrix) noexcept nogil
    cdef double penalty(self) noexcept nogil
