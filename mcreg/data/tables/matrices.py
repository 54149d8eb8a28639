"""Operations that work alike on dense arrays and on sparse (CSC) matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from mcreg._types import Bools, Floats, Ints, Matrix, Sparse
from mcreg.solver.kernels import ranges


def is_sparse(data: object) -> bool:
    return sparse.issparse(data)


def as_sparse(data: Any, argument: str) -> Sparse:
    """Copy a sparse matrix as CSC floats, with sorted indices and no duplicates or stored zeros."""
    if data.ndim > 2:
        raise ValueError(f"{argument} must have 1 or 2 dimensions, not {data.ndim}.")
    if data.dtype.kind not in "biuf":
        raise TypeError(f"{argument} must hold real numbers, not {data.dtype}.")
    matrix = sparse.csc_array(data, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    numbers: Sparse = matrix.astype(np.float64, copy=False)
    return numbers


def as_dense(values: Matrix) -> Floats:
    return values if isinstance(values, np.ndarray) else values.toarray()


def entries(values: Matrix) -> Floats:
    """Return the stored values: all of a dense array, and the nonzeros of a sparse matrix."""
    return values if isinstance(values, np.ndarray) else values.data


def find(values: Matrix, test: Callable[[Floats], Bools]) -> tuple[Ints, Ints]:
    """Return the rows and columns of the cells that pass `test`, which zero must fail."""
    passed = test(entries(values))
    if not passed.any():
        return np.empty(0, dtype=int), np.empty(0, dtype=int)
    if isinstance(values, np.ndarray):
        rows, columns = np.nonzero(passed)
        return rows, columns
    at = np.flatnonzero(passed)
    return values.indices[at], np.searchsorted(values.indptr, at, side="right") - 1


def find_missing(values: Matrix) -> tuple[Ints, Ints]:
    """Return the rows and columns of the NaN cells. If there are none, no mask is allocated."""
    if has_gaps(values):
        return find(values, np.isnan)
    return np.empty(0, dtype=int), np.empty(0, dtype=int)


def missing_mask(values: Floats) -> Bools:
    """Return `np.isnan(values)`, which takes no memory if there are no gaps."""
    return np.isnan(values) if has_gaps(values) else np.broadcast_to(False, values.shape)


def has_gaps(values: Matrix) -> bool:
    return bool(np.isnan(sum_of_squares(entries(values))))


def range_summary(values: Matrix) -> Matrix:
    """Return a stand-in for checks that need only each column's extremes, or whether it has NaN.

    That is the (2, p) `column_ranges` of a dense table, and a sparse table itself.
    """
    return column_ranges(values) if isinstance(values, np.ndarray) else values


def sum_of_squares(values: Floats) -> float:
    """Sum the squares in one BLAS pass, as a quick test for any NaN or huge value."""
    with np.errstate(all="ignore"):
        if values.ndim == 2 and not values.flags.forc:  # `ravel` would copy it
            return float(np.einsum("ij,ij", values, values))
        flat = values.ravel(order="K")
        return float(flat @ flat)


def column_of(values: Matrix, j: int) -> Floats:
    return values[:, j] if isinstance(values, np.ndarray) else values[:, [j]].toarray()[:, 0]


def without_column(values: Matrix, j: int) -> Matrix:
    if isinstance(values, np.ndarray):
        if j in (0, values.shape[1] - 1) and not values.flags.writeable:  # it is read in place
            return values[:, 1:] if j == 0 else values[:, :-1]
        return np.delete(values, j, axis=1)
    return values[:, np.delete(np.arange(values.shape[1]), j)]


def interleave(first: Matrix, second: Matrix, is_first: Bools) -> Matrix:
    """Merge two matrices' columns, with `first`'s where `is_first`. It is sparse if either is."""
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        table = np.empty((len(first), len(is_first)), order="F")
        table[:, is_first], table[:, ~is_first] = first, second
        return table
    joined = sparse.hstack([sparse.csc_array(first), sparse.csc_array(second)], format="csc")
    order = np.argsort(np.argsort(~is_first, kind="stable"))
    return as_sparse(joined[:, order], "exog")


def column_sizes(values: Matrix) -> Floats:
    """Return the largest absolute value in each column."""
    sizes: Floats = np.abs(column_ranges(values)).max(axis=0)
    return sizes


def column_extremes(values: Matrix) -> Floats:
    """Return a (2, p) array of each column's least and greatest stored value, ignoring NaN."""
    if isinstance(values, np.ndarray):
        if not np.isnan(ends := column_ranges(values)).any():
            return ends
        return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    ends, filled = np.zeros((2, values.shape[1])), np.flatnonzero(np.diff(values.indptr))
    starts = values.indptr[filled]
    ends[:, filled] = np.fmin.reduceat(values.data, starts), np.fmax.reduceat(values.data, starts)
    return ends


def column_ranges(values: Matrix) -> Floats:
    """Return a (2, p) array of each column's least and greatest value, unstored zeros included."""
    if isinstance(values, np.ndarray):
        return ranges.column_ranges(values)
    return np.array([np.ravel(ends.toarray()) for ends in (values.min(axis=0), values.max(axis=0))])


def clipped(values: Matrix, low: Floats, high: Floats) -> Matrix:
    """Return the values within each column's bounds. NaN stays."""
    if isinstance(values, np.ndarray):
        return np.clip(values, low, high)
    is_filled = (low > 0) | (high < 0)  # where the unstored zeros move too
    rest = values[:, np.flatnonzero(~is_filled)]
    rest.data = np.clip(
        rest.data, *np.repeat([low[~is_filled], high[~is_filled]], np.diff(rest.indptr), axis=1)
    )
    filled = np.clip(
        values[:, np.flatnonzero(is_filled)].toarray(), low[is_filled], high[is_filled]
    )
    return interleave(filled, rest, is_filled)


def stored_column(values: Matrix, j: int) -> Floats:
    """Return the stored values of column j, with a single 0 for all the unstored ones."""
    if isinstance(values, np.ndarray):
        return values[:, j]
    stored = values.data[values.indptr[j] : values.indptr[j + 1]]
    return stored if len(stored) == values.shape[0] else np.append(stored, 0)


def spread_rows(values: Matrix, present: Bools) -> Matrix:
    """Put the rows at the `present` places of a longer matrix. Every other row has a NaN."""
    if isinstance(values, np.ndarray):
        table = np.full((len(present), values.shape[1]), np.nan)
        table[present] = values
        return table
    cells, absent = values.tocoo(), np.flatnonzero(~present)
    rows = np.append(np.flatnonzero(present)[cells.row], absent)
    columns: Ints = np.append(cells.col, np.zeros_like(absent))
    numbers = np.append(cells.data, np.full(len(absent), np.nan))
    return sparse.csc_array((numbers, (rows, columns)), shape=(len(present), values.shape[1]))
