from ..block cimport Block, Curvature
from .expansion cimport Expansion


cdef enum Scope:
    # The responses that a penalty ties together.
    CELL, CLUSTER, ALL_RESPONSES


cdef enum Freedom:
    # How a cell can move without meeting a kink: not at all, on its side of 0, or anywhere.
    HELD, SIGNED, FREE


cdef class Penalty:
    cdef Scope scope
    cdef bint has_pairs  # it penalizes differences of cells, and so can make cells equal
    cdef double tol      # of the fit, for a row update that is not exact
    cdef const double[:, :] l1
    cdef const double[:, :] l2
    cdef const double[::1] least_l1  # of each term
    # (p,) at the first row of B of each whole term, its number of rows. At its other rows, 0.
    cdef const int[::1] heights
    cdef int tallest

    cdef double value(self, const Block* block, int j, const double* row) noexcept nogil
    cdef double weight(self, const Block* block, int j, double coef) noexcept nogil
    cdef double violation(
        self, const Block* block, int j, double alpha, const double* row, const double* score
    ) noexcept nogil
    cdef void find_margins(
        self, const Block* block, double alpha, const double* scores, double* out
    ) noexcept nogil
    cdef double entry_alpha(self, const Block* block, int j, const double* score) noexcept nogil
    cdef void freedom(self, const Block* block, int j, const double* row, int* out) noexcept nogil
    cdef void find_ties(
        self, const Block* block, int j, const double* row, int* leaders
    ) noexcept nogil
    cdef void expand(self, const Block* block, int j, Expansion expansion) noexcept nogil
    cdef void minimize_row(
        self, const Block* block, int j, double alpha, Curvature curvature,
        const double* target, double* row, double* work,
    ) noexcept nogil
