"""The least and the greatest value of each column of a table, in one pass over its memory."""

import numpy as np

from libc.math cimport INFINITY


cdef extern from "ranges.h" nogil:
    void widen "mcreg_widen"(
        size_t n, const double* x, double* low, double* high, double* gaps
    ) noexcept
    void find_range "mcreg_find_range"(
        size_t n, const double* x, double* low, double* high, double* gaps
    ) noexcept


def column_ranges(const double[:, :] values not None):
    """(2, p) the minimum and maximum of each column, both NaN if it has a NaN."""
    cdef Py_ssize_t n = values.shape[0], p = values.shape[1], i, j
    cdef bint is_by_rows = values.strides[1] == sizeof(double) and p > 1
    if n == 0 or p == 0:
        return np.full((2, p), np.nan)
    if not is_by_rows and values.strides[0] != sizeof(double):
        return np.array([np.min(values, axis=0), np.max(values, axis=0)])
    found = np.repeat([[INFINITY], [-INFINITY], [0]], p, axis=1)
    cdef double[:, ::1] ends = found
    with nogil:
        for i in range(n if is_by_rows else 0):
            widen(p, &values[i, 0], &ends[0, 0], &ends[1, 0], &ends[2, 0])
        for j in range(0 if is_by_rows else p):
            find_range(n, &values[0, j], &ends[0, j], &ends[1, j], &ends[2, j])
    return np.where(found[2] > 0, np.nan, found[:2])
