cimport cython

from ..block cimport Block
from ..cache cimport Cache
from ..loss.likelihood cimport Likelihood
from .quadratic cimport ImplicitQuadratic


@cython.final
cdef class WeightedQuadratic(ImplicitQuadratic):
    cdef Likelihood objective
    cdef size_t n_free        # f: the free terms, and then any corrections
    cdef size_t n_positive    # how many of those have a positive pivot
    cdef double[::1] deviations
    # These point into the cache.
    cdef double* weights
    cdef double* own_curvatures  # (m,) h of `write_corrections`, if there are any
    cdef double* totals       # (m,) of the rows' weights
    cdef double* factors      # (m, f, f) L_k, row-major
    cdef double* means        # (q, m, f)
    # These point into `space`.
    cdef double* own_scores
    cdef double* free_scores  # (m, f) times inv(L_k)
    cdef double* floors       # (q, m) the least value of each curvature

    cdef size_t count_weights(self, size_t size) noexcept nogil
    cdef bint weigh(
        self, const Block* block, Cache* cache, const double* curvatures, const int* old_rows,
        size_t n_old,
    ) noexcept nogil
    cdef void factorize(self, size_t k, const double* columns) noexcept nogil
    cdef void forward(self, size_t k, double* values, size_t count) noexcept nogil
    cdef inline double sign(self, size_t a) noexcept nogil
    cdef inline double overlap(self, size_t cell, const double* other) noexcept nogil
    cdef bint is_idle(self, size_t cell, double negligible) noexcept nogil
    cdef void set_scores(self, const double* scores) noexcept nogil
    cdef void find_free_moves(self, double* moves) noexcept nogil
    cdef void eliminate(
        self, size_t k, int i, const int* rows, int count, double* column
    ) noexcept nogil
