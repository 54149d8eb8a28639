from ..block cimport Mixing
from .squared_error cimport SquaredError


cdef class MixedError(SquaredError):
    cdef double precision_alpha
    cdef bint penalize_diagonal
    cdef Mixing own_mixing
    cdef double[:, ::1] precision, covariance
    cdef double precision_penalty
    cdef double[::1] spare, row, row_sums

    cdef void adopt(self, const double[:, ::1] precision, double penalty) noexcept nogil
