from ..block cimport Block
from ..control cimport Control, Scratch


cdef class Storage:
    cdef int n_terms
    cdef int image_size

    cdef const double* column(self, int j) noexcept nogil
    cdef void load_terms(self, const int* terms, int count, Control control) noexcept nogil
    cdef void add_term(self, int j, const double* row, int size, double* image) noexcept nogil
    cdef void add_terms(
        self, const int* terms, int count, const double* rows, int size, double* image
    ) noexcept nogil
    cdef void term_products(self, int j, const double* image, int size, double* out) noexcept nogil
    cdef void listed_products(
        self, const int* terms, int count, const double* image, int size, double* out
    ) noexcept nogil
    cdef void lay_out(self, const double* images, int size, Control control) noexcept nogil
    cdef void products(
        self, int first, int count, const double* images, int size, double* out
    ) noexcept nogil
    cdef void add_dual(self, const Block* block, int k, double sign, double* out) noexcept nogil
    cdef bint repays_kept_gram(self, int count) noexcept nogil
    cdef bint repays_gram(self, int count, double sweeps) noexcept nogil
    cdef bint write_gram(
        self, const int* terms, int count, const double* weights, double* out, int stride,
        Scratch* scratch, Control control,
    ) noexcept nogil


cdef class RowStorage(Storage):
    cdef int n_rows

    cdef void add_weighted(
        self, int j, double scale, const double* weights, double plain, double* column
    ) noexcept nogil
    cdef double weighted_squares(self, int j, const double* weights) noexcept nogil
    cdef bint repays_weighted_gram(
        self, const int* terms, int count, double sweeps
    ) noexcept nogil
    cdef bint write_columns(
        self, const Block* block, const int* rows, int count, const double* weights,
        double* out, int stride, Scratch* scratch, Control control,
    ) noexcept nogil
