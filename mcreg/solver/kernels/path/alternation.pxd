from ..block cimport Fit
from ..convex.solver cimport ConvexSolver
from ..loss.correlated_error cimport CorrelatedError
from .glasso cimport GraphicalLasso


cdef class Alternation:
    cdef ConvexSolver solver
    cdef CorrelatedError objective
    cdef GraphicalLasso glasso
    cdef double[:, ::1] start

    cdef bint solve(self, Fit* fit, const Fit* source) noexcept nogil
