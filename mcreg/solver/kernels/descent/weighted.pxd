from ..block cimport Block
from ..cache cimport Cache
from ..loss.likelihood cimport Likelihood
from .quadratic cimport ImplicitQuadratic


cdef class WeightedQuadratic(ImplicitQuadratic):
    cdef Likelihood objective
    cdef double[::1] deviations
    # These point into the cache.
    cdef double* weights
    cdef double* totals
    cdef double* means
    # These point into `space`.
    cdef double* own_scores
    cdef double* floors  # of the curvatures

    cdef bint weigh(
        self, const Block* block, Cache* cache, const double* curvatures, const int* old_rows,
        size_t n_old,
    ) noexcept nogil
    cdef bint is_idle(self, size_t cell, double negligible) noexcept nogil
    cdef void set_scores(self, const double* scores) noexcept nogil
    cdef void find_intercept_moves(self, const double* scores, double* moves) noexcept nogil
