from ..block cimport Block, Goal
from ..control cimport Control
from ..loss.objective cimport Objective


cdef class Screening:
    cdef Objective objective
    cdef Control control
    cdef double[::1] score, zeros, margins, priority, ranking
    cdef int[::1] candidates
    cdef int n_active, n_candidates, n_violators

    cdef void examine(self, Block* block, const double* scores, const Goal* goal) noexcept nogil
    cdef void choose_working_set(self, Block* block, const double* scores) noexcept nogil
    cdef int keep_best(self, int count) noexcept nogil
