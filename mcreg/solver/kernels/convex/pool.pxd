from ..block cimport Block, Fit
from ..control cimport Control
from ..loss.objective cimport Objective


cdef class Pool:
    cdef Objective objective
    cdef Control control
    cdef Block** chains
    cdef int n_chains
    cdef int[::1] slot
    cdef size_t image_columns, cache_cells

    cdef Block** chain_of(self, const Block* block) noexcept nogil
    cdef Block* find(self, const Block* wanted) noexcept nogil
    cdef Block* add(self, const Block* wanted, int n_terms) noexcept nogil
    cdef Block* add_from(self, const Block* wanted, const Fit* source) noexcept nogil
    cdef int number_terms(self, const Fit* fit, const int* responses, int count) noexcept nogil
    cdef void copy_coef(
        self, const Fit* fit, const Block* layout, int* terms, double* coef
    ) noexcept nogil
    cdef bint provide_image(self, Block* block) noexcept nogil
    cdef void grant_cache(self, Block* block) noexcept nogil
    cdef void limit_images(self) noexcept nogil
    cdef void evict(self, int before_step) noexcept nogil
