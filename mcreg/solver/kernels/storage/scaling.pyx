"""Dense columns on the fitting scale, made in tiles from the data as it lies in memory:

    Z (n, p) = (values[rows] - origin) * multiplier * root[:, None]
"""

import numpy as np

from libc.stdlib cimport calloc, free
from scipy.linalg.cython_blas cimport dgemm

from ..control cimport Control, allocate
from ..linalg cimport add_outer, dots
from .dense cimport DenseStorage


cdef extern from "simd.h" nogil:
    void centre_and_weigh "mcreg_centre_and_weigh"(
        size_t n, const double* x, double origin, const double* weights, double* out
    ) noexcept

cdef enum:
    # A tile fits the cache. Its height is no power of two, whose columns would evict each other.
    TILE_ROWS = 200
    TILE_COLUMNS = 64
    CACHE_LINE = 8


cdef class RowSubset:
    """values[rows], without a copy, for a table in any memory layout."""

    def __init__(self, values, rows):
        rows = np.ascontiguousarray(rows, dtype=np.intp)
        if not 0 <= rows.min() <= rows.max() < len(values):
            raise IndexError("The table lacks some of the rows.")
        self.values, self.rows = values, rows
        self.is_by_rows = abs(values.strides[1]) < abs(values.strides[0])
        self.is_run = values.strides[0] == values.itemsize and np.all(np.diff(rows) == 1)

    cdef void read(
        self, size_t top, size_t height, size_t first, size_t width, const double* origins,
        const double* roots, double* out, Py_ssize_t stride,
    ) noexcept nogil:
        """out = a tile of the rows, less the origins of its columns, times `roots` of its rows."""
        cdef const Py_ssize_t* rows = &self.rows[top]
        cdef Py_ssize_t down = self.values.strides[0], across = self.values.strides[1]
        cdef const char* start
        cdef const char* starts[CACHE_LINE]
        cdef size_t i, j, a, n_done = 0
        # Several rows at a time fill whole cache lines of `out`.
        while self.is_by_rows and n_done + CACHE_LINE <= height:
            for a in range(<size_t>CACHE_LINE):
                starts[a] = <const char*>&self.values[rows[n_done + a], first]
            for j in range(width):
                for a in range(<size_t>CACHE_LINE):
                    out[j * stride + n_done + a] = (
                        (value_at(starts[a] + j * across) - origins[j]) * roots[n_done + a]
                    )
            n_done += CACHE_LINE
        if self.is_by_rows:
            for i in range(n_done, height):
                start = <const char*>&self.values[rows[i], first]
                for j in range(width):
                    out[j * stride + i] = (value_at(start + j * across) - origins[j]) * roots[i]
            return
        for j in range(width):
            start = <const char*>&self.values[0, first + j]
            if self.is_run:
                centre_and_weigh(height, <const double*>start + rows[0], origins[j], roots, out)
            else:
                for i in range(height):
                    out[i] = (value_at(start + rows[i] * down) - origins[j]) * roots[i]
            out += stride

    cdef void read_centred(
        self, size_t top, size_t height, size_t first, size_t width, const double* roots,
        double* means, double* out, Py_ssize_t stride,
    ) noexcept nogil:
        """As `read`, less the tile's own weighted `means`, which it writes too."""
        cdef double total, rest
        cdef size_t j
        if width == 0:
            return
        dots(height, 1, roots, roots, &total)
        # The first row is taken off first, so that a constant column becomes exactly zero.
        for j in range(width):
            means[j] = self.values[self.rows[top], first + j]
        self.read(top, height, first, width, means, roots, out, stride)
        for j in range(width):
            dots(height, 1, roots, out + j * stride, &rest)
            rest /= -total
            add_outer(height, 1, roots, &rest, out + j * stride)
            means[j] -= rest


cdef inline double value_at(const char* address) noexcept nogil:
    return (<const double*>address)[0]


def write_centred(
    RowSubset source not None, size_t first, const double[::1] roots not None, bint centre,
    double[:, :] out not None,
):
    """Fill `out` with the columns from `first` on, less their means if `centre`, times `roots`.

    Those are the roots of the rows' weights. Return the means, and the sums of squares of `out`,
    each of whose columns must be contiguous.
    """
    if not (out.shape[0] == len(source.rows) == len(roots)):
        raise ValueError("The rows differ in number.")
    if first + out.shape[1] > <size_t>source.values.shape[1]:
        raise IndexError("The table lacks some of the columns.")
    if out.shape[0] > 1 and out.strides[0] != sizeof(double):
        raise ValueError("The columns must be contiguous.")
    cdef double[::1] means = np.zeros(out.shape[1]), squares = np.empty(out.shape[1])
    cdef size_t j, n = out.shape[0], width = out.shape[1]
    cdef Py_ssize_t stride = out.strides[1] // <Py_ssize_t>sizeof(double)
    with nogil:
        if centre:
            source.read_centred(0, n, first, width, &roots[0], &means[0], &out[0, 0], stride)
        else:
            source.read(0, n, first, width, &means[0], &roots[0], &out[0, 0], stride)
        for j in range(width):
            dots(n, 1, &out[0, j], &out[0, j], &squares[j])
    return np.asarray(means), np.asarray(squares)


cdef class ScalingStorage(DenseStorage):
    """Stores only the columns of Z that a working set has had. A constant, `root`, comes last."""

    cdef RowSubset source
    cdef const double[::1] origin, multiplier, root
    cdef double** held

    def __init__(self, RowSubset source not None, origin, multiplier, root, bint add_constant):
        p = source.values.shape[1]
        if not (len(origin) == len(multiplier) == p and len(root) == len(source.rows)):
            raise ValueError("The scaling does not match the table.")
        self.source, self.origin, self.multiplier, self.root = source, origin, multiplier, root
        self.held = <double**>calloc(p + add_constant, sizeof(double*))
        if self.held == NULL:
            raise MemoryError
        self.n_rows = self.image_size = len(root)
        self.n_terms = p + add_constant

    def __dealloc__(self):
        for j in range(self.n_terms):
            free(self.held[j])
        free(self.held)

    def transposed_times(self, const double[::1, :] columns not None):
        """Z' @ columns"""
        if columns.shape[0] != self.n_rows:
            raise ValueError("The rows differ in number.")
        cdef double[::1, :] out = np.empty((self.n_terms, columns.shape[1]), order="F")
        if columns.shape[1]:
            with nogil:
                self.products(0, self.n_terms, &columns[0, 0], columns.shape[1], &out[0, 0])
        return np.asarray(out)

    cdef const double* column(self, int j) noexcept nogil:
        return self.held[j]

    cdef void load_terms(self, const int* terms, int count, Control control) noexcept nogil:
        cdef int a, i, j
        for a in range(count):
            j = terms[a]
            if self.held[j] == NULL:
                self.held[j] = <double*>allocate(self.n_rows * sizeof(double), control)
                if self.held[j] == NULL:
                    return
                self.write(0, self.n_rows, j, 1, self.held[j])
                for i in range(self.n_rows if j < self.origin.shape[0] else 0):
                    self.held[j][i] *= self.multiplier[j]

    cdef void write(
        self, size_t top, size_t height, size_t first, size_t width, double* out
    ) noexcept nogil:
        """Write a tile of Z, without the multipliers."""
        cdef size_t i, n_read = min(width, self.origin.shape[0] - first)
        cdef const double* root = &self.root[top]
        if n_read:
            self.source.read(top, height, first, n_read, &self.origin[first], root, out, height)
        for i in range(height * (width - n_read)):
            out[n_read * height + i] = root[i]

    cdef void products(
        self, int first, int count, const double* images, int size, double* out
    ) noexcept nogil:
        cdef double room[TILE_ROWS * TILE_COLUMNS + CACHE_LINE]
        cdef double* tile = <double*>((<size_t>room + 63) & ~(<size_t>63))  # on a cache line
        cdef double one = 1, keep
        cdef int j, k, top, height, width, end = first + count
        while first < end:
            width, top, keep = min(<int>TILE_COLUMNS, end - first), 0, 0
            while top < self.n_rows:
                height = min(<int>TILE_ROWS, self.n_rows - top)
                self.write(top, height, first, width, tile)
                # out[first:first + width] = keep * that + tile.T @ images[top:top + height]
                dgemm(
                    "T", "N", &width, &size, &height, &one, tile, &height, <double*>images + top,
                    &self.n_rows, &keep, out + first, &self.n_terms,
                )
                top, keep = top + height, 1
            for k in range(size):
                for j in range(first, min(first + width, self.origin.shape[0])):
                    out[<size_t>k * self.n_terms + j] *= self.multiplier[j]
            first += width
