from libc.math cimport INFINITY

from ..block cimport Block
from ..control cimport Worker
from ..penalty.expansion cimport Expansion
from ..penalty.penalties cimport Penalty
from .quadratic cimport Quadratic

cdef enum:
    MAX_VARIABLES = 2048  # bounds the memory, and the wait for a cancellation
    MAX_STOPS = 64        # kinks that one step may reach


cdef inline double cost_of_step(int n_variables) noexcept nogil:
    # The cost of a Newton step, in units of one cell's update by coordinate descent.
    if n_variables == 0:
        return INFINITY
    return n_variables * (4 + n_variables * (0.1 + n_variables / 4000.0))


cdef class Newton(Worker):
    cdef Penalty penalty
    cdef Expansion expansion
    cdef int n_cells, n_variables, n_rows
    # For each free cell: its row among the active ones, its response in the block, its variable.
    cdef int[::1] cell_row, cell_place, cell_variable
    cdef int[::1] row_terms  # each active row's place in the working set
    # For each variable: its value, and its moves in the whole step and up to the first kink.
    cdef double[::1] values, full_step, short_step
    cdef int n_stops
    # The variables of one response, and their places in the working set.
    cdef int[::1] own_variables, own_terms
    cdef int[::1] freedom, leaders, stopped
    cdef double[::1] factors

    cdef double list_variables(self, Quadratic model, const Block* block) noexcept nogil
    cdef bint find_step(
        self, Quadratic model, const Block* block, double alpha, const double* scores
    ) noexcept nogil
    cdef void write(self, const Block* block, bint is_short, double* out) noexcept nogil
    cdef bint start_with_gram(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil
    cdef bint add_losses(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil
    cdef void add_penalty(self, const Block* block) noexcept nogil
    cdef bint solve(self, double* hessian, double* direction) noexcept nogil
    cdef void walk(self, double* factor, double* direction, double* shifts) noexcept nogil
    cdef int first_kink(self, const double* direction, double* share) noexcept nogil
