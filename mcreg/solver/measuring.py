"""Finds the `Scaling` of some rows of a table, dense or sparse."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from mcreg._batches import batches
from mcreg._scaling import Scaling
from mcreg._types import Floats, Ints, Sparse
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.storage.scaling import RowSubset, write_centred


def scale_into(
    out: Floats | None,
    values: Floats,
    rows: Ints,
    shares: Floats,
    intercept: bool,
    standardize: bool,
    control: Control,
) -> Scaling:
    """Find the scaling of these rows, and write sqrt(shares) times the scaled rows to `out`."""
    source, root = RowSubset(values, rows), np.sqrt(shares)
    origin, mean_square = np.empty((2, values.shape[1]))
    for batch in column_batches(len(rows), values.shape[1]):
        control.raise_if_stopped()
        room = np.empty((batch.stop - batch.start, len(rows))).T if out is None else out[:, batch]
        origin[batch], mean_square[batch] = write_centred(
            source, batch.start, root, intercept, room
        )
    scaling = Scaling.of(origin, mean_square, standardize)
    if out is not None:
        out *= scaling.multiplier
    return scaling


def column_batches(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Few enough columns at a time to stay in the processor's cache."""
    return batches(n_columns, n_rows, least=8, scale=1 / 8)


def sparse_scaling(values: Sparse, shares: Floats, intercept: bool, standardize: bool) -> Scaling:
    counts = np.diff(values.indptr)

    def mean_of(entries: Floats) -> Floats:
        like = sparse.csc_array((entries, values.indices, values.indptr), shape=values.shape)
        return np.asarray(like.T @ shares, dtype=np.float64)

    def deviations(origin: Floats) -> Floats:
        entries = np.repeat(origin, counts)
        return np.subtract(values.data, entries, out=entries)

    unfilled = np.maximum(1 - mean_of(np.ones(values.nnz)), 0) * (counts < len(shares))
    origin = np.zeros(len(counts))
    # The second pass takes the rounding of the first off a constant column.
    for _ in range(2 if intercept else 0):
        origin += mean_of(deviations(origin)) - unfilled * origin
    squares = deviations(origin)
    squares *= squares
    return Scaling.of(origin, mean_of(squares) + unfilled * origin**2, standardize)
