"""A given matrix that relates the terms."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, show
from mcreg._types import Ints, Matrix
from mcreg.data.arguments.by_name import check_known
from mcreg.data.dataset import Dataset
from mcreg.data.tables.frames import label_index
from mcreg.data.tables.matrices import as_sparse, find, is_sparse

# What a matrix that was computed in single precision may be off by.
_ROUNDING = 1e-6


def read_structure(structure: Any, data: Dataset) -> Matrix:
    """A checked copy of a correlation matrix, which may be indefinite."""
    terms, p = data.schema.terms, len(data.schema.terms)
    if isinstance(structure, pd.DataFrame) and not _is_unlabelled(structure, terms):
        structure = _in_order(structure, terms)
    matrix: Matrix
    if is_sparse(structure):
        matrix = as_sparse(structure, "structure")
    else:
        try:
            if np.iscomplexobj(structure):
                raise TypeError
            matrix = np.array(structure, dtype=float)
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"structure must be a matrix of real numbers, not {show(structure)}."
            ) from error
    if matrix.shape != (p, p):
        raise ValueError(
            f"structure has the shape {matrix.shape}. It needs a row and a column for each of the "
            f"{counted(p, 'term')} besides the intercept: {listing(terms)}."
        )

    def refuse(places: tuple[Ints, Ints], rule: str) -> None:
        if len(places[0]):
            j, k = int(places[0][0]), int(places[1][0])
            raise ValueError(
                f"structure has {matrix[j, k]:.9g} for {show(terms[j])} and {show(terms[k])}. "
                f"As a correlation matrix it must {rule}."
            )

    refuse(find(matrix, lambda values: ~np.isfinite(values)), "have no missing or infinite value")
    off = np.flatnonzero(np.abs(matrix.diagonal() - 1) > _ROUNDING)
    refuse((off, off), "have 1 on its diagonal")
    refuse(find(matrix, lambda values: np.abs(values) > 1 + _ROUNDING), "lie between -1 and 1")
    mirrored: Any = matrix.T
    refuse(find(matrix - mirrored, lambda gaps: np.abs(gaps) > _ROUNDING), "be symmetric")
    symmetric: Matrix = (matrix + mirrored) / 2
    return symmetric


def _is_unlabelled(structure: pd.DataFrame, terms: Sequence[Hashable]) -> bool:
    is_numbered = all(axis.equals(pd.RangeIndex(len(axis))) for axis in structure.axes)
    return is_numbered and set(structure.columns) != set(terms)


def _in_order(structure: pd.DataFrame, terms: Sequence[Hashable]) -> pd.DataFrame:
    positions = []
    for labels, axis in zip(structure.axes, ("row", "column"), strict=True):
        index, subject = label_index(labels), f"A {axis} of structure"
        if index.has_duplicates:
            repeated = listing(index[index.duplicated()])
            raise ValueError(f"structure has more than one {axis} for {repeated}.")
        check_known(index, terms, subject, "term")
        if absent := [term for term in terms if term not in index]:
            raise ValueError(f"structure has no {axis} for {listing(absent)}.")
        positions.append(index.get_indexer(label_index(terms)))
    return structure.iloc[positions[0], positions[1]]
