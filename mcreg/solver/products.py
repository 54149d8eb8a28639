"""Large matrix products in batches, so that Ctrl-C waits for one batch only."""

from collections.abc import Iterator

import numpy as np

from mcreg._types import Floats, Matrix
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.cross_products import mirror

# Either is a few tenths of a second's work. A thinner batch would leave BLAS waiting for memory.
_BATCH_MULTIPLICATIONS, _BATCH_CELLS, _LEAST_BATCH = 2**32, 2**23, 64


def row_batches(shape: tuple[int, ...], control: Control, depth: int = 1) -> Iterator[slice]:
    """Of a table whose cells each take `depth` multiplications. Raises once the fit is stopped."""
    n_rows, width = shape
    cells = min(_BATCH_CELLS, _BATCH_MULTIPLICATIONS // max(depth, 1))
    height = max(_LEAST_BATCH, cells // max(width, 1))
    for top in range(0, n_rows, height):
        control.raise_if_stopped()
        yield slice(top, min(top + height, n_rows))


def cross_products(
    left: Matrix, right: Matrix, control: Control, onto: Floats | None = None
) -> Floats:
    """left.T @ right, added in place `onto` a table, which must be symmetric if left is right."""
    height, width = left.shape[1], right.shape[1]
    depth = left.size // max(height, 1)  # a sparse matrix counts only the entries that it stores
    out = np.zeros((height, width)) if onto is None else onto
    for rows in row_batches(out.shape, control, depth):
        columns = slice(rows.stop if left is right else None)  # one triangle is enough
        part = left[:, rows].T @ right[:, columns]
        if onto is None and isinstance(part, np.ndarray) and part.shape == out.shape:
            return part  # one batch did it all
        out[rows, columns] += part if isinstance(part, np.ndarray) else part.toarray()
    if left is right:
        mirror(out.T)
    return out
