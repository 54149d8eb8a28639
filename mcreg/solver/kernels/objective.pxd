from .block cimport Block, Goal
from .penalties cimport Penalty
from .storage cimport Storage


cdef class Objective:
    cdef Storage storage
    cdef Penalty penalty
    cdef int n_terms
    cdef int n_responses
    cdef const double[::1, :] xy
    cdef const double[:, ::1] yy
    cdef const double[::1] curvature
    cdef const double[::1] term_spread

    cdef double rounding(self, const Block* block) noexcept nogil
    cdef double allowance(
        self, const Block* block, int j, const Goal* goal, double rounding
    ) noexcept nogil
