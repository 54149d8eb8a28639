from .block cimport Block, Goal
from .penalties cimport Penalty
from .storage cimport Storage


cdef struct Gauge:
    # Of a block's present coefficients, for a term of unit spread.
    double rounding  # how far rounding alone can move the gradient
    double typical   # the size of a coefficient


cdef class Objective:
    cdef Storage storage
    cdef Penalty penalty
    cdef int n_terms
    cdef int n_responses
    cdef const double[::1, :] xy
    cdef const double[:, ::1] yy
    cdef const double[::1] curvature
    cdef const double[::1] term_spread

    cdef Gauge gauge(self, const Block* block) noexcept nogil
    cdef double allowance(
        self, const Block* block, int j, const Goal* goal, Gauge gauge
    ) noexcept nogil
