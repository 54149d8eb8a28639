from ..block cimport Block, Fit, Goal
from ..control cimport Control


cdef struct Cell:
    double value
    int term


cdef struct Column:
    long long end  # where its cells end
    int response


cdef class Recorder:
    cdef Control control
    cdef const double[::1] term_spread
    cdef Cell* cells
    cdef Column* columns
    cdef double* auxiliary  # (n_columns, n_auxiliary)
    cdef size_t n_cells, n_columns, n_auxiliary, cell_capacity, column_capacity, auxiliary_capacity
    cdef int n_steps
    cdef long long[:, :, ::1] column_of
    cdef int[:, :, ::1] labels
    cdef double[:, :, :, ::1] precision  # its matrices are 0 by 0 except in MRCE
    cdef double[:, ::1] objective, optimality, excess

    cdef bint record(self, int variant, const Fit* fit, const Goal* goal) noexcept nogil
    cdef bint append(self, Block* block, double noise) noexcept nogil
    cdef dict take(self)
