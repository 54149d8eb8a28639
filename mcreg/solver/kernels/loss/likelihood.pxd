from ..block cimport Block
from ..storage.base cimport RowStorage
from .objective cimport Objective


cdef class Likelihood(Objective):
    cdef tuple families
    cdef void** family_of  # the tuple's items, which can be read without the GIL
    cdef size_t n_corrections  # 0 to 2; see `write_corrections`
    cdef RowStorage rows
    cdef const double[::1, :] offset, free
    cdef const double[::1] start, scale, loss_weight, least_loss, root, inverse_root
    cdef const unsigned char[::1] is_tempered

    cdef bint is_quadratic(self, const Block* block) noexcept nogil
    cdef double evaluate(
        self, Block* block, const double* image, double* residuals, double* curvatures
    ) noexcept nogil
    cdef void write_linear(
        self, const Block* block, int place, const double* fitted, double* eta
    ) noexcept nogil
    cdef double find_loss(
        self, Block* block, int place, double* values, double* curvature
    ) noexcept nogil
    cdef double temper(
        self, int k, double loss, double* residual, double* curvature
    ) noexcept nogil
    cdef void write_corrections(self, const Block* block, double* curvatures) noexcept nogil
    cdef double correct(
        self, const Block* block, size_t place, double* diagonal, size_t stride
    ) noexcept nogil
