from .block cimport Fit, Mixing
from .convex cimport ConvexSolver
from .glasso cimport GraphicalLasso
from .squares cimport SquaredError


cdef class MixedError(SquaredError):
    cdef double precision_alpha
    cdef bint penalize_diagonal
    cdef Mixing own_mixing
    cdef double[:, ::1] precision, covariance
    cdef double precision_penalty
    cdef double[::1] spare, row, row_sums

    cdef void adopt(self, const double[:, ::1] precision, double penalty) noexcept nogil


cdef class Alternation:
    cdef ConvexSolver solver
    cdef MixedError objective
    cdef GraphicalLasso glasso
    cdef double[:, ::1] start

    cdef bint solve(self, Fit* fit, const Fit* source) noexcept nogil
