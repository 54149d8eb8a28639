cimport cython

from ..block cimport Block
from ..cache cimport Cache
from ..linalg cimport BATCH
from .quadratic cimport ImplicitQuadratic, Quadratic


@cython.final
cdef class ExplicitQuadratic(Quadratic):
    cdef int[::1] counting

    # How the working set differs from the cache's: each row's place there or -1, and the new rows.
    cdef int[::1] old_rows, new_rows
    cdef int n_old, n_new

    # Row i has the column, and the place in any column, places[i].
    cdef const int* places
    cdef size_t stride
    cdef const double* shared  # NULL if no response needs it
    cdef const double* own     # NULL if even

    # The moves that the image lacks so far, for the shared matrix and for the responses' own.
    cdef int n_waiting
    cdef int waiting[BATCH]
    cdef double* shared_moves[BATCH]
    cdef double* own_moves[BATCH]

    cdef bint match(self, const Block* block, Cache* cache) noexcept nogil
    cdef bint take(self, ImplicitQuadratic source, Cache* cache, bint is_reweighed) noexcept nogil
    cdef bint update(
        self, ImplicitQuadratic source, int response, const double* old, double* matrix
    ) noexcept nogil
    cdef bint view(self, Quadratic source, const double* gram, size_t n_terms) noexcept nogil
    cdef bint stand_in_for(self, Quadratic source) noexcept nogil
    cdef const double* column(self, int response, int i) noexcept nogil
