from ..block cimport Block, Goal, Precision
from ..penalty.penalties cimport Penalty
from ..storage.base cimport Storage


cdef struct Scales:
    # Two sizes at a block's present coefficients, for a term of unit spread.
    double rounding  # how far rounding alone can move the gradient
    double typical   # the size of a coefficient


cdef class Objective:
    cdef Storage storage
    cdef Penalty penalty
    cdef Precision* precision  # of every block, or NULL
    cdef int n_terms
    cdef int n_responses
    # The base terms, from `first_base` on, are the intercept and the adjusting terms. They are in
    # every working set. The last `n_free` of them take no part in fusion, and none in images.
    cdef int first_base, n_free
    cdef const double[::1] gram_diagonal
    cdef const double[::1] root_diagonal, term_spread  # the same, unless G has a penalty
    cdef const double[:, ::1] yy
    cdef const double[::1] response_spread, null_deviance
    cdef const double[:, ::1] auxiliary  # (r, e) from which a new block starts
    # For each response, the sizes that bound rounding: of the loss's second derivative, and of
    # the linear predictor before any term enters.
    cdef const double[::1] max_curvature, base_size

    cdef int count_fused(self, const Block* block) noexcept nogil
    cdef void find_image(self, const Block* block, const double* coef, double* image) noexcept nogil
    cdef size_t cache_cells(self, const Block* block) noexcept nogil
    cdef void before_products(self, Block* block, double* out) noexcept nogil
    cdef void after_products(self, Block* block, double* products) noexcept nogil
    cdef Scales scales(self, const Block* block) noexcept nogil
    cdef double tolerance(
        self, const Block* block, int j, const Goal* goal, Scales scales
    ) noexcept nogil
