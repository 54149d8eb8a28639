from .block cimport Block


cdef enum Reach:
    # The responses that a penalty ties together.
    CELL, CLUSTER, ALL_RESPONSES


cdef class Penalty:
    cdef Reach reach
    cdef const double[:, :] l1
    cdef const double[:, :] l2

    cdef double value(self, const Block* block, int j, const double* row) noexcept nogil
    cdef double weight(self, const Block* block, int j) noexcept nogil
    cdef double violation(
        self, const Block* block, int j, double alpha, const double* row, const double* pull
    ) noexcept nogil
    cdef double entry_alpha(self, const Block* block, int j, const double* pull) noexcept nogil
    cdef void trim_leap(
        self, const Block* block, int j, const double* row, double* leap
    ) noexcept nogil
    cdef void minimize_row(
        self, const Block* block, int j, double alpha, double curvature,
        const double* target, double* row, double* work,
    ) noexcept nogil
