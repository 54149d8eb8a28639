"""Converts the tables and columns of other libraries to forms that pandas can work on."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_ARROW_NATIVE = re.compile(r"double|float|u?int\d+|bool|(large_)?string")
_ARROW_TIMES = ("timestamp", "duration")


def to_pandas(data: Any) -> Any:
    """Return a frame if the data is a table with column names, and otherwise the data itself."""
    if isinstance(data, Mapping):
        one_row = all(np.ndim(value) == 0 for value in data.values())
        return pd.DataFrame([dict(data)] if one_row else dict(data))
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(list(map(dict, data)))
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data.astype(data.dtype.newbyteorder("=")))
    if hasattr(data, "get_columns"):  # polars, whose own conversion needs pyarrow
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if hasattr(data, "to_pydict"):  # Arrow, whose names may repeat
        frame = pd.DataFrame(dict(enumerate(map(_from_arrow, data.columns))))
        return frame.set_axis(data.schema.names, axis=1)
    return data


def as_array(data: Any, argument: str) -> "np.ndarray[Any, Any]":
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


def categorical_of(values: Any) -> Any:
    """Return a pandas categorical or polars Enum column as a Categorical; anything else, None."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Categorical(values)
    if type(dtype).__name__ == "Enum":  # polars
        return pd.Categorical(values.to_list(), values.dtype.categories.to_list(), ordered=True)
    return None


def _from_polars(column: Any) -> Any:
    if (categorical := categorical_of(column)) is not None:
        return categorical
    is_whole = column.dtype.is_integer() and not column.null_count()
    if column.dtype.is_float() or (is_whole and "128" not in str(column.dtype)):
        return column.to_numpy()
    return column.to_list()


def _from_arrow(column: Any) -> Any:
    """Convert an Arrow column. Dictionary encoding makes a category only of ordered text."""
    if _ARROW_NATIVE.fullmatch(kind := str(column.type)) or kind.startswith(_ARROW_TIMES):
        return column.to_pandas().array
    if getattr(column.type, "ordered", False) and "string" in kind:
        chunks = getattr(column, "chunks", [column])
        order = pd.Index([level for chunk in chunks for level in chunk.dictionary.to_pylist()])
        return pd.Categorical(column.to_pylist(), order.dropna().unique(), ordered=True)
    return pd.Series(column.to_pylist()).array


def with_native_dtypes(frame: pd.DataFrame) -> pd.DataFrame:
    dtypes = list(frame.dtypes)
    if foreign := set(filter(_is_foreign, set(dtypes))):
        frame = frame.copy(deep=False)
        for j in (j for j, dtype in enumerate(dtypes) if dtype in foreign):
            frame.isetitem(j, _native(frame.iloc[:, j]))
    return frame


def _is_foreign(dtype: Any) -> bool:
    """Whether pandas can hold the dtype, but not compute with it."""
    if isinstance(dtype, pd.ArrowDtype):
        return not _ARROW_NATIVE.fullmatch(str(dtype.pyarrow_dtype))
    return isinstance(dtype, np.dtype) and (not dtype.isnative or dtype == np.float16)


def _native(column: Any) -> Any:
    if isinstance(column.dtype, pd.ArrowDtype):
        return _from_arrow(column.array.__arrow_array__())
    is_float = column.dtype.kind == "f"
    return column.to_numpy().astype(float if is_float else column.dtype.newbyteorder("="))
