"""Weighted means and centred cross-products of two tables side by side, read where they lie.

A tile of rows is centred on its own means while it is in the cache. One more row carries the
products between it and the tiles before, as in Chan, Golub and LeVeque's update.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdlib cimport free

from ..control cimport RUNNING, Control, Scratch, reserve
from ..cross_products cimport add_gram, count_panels
from .scaling cimport RowSubset

from ..cross_products import mirror

cdef enum:
    TILE_ROWS = 376  # no power of two, whose columns would evict each other
    # Threads share a narrow table by rows, and a wide one by panels of its products. Either is cut
    # in the same way on any number of threads.
    MOST_NARROW = 400
    CELLS_PER_PART = 1 << 21
    MOST_PARTS = 8


def find_moments(
    RowSubset left not None, RowSubset right not None, const double[::1] weights not None,
    Control control not None, int n_threads,
):
    """The moments of [left, right] under the (n,) `weights`, in parts for the caller to merge.

    For each part of the rows, it lists their count, weight, (width,) means and centred
    (width, width) cross-products.
    """
    cdef Py_ssize_t n = weights.shape[0], width = left.values.shape[1] + right.values.shape[1]
    if not left.rows.shape[0] == right.rows.shape[0] == n:
        raise ValueError("The rows differ in number.")
    cdef int part, n_parts = 1, n_panels = 1
    if width > MOST_NARROW:
        n_panels = count_panels(width)
    else:
        n_parts = max(1, min(n * width // CELLS_PER_PART, MOST_PARTS))
    cdef Py_ssize_t[::1] bounds = np.arange(n_parts + 1, dtype=np.intp) * n // n_parts
    all_means, all_products = np.zeros((n_parts, width)), np.zeros((n_parts, width, width))
    cdef double[::1] totals = np.zeros(n_parts)
    cdef double[:, ::1] means = all_means
    cdef double[:, :, ::1] products = all_products
    if n_threads > 1 and n_parts > 1:
        for part in prange(n_parts, nogil=True, num_threads=n_threads, schedule="dynamic"):
            totals[part] = add_rows(
                left, right, &weights[0], bounds[part], bounds[part + 1], &means[part, 0],
                &products[part, 0, 0], 1, 1, control,
            )
    else:
        with nogil:
            for part in range(n_parts):
                totals[part] = add_rows(
                    left, right, &weights[0], bounds[part], bounds[part + 1], &means[part, 0],
                    &products[part, 0, 0], n_panels, n_threads, control,
                )
    control.raise_if_stopped()
    for each in all_products:
        mirror(each.T)
    return [
        (bounds[part + 1] - bounds[part], totals[part], all_means[part], all_products[part].T)
        for part in range(n_parts)
    ]


cdef double add_rows(
    RowSubset left, RowSubset right, const double* weights, size_t top, size_t end, double* means,
    double* products, int n_panels, int n_threads, Control control,
) noexcept nogil:
    """Fill `means` and the upper triangle of `products`, which start at 0. Return the weight."""
    cdef size_t p = left.values.shape[1], width = p + right.values.shape[1], height, stride, i, j
    cdef double roots[TILE_ROWS]
    cdef double total = 0, own, share, between, gap
    cdef Scratch space = Scratch(NULL, NULL, 0)
    if not reserve(&space, (min(<size_t>TILE_ROWS, end - top) + 2) * width, control):
        return 0
    cdef double* tile = space.values
    cdef double* own_means
    while top < end and control.status == RUNNING:
        height, own = min(<size_t>TILE_ROWS - 1, end - top), 0
        stride = height + 1
        own_means = tile + stride * width
        for i in range(height):
            roots[i] = sqrt(weights[top + i])
            own += weights[top + i]
        left.read_centred(top, height, 0, p, roots, own_means, tile, stride)
        right.read_centred(
            top, height, 0, width - p, roots, own_means + p, tile + p * stride, stride
        )
        share = own / (total + own)
        between = sqrt(total * share)
        for j in range(width):
            gap = own_means[j] - means[j]
            tile[j * stride + height] = gap * between
            means[j] += gap * share
        add_gram(tile, stride, width, products, n_panels, n_threads)
        top, total = top + height, total + own
    free(space.allocation)
    return total
