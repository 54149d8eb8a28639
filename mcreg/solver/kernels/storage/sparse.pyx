"""Sparse predictors Z (n, p) in CSC form, centred without filling them in:

    G = Z'Z - shift.T @ shift,  image = vstack([Z @ B, shift @ B])

`shift` (f, p) has the columns' products with an orthonormal basis of what they are centred on: the
intercept and any adjusting terms. For the intercept alone, those are their means.
"""

import numpy as np

cimport cython
from libc.stdlib cimport free
from libc.string cimport memset

from ..control cimport RUNNING, Control, Scratch, reserve
from .base cimport RowStorage


cdef extern from "simd.h" nogil:
    void sparse_dots "mcreg_sparse_dots"(
        size_t count, const double* values, const int* rows, size_t width, const double* table,
        double* out,
    ) noexcept

cdef enum:
    # Images are multiplied so many at a time, side by side in memory, unless they are too few.
    PANEL = 12
    LEAST_PANEL = 3


cdef inline size_t panel_width(size_t n_left) noexcept nogil:
    return min(<size_t>PANEL, (n_left + 3) // 4 * 4)


@cython.final
cdef class SparseStorage(RowStorage):
    cdef size_t n_shifts
    cdef const double[::1] held_shift, held_values
    cdef const int[::1] held_rows
    cdef const long long[::1] starts
    cdef const double* shift
    cdef const double* values
    cdef const int* rows
    cdef Scratch panels

    def __init__(self, columns, shift):
        self.n_rows, self.n_terms = columns.shape
        if shift.shape[1] != self.n_terms:
            raise ValueError("There must be one shift for each term.")
        self.n_shifts = len(shift)
        self.image_size = self.n_rows + self.n_shifts
        self.held_shift = np.append(shift.T, 0.0)  # never empty, so that it has an address
        self.shift = &self.held_shift[0]
        self.starts = columns.indptr.astype(np.longlong, copy=False)
        self.held_values = columns.data
        self.held_rows = columns.indices.astype(np.intc, copy=False)
        if columns.nnz:
            self.values, self.rows = &self.held_values[0], &self.held_rows[0]

    def __dealloc__(self):
        free(self.panels.allocation)

    cdef inline long long length(self, int j) noexcept nogil:
        return self.starts[j + 1] - self.starts[j]

    cdef inline double dot(self, int j, const double* column) noexcept nogil:
        cdef long long at = self.starts[j], end = self.starts[j + 1]
        cdef const double* values = self.values
        cdef const int* rows = self.rows
        cdef double even = 0, odd = 0
        while at + 1 < end:
            even += values[at] * column[rows[at]]
            odd += values[at + 1] * column[rows[at + 1]]
            at += 2
        if at < end:
            even += values[at] * column[rows[at]]
        return even + odd

    cdef inline void add_shift(self, int j, double move, double* column) noexcept nogil:
        cdef size_t a
        for a in range(self.n_shifts):
            column[self.n_rows + a] += move * self.shift[j * self.n_shifts + a]

    cdef inline double shift_dot(self, int j, const double* shifts) noexcept nogil:
        cdef double total = 0
        cdef size_t a
        for a in range(self.n_shifts):
            total += self.shift[j * self.n_shifts + a] * shifts[a]
        return total

    cdef void add_term(self, int j, const double* row, int size, double* image) noexcept nogil:
        cdef const double* values = self.values
        cdef const int* rows = self.rows
        cdef double* column
        cdef double move
        cdef long long at
        cdef int k
        for k in range(size):
            column, move = image + <size_t>k * self.image_size, row[k]
            if move != 0:
                for at in range(self.starts[j], self.starts[j + 1]):
                    column[rows[at]] += move * values[at]
                self.add_shift(j, move, column)

    cdef void term_products(
        self, int j, const double* image, int size, double* out
    ) noexcept nogil:
        cdef const double* column
        cdef int k
        for k in range(size):
            column = image + <size_t>k * self.image_size
            out[k] = self.dot(j, column) - self.shift_dot(j, column + self.n_rows)

    cdef void lay_out(self, const double* images, int size, Control control) noexcept nogil:
        cdef size_t n = self.n_rows, length = self.image_size, i, k, width, first = 0
        cdef double* panel
        if size < LEAST_PANEL or not reserve(&self.panels, n * (size + 3), control):
            return
        while first + LEAST_PANEL <= <size_t>size:
            panel, width = self.panels.values + first * n, panel_width(size - first)
            for i in range(n):
                for k in range(width):
                    panel[i * width + k] = images[min(first + k, <size_t>size - 1) * length + i]
            first += width

    cdef void products(
        self, int first, int count, const double* images, int size, double* out
    ) noexcept nogil:
        cdef size_t n = self.n_rows, k, width, done = 0
        cdef double sums[PANEL]
        cdef int j
        while done + LEAST_PANEL <= <size_t>size:
            width = panel_width(size - done)
            for j in range(first, first + count):
                sparse_dots(
                    self.length(j), self.values + self.starts[j], self.rows + self.starts[j],
                    width, self.panels.values + done * n, sums,
                )
                for k in range(done, min(done + width, <size_t>size)):
                    out[k * self.n_terms + j] = (
                        sums[k - done] - self.shift_dot(j, images + k * self.image_size + n)
                    )
            done += width
        for k in range(done, <size_t>size):
            for j in range(first, first + count):
                self.term_products(j, images + k * self.image_size, 1, out + k * self.n_terms + j)

    cdef void add_weighted(
        self, int j, double scale, const double* weights, double plain, double* column
    ) noexcept nogil:
        cdef const double* values = self.values
        cdef const int* rows = self.rows
        cdef long long at
        for at in range(self.starts[j], self.starts[j + 1]):
            column[rows[at]] += values[at] * (scale * weights[rows[at]] + plain)
        self.add_shift(j, plain, column)

    cdef double weighted_squares(self, int j, const double* weights) noexcept nogil:
        cdef double total = 0
        cdef long long at
        for at in range(self.starts[j], self.starts[j + 1]):
            total += self.values[at] * self.values[at] * weights[self.rows[at]]
        return total

    cdef bint repays_weighted_gram(
        self, const int* terms, int count, double sweeps
    ) noexcept nogil:
        # A sweep passes twice over the entries; the Gram matrix about count / 2 times.
        cdef double entries = 0
        cdef int a
        for a in range(count):
            entries += self.length(terms[a])
        return sweeps * (4 * entries - <double>count * count) > entries * count

    cdef bint write_gram(
        self, const int* terms, int count, const double* weights, double* out, int stride,
        Scratch* scratch, Control control,
    ) noexcept nogil:
        # Each product passes over the shorter of its columns, with the longer one laid out.
        cdef int a, b, j
        cdef long long at
        cdef double product
        cdef double* column
        if not reserve(scratch, self.n_rows, control):
            return False
        column = scratch.values
        memset(column, 0, self.n_rows * sizeof(double))
        for a in range(count):
            if control.status != RUNNING:
                return False
            j = terms[a]
            for at in range(self.starts[j], self.starts[j + 1]):
                column[self.rows[at]] = self.values[at] * (
                    1 if weights == NULL else weights[self.rows[at]]
                )
            for b in range(count):
                if self.length(terms[b]) < self.length(j) + (b <= a):
                    product = self.dot(terms[b], column)
                    if weights == NULL:
                        product -= self.shift_dot(j, self.shift + terms[b] * self.n_shifts)
                    out[<size_t>a * stride + b] = out[<size_t>b * stride + a] = product
            for at in range(self.starts[j], self.starts[j + 1]):
                column[self.rows[at]] = 0
        return True
