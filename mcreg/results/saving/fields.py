"""Small helpers that write and read the fields of a saved model."""

from typing import Any

import numpy as np
from scipy import sparse

from mcreg._types import Ints, Sparse


def take(owner: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names}


def positions(values: Any, size: int) -> Ints:
    """The values as indices into `size` things. One out of range means a damaged file."""
    found: Ints = np.asarray(values, dtype=int)
    if np.any((found < 0) | (found >= size)):
        raise ValueError("it refers to a term or response that it lacks")
    return found


def sparse_fields(table: Sparse) -> dict[str, Any]:
    return {"values": table.data, "terms": table.indices, "starts": table.indptr}


def sparse_from(fields: dict[str, Any], p: int, r: int) -> Sparse:
    if np.any(np.diff(fields["starts"]) < 0):  # SciPy lets this pass if the last is not positive
        raise ValueError("its coefficients are out of order")
    table = sparse.csc_array((fields["values"], fields["terms"], fields["starts"]), shape=(p, r))
    table.check_format(full_check=True)
    return table
