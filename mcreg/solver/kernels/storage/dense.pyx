"""Predictors in a dense column-major array: G = X'WX (p, p), or Z = sqrt(W) X (n, p)."""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from ..block cimport Block, coef_row
from ..control cimport RUNNING, Control, Scratch, reserve
from ..linalg cimport add_reweighted, cross_product, dot_squares, dots, multiply, triple_dots
from ..tiles cimport HAS_AVX512, add_cross_products, add_tile_products
from .submatrix cimport write_submatrix

cdef enum:
    ROWS_PER_PASS = 376  # no power of two, whose columns would evict each other
    # The Gram matrix of this many terms costs as much as one sweep over their rows.
    TERMS_PER_SWEEP = 12
    # To copy a part of G takes as long as this many sweeps of one response over that part.
    SWEEPS_PER_COPY = 5
    # Against so few images, which stay in the cache, BLAS spends too long on repacking the terms.
    MOST_UNPACKED_IMAGES = 24
    MOST_UNPACKED_CELLS = 65536


cdef class GramStorage(Storage):
    """Holds G, for tall data. The image is G @ B."""

    def __init__(self, const double[::1, :] gram not None):
        self.gram = gram
        self.n_terms = self.image_size = gram.shape[0]

    cdef const double* column(self, int j) noexcept nogil:
        return &self.gram[0, j]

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

    cdef void add_dual(self, const Block* block, int k, double sign, double* out) noexcept nogil:
        cdef int i
        for i in range(block.n_terms):
            out[block.terms[i]] += sign * coef_row(block, i)[k]

    cdef bint repays_gram(self, int count, double sweeps) noexcept nogil:
        return sweeps * (self.n_terms - count) > SWEEPS_PER_COPY * count

    cdef bint write_gram(
        self, const int* terms, int count, const double* weights, double* out, int stride,
        Scratch* scratch, Control control,
    ) noexcept nogil:
        write_submatrix(&self.gram[0, 0], self.n_terms, terms, count, out, stride)
        return True


cdef class DenseStorage(RowStorage):
    """Holds Z, so that G = Z'Z. The image is Z @ B."""

    def __init__(self, const double[::1, :] columns not None):
        self.columns = columns
        self.n_rows = self.image_size = columns.shape[0]
        self.n_terms = columns.shape[1]

    cdef const double* column(self, int j) noexcept nogil:
        return &self.columns[0, j]

    cdef void term_products(
        self, int j, const double* image, int size, double* out
    ) noexcept nogil:
        dots(self.n_rows, size, self.column(j), image, out)

    cdef void listed_products(
        self, const int* terms, int count, const double* image, int size, double* out
    ) noexcept nogil:
        cdef const double* x[3]
        cdef int a, i = 0
        while i + 3 <= count:
            for a in range(3):
                x[a] = self.column(terms[i + a])
            triple_dots(self.n_rows, size, x, image, out + <size_t>i * size, size, 1)
            i += 3
        Storage.listed_products(self, terms + i, count - i, image, size, out + <size_t>i * size)

    cdef void products(
        self, int first, int count, const double* images, int size, double* out
    ) noexcept nogil:
        cdef const double* x[3]
        cdef int a, j, n = self.n_rows, i = first, end = first + count
        # out[first:end] = Z[:, first:end].T @ images
        if count < 3 or size > MOST_UNPACKED_IMAGES or <size_t>n * size > MOST_UNPACKED_CELLS:
            cross_product(n, &self.columns[0, i], count, images, size, out + i, self.n_terms)
            return
        if HAS_AVX512 and size >= 4:
            for a in range(size):
                memset(out + <size_t>a * self.n_terms + first, 0, count * sizeof(double))
            add_tile_products(
                n, images, size, &self.columns[0, first], count, out + first, self.n_terms, 1, False
            )
            return
        while i < end:
            j = min(i, end - 3)  # the last three may overlap those before
            for a in range(3):
                x[a] = &self.columns[0, j + a]
            triple_dots(n, size, x, images, out + j, 1, self.n_terms)
            i += 3

    cdef bint repays_kept_gram(self, int count) noexcept nogil:
        # A sweep on the rows reads them for every term, and one on the matrix only for those that
        # move.
        return count <= 6 * self.n_rows

    cdef bint repays_gram(self, int count, double sweeps) noexcept nogil:
        return sweeps * (1 - 0.5 * count / self.n_rows) * TERMS_PER_SWEEP > count

    cdef void add_weighted(
        self, int j, double scale, const double* weights, double plain, double* column
    ) noexcept nogil:
        add_reweighted(self.n_rows, self.column(j), scale, weights, plain, column)

    cdef double weighted_squares(self, int j, const double* weights) noexcept nogil:
        return dot_squares(self.n_rows, self.column(j), weights)

    cdef bint repays_weighted_gram(
        self, const int* terms, int count, double sweeps
    ) noexcept nogil:
        # An update reads one column of the matrix, or else the term, its weights and the image.
        return sweeps * (1 - count / (3.0 * self.n_rows)) * TERMS_PER_SWEEP > count

    cdef bint write_gram(
        self, const int* terms, int count, const double* weights, double* out, int stride,
        Scratch* scratch, Control control,
    ) noexcept nogil:
        cdef int a, b, i, n_rows, first = 0
        cdef double roots[ROWS_PER_PASS]
        cdef double* copy
        if not reserve(scratch, <size_t>count * ROWS_PER_PASS, control):
            return False
        for a in range(count):
            memset(out + <size_t>a * stride, 0, (a + 1) * sizeof(double))
        while first < self.n_rows:
            if control.status != RUNNING:
                return False
            n_rows = min(<int>ROWS_PER_PASS, self.n_rows - first)
            for i in range(n_rows):
                roots[i] = 1 if weights == NULL else sqrt(weights[first + i])
            for a in range(count):
                copy = scratch.values + <size_t>a * n_rows
                multiply(n_rows, self.column(terms[a]) + first, roots, copy)
            add_cross_products(n_rows, scratch.values, count, scratch.values, count, out, stride)
            first += n_rows
        for a in range(count):
            for b in range(a):
                out[<size_t>b * stride + a] = out[<size_t>a * stride + b]
        return True
