"""A design from `endog` and `exog`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mcreg._messages import counted, listing
from mcreg._types import Floats
from mcreg.data.columns import as_numbers, check_values
from mcreg.data.design import CONSTANT_NAMES, Design, is_constant_column
from mcreg.data.frames import as_frame, missing_column, row_or_column
from mcreg.data.missing import Gaps, usable_rows

_USE_A_FORMULA = " A formula turns categories into dummies."


@dataclass(frozen=True)
class _Table:
    values: Floats
    names: list[Hashable]
    named: bool
    index: "pd.Index[Any] | None"
    flat: bool


def _read(data: Any, argument: str, prefix: str) -> _Table:
    """Always a copy, so that later changes to the caller's data cannot reach the model."""
    remedy = _USE_A_FORMULA if argument == "exog" else ""
    if isinstance(data, pd.Series):
        named = data.name is not None
        column = data if named else data.rename(f"{prefix}1")
        values = as_numbers(column, remedy)[:, None].copy()
        return _Table(values, [column.name], named, data.index, flat=True)
    if (frame := as_frame(data, argument)) is not None:
        return _Table(_numbers(frame, remedy), list(frame.columns), True, frame.index, flat=False)

    array = _as_array(data, argument)
    flat = array.ndim == 1
    array = array[:, None] if flat else array
    names: list[Hashable] = [f"{prefix}{j + 1}" for j in range(array.shape[1])]
    if array.dtype.kind in "biuf":
        values = np.array(array, dtype=float)
    else:
        values = _numbers(pd.DataFrame(array, columns=names), remedy)
    if np.ma.isMaskedArray(data):
        values[np.ma.getmaskarray(data).reshape(values.shape)] = np.nan
    return _Table(values, names, False, None, flat)


def _as_array(data: Any, argument: str) -> "np.ndarray[Any, Any]":
    if sparse.issparse(data):
        raise TypeError(f"{argument} is sparse, which this version cannot fit. Use .toarray().")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The rows of {argument} differ in length.") from error
    if array.ndim == 0:
        hint = " For a formula, use from_formula." if isinstance(data, str) else ""
        raise TypeError(f"{argument} must be an array or a frame, not {type(data).__name__}.{hint}")
    if array.ndim > 2:
        raise ValueError(f"{argument} must have 1 or 2 dimensions, not {array.ndim}.")
    return array


def _numbers(frame: pd.DataFrame, remedy: str) -> Floats:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        return frame.to_numpy(dtype=float, copy=True)
    return np.column_stack([as_numbers(column, remedy) for _, column in frame.items()])


@dataclass(frozen=True)
class ArrayEncoder:
    terms: Sequence[Hashable]
    named: bool
    constant_position: int | None

    def encode(self, data: Any) -> tuple[Floats, "pd.Index[Any]"]:
        if isinstance(data, pd.Series) and self._goes_by_name(data.index):
            data = row_or_column(data, self.terms)
        frame = as_frame(data, "exog")
        if frame is not None and self._goes_by_name(frame.columns):
            if absent := [term for term in self.terms if term not in frame.columns]:
                raise missing_column(absent[0], frame)
            values, index = _numbers(frame[list(self.terms)], ""), frame.index
        else:
            values, index = self._by_position(_read(data, "exog", "x"))
        check_values(values, self.terms, index, missing_ok=True)
        return values, index

    def _goes_by_name(self, labels: "pd.Index[Any]") -> bool:
        return self.named or set(self.terms) <= set(labels)

    def _by_position(self, table: _Table) -> tuple[Floats, "pd.Index[Any]"]:
        values, index = table.values, table.index
        if table.flat and len(self.terms) > 1:
            values, index = values.T, None
        constant = self.constant_position
        if constant is not None and values.shape[1] == len(self.terms) + 1:
            if not is_constant_column(CONSTANT_NAMES[0], values[:, constant]):
                raise ValueError(f"The column of exog at position {constant} must be all ones.")
            values = np.delete(values, constant, axis=1)
        if values.shape[1] != len(self.terms):
            raise ValueError(
                f"exog has {counted(values.shape[1], 'column')}, but the model has "
                f"{counted(len(self.terms), 'predictor')}."
            )
        return values, pd.RangeIndex(len(values)) if index is None else index


def design_from_arrays(endog: Any, exog: Any, intercept: bool, missing: str) -> Design:
    y, x = _read(endog, "endog", "y"), _read(exog, "exog", "x")
    index = _common_index(y, x)
    _check_no_response_predicts(y, x)
    values, terms = x.values, x.names
    if (constant := _constant_position(x)) is not None:
        values = np.delete(values, constant, axis=1)
        terms = terms[:constant] + terms[constant + 1 :] if x.named else terms[:-1]
    rows = usable_rows(
        Gaps(np.isnan(y.values), y.names), Gaps(np.isnan(values), terms), index, missing
    )
    kept = slice(None) if len(rows) == len(index) else rows
    return Design(
        endog=y.values[kept],
        exog=values[kept],
        responses=y.names,
        terms=terms,
        intercept=intercept or constant is not None,
        single_response=y.flat,
        input_index=index,
        rows=rows,
        encoder=ArrayEncoder(terms, x.named, constant),
        has_index=y.index is not None or x.index is not None,
        constant_position=constant,
    )


def _common_index(y: _Table, x: _Table) -> "pd.Index[Any]":
    if len(y.values) != len(x.values):
        raise ValueError(
            f"endog has {counted(len(y.values), 'row')}, but exog has {len(x.values):,}."
        )
    indexes = [table.index for table in (y, x) if table.index is not None]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise ValueError(
            "The indexes of endog and exog differ. Align them, or pass arrays to match rows by "
            "position."
        )
    return indexes[0] if indexes else pd.RangeIndex(len(y.values))


def _check_no_response_predicts(y: _Table, x: _Table) -> None:
    position = {name: j for j, name in enumerate(x.names)}
    both = [
        name
        for k, name in enumerate(y.names)
        if name in position
        and np.array_equal(y.values[:, k], x.values[:, position[name]], equal_nan=True)
    ]
    if both:
        raise ValueError(f"A response is also a predictor: {listing(both)}.")


def _constant_position(x: _Table) -> int | None:
    """`add_constant` names its column in a frame, and puts it first or last in an array."""
    if x.named:
        candidates = [(j, name) for j, name in enumerate(x.names) if name in CONSTANT_NAMES]
    else:
        candidates = [(j, CONSTANT_NAMES[0]) for j in (0, len(x.names) - 1) if x.names]
    return next((j for j, name in candidates if is_constant_column(name, x.values[:, j])), None)
