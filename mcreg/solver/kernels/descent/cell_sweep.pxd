cimport cython

from ..control cimport Scratch
from ..penalty.penalties cimport Penalty
from .explicit cimport ExplicitQuadratic


@cython.final
cdef class CellSweep:
    cdef ExplicitQuadratic model
    cdef Penalty penalty
    cdef Scratch space

    # These lead into `space`.
    cdef double* thresholds  # by cell
    cdef double* inverses    # of each cell's curvature, with its ridge and its row's coupling
    cdef double* rates       # by row: the violation that a move of 1 mends, over its tolerance
    cdef double* target      # room for one row

    cdef bint suits(self) noexcept nogil
    cdef bint prepare(self, double alpha, const double* allowed) noexcept nogil
    cdef double sweep_single(self, double* image, double* moves, bint visit_zeros) noexcept nogil
    cdef double sweep_fused(self, double* image, double* moves, bint visit_zeros) noexcept nogil
