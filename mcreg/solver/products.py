"""Large matrix products in batches, so that Ctrl-C waits for one batch only."""

from collections.abc import Iterator

import numpy as np

from mcreg._batches import batches
from mcreg._types import Floats, Matrix
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.cross_products import mirror

# Up to this depth a batch has 8 million cells, and takes a few tenths of a second.
_SHALLOW = 512
_LEAST_ROWS = 64  # a thinner batch would leave BLAS waiting for memory


def row_batches(shape: tuple[int, ...], control: Control, depth: int = 1) -> Iterator[slice]:
    """The rows of a table whose cells take `depth` multiplications each. Raises on Ctrl-C."""
    n_rows, width = shape
    scale = 8 * _SHALLOW / max(depth, _SHALLOW)
    for batch in batches(n_rows, width, least=_LEAST_ROWS, scale=scale):
        control.raise_if_stopped()
        yield batch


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
