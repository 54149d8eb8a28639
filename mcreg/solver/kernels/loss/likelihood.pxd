from ..block cimport Block
from ..storage.base cimport RowStorage
from .objective cimport Objective


cdef class Likelihood(Objective):
    cdef tuple families
    cdef void** family_of  # the tuple's items, which can be read without the GIL
    cdef RowStorage rows
    cdef const double[::1, :] endog, weights, offset, free
    cdef const double[::1] start, least_loss, root, inverse_root

    cdef bint is_quadratic(self, const Block* block) noexcept nogil
    cdef double evaluate(
        self, Block* block, const double* image, double* residuals, double* curvatures
    ) noexcept nogil
    cdef double find_loss(
        self, const Block* block, int place, const double* fitted, double* residual,
        double* curvature,
    ) noexcept nogil
