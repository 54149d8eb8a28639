cimport cython

from ..control cimport Worker
from ..penalty.penalties cimport Penalty
from .explicit cimport ExplicitQuadratic


@cython.final
cdef class CellSweep(Worker):
    cdef ExplicitQuadratic model
    cdef Penalty penalty

    # These point into `space`.
    cdef double* thresholds  # (q, m)
    cdef double* inverses    # (q, m): 1 / (curvature + ridge + coupling)
    cdef double* rates       # (q,): the violation that a move of 1 mends, over its tolerance
    cdef double* target      # (m,)

    cdef bint suits(self) noexcept nogil
    cdef bint prepare(self, double alpha, const double* allowed) noexcept nogil
    cdef double sweep_single(self, double* image, double* moves, bint visit_zeros) noexcept nogil
    cdef double sweep_fused(self, double* image, double* moves, bint visit_zeros) noexcept nogil
