"""The interface to the predictors X (n, p): products with G = X'WX, for the rows' weights W.

A storage maps coefficients B (p, m) to an image (image_size, m), column-major and linear in B,
from which any row of G @ B can be read. In the methods, `size` is m.
"""

from libc.string cimport memset

from ..block cimport is_zero
from ..control cimport RUNNING, reserve
from ..linalg cimport BATCH, add_batch, add_outer


cdef class Storage:
    cdef const double* column(self, int j) noexcept nogil:
        """The image of B[j] = 1, if it is stored as such."""
        return NULL

    cdef void load_terms(self, const int* terms, int count, Control control) noexcept nogil:
        """Get ready to work on these terms, while no other thread runs."""

    cdef void add_term(self, int j, const double* row, int size, double* image) noexcept nogil:
        """Update the image for B[j] += row."""
        add_outer(self.image_size, size, self.column(j), row, image)

    cdef void add_terms(
        self, const int* terms, int count, const double* rows, int size, double* image
    ) noexcept nogil:
        cdef const double* columns[BATCH]
        cdef const double* weights[BATCH]
        cdef int i, n_waiting = 0
        for i in range(count):
            if is_zero(rows + <size_t>i * size, size):
                continue
            columns[n_waiting], weights[n_waiting] = self.column(terms[i]), rows + <size_t>i * size
            if columns[n_waiting] == NULL:
                self.add_term(terms[i], weights[n_waiting], size, image)
                continue
            n_waiting = (n_waiting + 1) % BATCH
            if n_waiting == 0:
                add_batch(self.image_size, size, BATCH, columns, weights, image)
        add_batch(self.image_size, size, n_waiting, columns, weights, image)

    cdef void term_products(
        self, int j, const double* image, int size, double* out
    ) noexcept nogil:
        """out = (G @ B)[j]"""

    cdef void listed_products(
        self, const int* terms, int count, const double* image, int size, double* out
    ) noexcept nogil:
        """out = (G @ B)[terms], row by row."""
        cdef int i
        for i in range(count):
            self.term_products(terms[i], image, size, out + <size_t>i * size)

    cdef void lay_out(self, const double* images, int size, Control control) noexcept nogil:
        """Prepare these images, once, for the calls of `products`, which may be parallel."""

    cdef void products(
        self, int first, int count, const double* images, int size, double* out
    ) noexcept nogil:
        """Fill `count` rows from `first` on of the column-major out = G @ B."""

    cdef void add_dual(self, const Block* block, int k, double sign, double* out) noexcept nogil:
        """Add the vector whose product with any image is sign * block.coef[:, k] @ G @ B."""

    cdef bint repays_kept_gram(self, int count) noexcept nogil:
        """Whether the Gram matrix of `count` terms is worth keeping up to date along a path."""
        return False

    cdef bint repays_gram(self, int count, double sweeps) noexcept nogil:
        """Whether so many sweeps of one response are faster on the Gram matrix of `count` terms."""
        return False

    cdef bint write_gram(
        self, const int* terms, int count, const double* weights, double* out, int stride,
        Scratch* scratch, Control control,
    ) noexcept nogil:
        """out[:count, :count] = G[terms][:, terms]. False if the work was stopped.

        `weights` is NULL, or asks a `RowStorage` for Z' diag(weights) Z in place of G.
        """
        return False


cdef class RowStorage(Storage):
    """Holds Z = sqrt(W) X, (n, p). An image starts with the weighted fitted values Z @ B.

    So its rows can be weighted anew, as `Likelihood` needs. `weights` is (n,).
    """

    cdef void add_dual(self, const Block* block, int k, double sign, double* out) noexcept nogil:
        cdef const double* image = block.image + <size_t>k * self.image_size
        cdef int i
        add_outer(self.n_rows, 1, image, &sign, out)
        for i in range(self.n_rows, self.image_size):  # what centring takes off
            out[i] -= sign * image[i]

    cdef void add_weighted(
        self, int j, double scale, const double* weights, double plain, double* column
    ) noexcept nogil:
        """Add scale * weights * Z[:, j] to one column of an image, and then B[j] += plain."""

    cdef double weighted_squares(self, int j, const double* weights) noexcept nogil:
        """weights @ Z[:, j]**2"""
        return 0

    cdef bint repays_weighted_gram(
        self, const int* terms, int count, double sweeps
    ) noexcept nogil:
        """Whether so many sweeps are faster on a Gram matrix that serves one response only."""
        return False

    cdef bint write_columns(
        self, const Block* block, const int* rows, int count, const double* weights,
        double* out, int stride, Scratch* scratch, Control control,
    ) noexcept nogil:
        """Write the columns `rows` of what `write_gram` would give for the working set."""
        cdef size_t length = self.image_size
        cdef int a, b, j, size, first = 0
        cdef double one = 1
        if not reserve(scratch, BATCH * (length + block.n_terms), control):
            return False
        cdef double* products = scratch.values + BATCH * length
        while first < count and control.status == RUNNING:
            size = min(<int>BATCH, count - first)
            memset(scratch.values, 0, size * length * sizeof(double))
            for a in range(size):
                j = block.terms[rows[first + a]]
                if weights == NULL:
                    self.add_term(j, &one, 1, scratch.values + a * length)
                else:
                    self.add_weighted(j, 1, weights, 0, scratch.values + a * length)
            self.listed_products(block.terms, block.n_terms, scratch.values, size, products)
            for a in range(size):
                for b in range(block.n_terms):
                    out[<size_t>rows[first + a] * stride + b] = products[b * size + a]
            first += size
        return control.status == RUNNING
