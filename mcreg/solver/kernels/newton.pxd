from .block cimport Block
from .control cimport Control, Scratch
from .penalties cimport Penalty
from .quadratic cimport Quadratic


cdef class Newton:
    cdef Penalty penalty
    cdef Control control
    cdef Scratch space
    cdef int n_cells, n_rows
    # For each free cell: its row among the active ones, its place in the block, its response's
    # cluster, and whether it must keep its sign.
    cdef int[::1] cell_row, cell_place, cell_cluster, is_signed
    # For each active row: its place in the working set, and whether its penalty is a norm, with
    # a point at zero.
    cdef int[::1] row_terms, is_pointed
    # The free cells of one response, and their places in the working set.
    cdef int[::1] own_cells, own_terms
    cdef int[::1] freedom, stopped
    cdef double[::1] gradient, diagonal

    cdef double survey(self, const Block* block) noexcept nogil
    cdef bint step(
        self, Quadratic model, const Block* block, double alpha, double* pull_then_leap
    ) noexcept nogil
    cdef bint start_with_gram(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil
    cdef bint add_losses(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil
    cdef void add_penalty(
        self, const Block* block, double alpha, double* hessian, double* pull
    ) noexcept nogil
    cdef void stop_at_zero_rows(self, const Block* block, double* direction) noexcept nogil
    cdef void walk(
        self, const Block* block, double* factor, double* direction, double* bends, double* leap
    ) noexcept nogil
