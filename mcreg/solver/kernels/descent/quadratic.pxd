from ..block cimport Block
from ..control cimport Scratch, Worker
from ..storage.base cimport Storage

cdef enum:
    SHARED = -1  # in place of a response: G itself


cdef class Quadratic(Worker):
    cdef const Block* block
    cdef bint is_even
    cdef size_t image_cells
    cdef const double* scores
    cdef const double* curvatures
    cdef const double* couplings

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil
    cdef void flush(self, double* image) noexcept nogil
    cdef void products(self, int i, const double* image, double* out) noexcept nogil
    cdef bint write_hessian(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil


cdef class ImplicitQuadratic(Quadratic):
    cdef Storage storage
    cdef int[::1] terms
    cdef Scratch gram_space

    cdef const double* row_weights(self, int response) noexcept nogil
    cdef bint write_columns(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil
