from ..block cimport Precision
from .squared_error cimport SquaredError


cdef class CorrelatedError(SquaredError):
    cdef double precision_alpha
    cdef bint penalize_diagonal
    cdef Precision own_precision
    cdef double[:, ::1] omega, covariance
    cdef double precision_penalty
    cdef double[::1] spare, row, row_sums

    cdef void set_precision(self, const double[:, ::1] precision, double penalty) noexcept nogil
