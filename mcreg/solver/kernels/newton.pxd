from .block cimport Block
from .control cimport Control, Scratch
from .penalties cimport Penalty
from .storage cimport Storage


cdef class Newton:
    cdef Penalty penalty
    cdef Control control
    cdef Scratch space, gather_space
    cdef int n_cells, n_rows
    # For each free cell: its row among the active ones, its place in the block, its response's
    # cluster, and whether it must keep its sign.
    cdef int[::1] cell_row, cell_place, cell_cluster, is_signed
    # For each active row: its place in the working set and in the storage, and whether its
    # penalty is a norm, with a point at zero.
    cdef int[::1] row_terms, row_index, is_pointed
    cdef int[::1] freedom, stopped
    cdef double[::1] gradient, diagonal

    cdef double survey(self, const Block* block, const int* index) noexcept nogil
    cdef bint step(
        self, Storage storage, const Block* block, double alpha, double* pull_then_leap
    ) noexcept nogil
    cdef void assemble(
        self, const Block* block, double alpha, const double* gram, double* hessian, double* pull
    ) noexcept nogil
    cdef void stop_at_zero_rows(self, const Block* block, double* direction) noexcept nogil
    cdef void walk(
        self, const Block* block, double* factor, double* direction, double* bends, double* leap
    ) noexcept nogil
