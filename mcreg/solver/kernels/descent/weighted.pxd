from ..block cimport Block
from ..cache cimport Memo
from ..control cimport Scratch
from ..loss.likelihood cimport Likelihood
from ..storage.base cimport RowStorage
from .quadratic cimport Quadratic


cdef class WeightedQuadratic(Quadratic):
    cdef Likelihood objective
    cdef RowStorage storage
    cdef int[::1] terms
    cdef double[::1] deviations
    cdef Scratch space, gather_space
    # These lead into the memo.
    cdef double* weights
    cdef double* totals
    cdef double* means
    # These lead into `space`.
    cdef double* own_pulls
    cdef double* floors  # of the curvatures

    cdef bint weigh(
        self, const Block* block, Memo* memo, const double* curvatures, const int* old_rows,
        size_t n_old,
    ) noexcept nogil
    cdef bint is_idle(self, size_t cell, double negligible) noexcept nogil
    cdef void set_pulls(self, const double* pulls) noexcept nogil
    cdef void find_intercept_moves(self, const double* pulls, double* moves) noexcept nogil
