"""The predictors, behind the few products with G = X'X / n that the solver needs."""

from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dsyrk

from .block cimport coef_row
from .control cimport RUNNING, reserve
from .linalg cimport add_outer, cross_product, dots

cdef enum:
    ROWS_PER_PASS = 256


cdef class Storage:
    """Maps coefficients B to an image, linear in B, from which any row of G @ B can be read.

    An image has one contiguous column of `image_size` values for each response.
    """

    def __init__(self, array):
        self.array = array
        self.columns = &self.array[0, 0]
        self.image_size = self.array.shape[0]
        self.n_terms = self.array.shape[1]

    cdef void add_term(self, int j, const double* row, int size, double* image) noexcept nogil:
        """Update the image for B[j] += row."""
        add_outer(self.image_size, size, self.columns + <size_t>j * self.image_size, row, image)

    cdef void term_products(
        self, int j, const double* image, int size, double* out
    ) noexcept nogil:
        """out = (G @ B)[j]"""

    cdef void products(
        self, int first, int count, const double* images, int size, double* out
    ) noexcept nogil:
        """Fill `count` rows from `first` on of the column-major out = G @ B."""

    cdef void fit_products(
        self, const Block* block, const double* images, int size, double* out
    ) noexcept nogil:
        """out = block.coef.T @ G @ B, in row-major order."""

    cdef bint repays_gram(self, int count) noexcept nogil:
        """Whether descent on `count` terms is faster on their own Gram matrix."""
        return False

    cdef bint gather_gram(
        self, const int* terms, int count, double* out, int stride,
        Scratch* scratch, Control control,
    ) noexcept nogil:
        """out[:count, :count] = G[terms][:, terms]. False if the work was stopped."""
        return False


cdef class GramStorage(Storage):
    """Holds G, for tall data. The image is G @ B."""

    cdef void term_products(
        self, int j, const double* image, int size, double* out
    ) noexcept nogil:
        cdef int k
        for k in range(size):
            out[k] = image[<size_t>k * self.image_size + j]

    cdef void products(
        self, int first, int count, const double* images, int size, double* out
    ) noexcept nogil:
        cdef size_t k, start
        for k in range(<size_t>size):
            start = k * self.n_terms + first
            memcpy(out + start, images + start, count * sizeof(double))

    cdef void fit_products(
        self, const Block* block, const double* images, int size, double* out
    ) noexcept nogil:
        cdef int i, k
        cdef size_t other
        cdef const double* row
        cdef double product
        memset(out, 0, <size_t>block.size * size * sizeof(double))
        for other in range(<size_t>size):
            for i in range(block.n_terms):
                row = coef_row(block, i)
                product = images[other * self.image_size + block.terms[i]]
                for k in range(block.size):
                    out[<size_t>k * size + other] += row[k] * product

    cdef bint repays_gram(self, int count) noexcept nogil:
        return count < 0.75 * self.n_terms

    cdef bint gather_gram(
        self, const int* terms, int count, double* out, int stride,
        Scratch* scratch, Control control,
    ) noexcept nogil:
        cdef int a, b
        cdef const double* column
        for a in range(count):
            column = self.columns + <size_t>terms[a] * self.image_size
            for b in range(count):
                out[<size_t>a * stride + b] = column[terms[b]]
        return True


cdef class DenseStorage(Storage):
    """Holds X / sqrt(n), for wide data. The image is the fitted values."""

    cdef void term_products(
        self, int j, const double* image, int size, double* out
    ) noexcept nogil:
        dots(self.image_size, size, self.columns + <size_t>j * self.image_size, image, out)

    cdef void products(
        self, int first, int count, const double* images, int size, double* out
    ) noexcept nogil:
        cross_product(
            self.image_size, self.columns + <size_t>first * self.image_size, count,
            images, size, out + first, self.n_terms,
        )

    cdef void fit_products(
        self, const Block* block, const double* images, int size, double* out
    ) noexcept nogil:
        cross_product(self.image_size, images, size, block.image, block.size, out, size)

    cdef bint repays_gram(self, int count) noexcept nogil:
        return count <= 4 * self.image_size

    cdef bint gather_gram(
        self, const int* terms, int count, double* out, int stride,
        Scratch* scratch, Control control,
    ) noexcept nogil:
        cdef int a, b, n_rows, first = 0
        cdef double one = 1, keep = 0
        if not reserve(scratch, <size_t>count * ROWS_PER_PASS, control):
            return False
        while first < self.image_size:
            if control.status != RUNNING:
                return False
            n_rows = min(<int>ROWS_PER_PASS, self.image_size - first)
            for a in range(count):
                memcpy(
                    scratch.values + <size_t>a * n_rows,
                    self.columns + <size_t>terms[a] * self.image_size + first,
                    n_rows * sizeof(double),
                )
            # out = keep * out + rows.T @ rows, in the upper triangle
            dsyrk("U", "T", &count, &n_rows, &one, scratch.values, &n_rows, &keep, out, &stride)
            keep = 1
            first += n_rows
        for a in range(count):
            for b in range(a):
                out[<size_t>b * stride + a] = out[<size_t>a * stride + b]
        return True
