from .block cimport Block
from .control cimport Control, Scratch
from .penalties cimport Penalty
from .quadratic cimport Quadratic


cdef class Newton:
    cdef Penalty penalty
    cdef Control control
    cdef Scratch space
    cdef int n_cells, n_rows
    # For each free cell: its row among the active ones, its place in the block, and its
    # response's cluster.
    cdef int[::1] cell_row, cell_place, cell_cluster
    # The penalty has a kink where the kink_size[a] cells from a on are all zero. The size is
    # negated once the step has stopped there.
    cdef int[::1] kink_size
    cdef int[::1] row_terms  # each active row's place in the working set
    # For each free cell: its value, and its moves in the whole step and up to the first kink.
    cdef double[::1] values, leap, short_leap
    cdef int n_stops
    # The free cells of one response, and their places in the working set.
    cdef int[::1] own_cells, own_terms
    cdef int[::1] freedom, stopped
    cdef double[::1] gradient, diagonal

    cdef double survey(self, const Block* block) noexcept nogil
    cdef bint step(
        self, Quadratic model, const Block* block, double alpha, const double* pulls
    ) noexcept nogil
    cdef void write(self, const Block* block, bint is_short, double* out) noexcept nogil
    cdef bint start_with_gram(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil
    cdef bint add_losses(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil
    cdef void add_penalty(
        self, const Block* block, double alpha, double* hessian, double* pull
    ) noexcept nogil
    cdef void walk(self, double* factor, double* direction, double* bends) noexcept nogil
    cdef double along(self, int kink, const double* moves) noexcept nogil
