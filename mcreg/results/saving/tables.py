"""Takes pandas' arrays, indexes and tables apart for saving, and rebuilds them, dtypes included."""

from typing import Any

import numpy as np
import pandas as pd

_MOST_BYTES_OF_A_NUMBER = 32


def _values(column: Any) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def has_restorable_dtype(array: Any) -> bool:
    """Return whether the dtype of a pandas array can be rebuilt from its name."""
    if isinstance(array.dtype, pd.CategoricalDtype | pd.StringDtype):
        return True
    try:
        return bool(make_array([], str(array.dtype)).dtype == array.dtype)
    except (TypeError, ValueError, NotImplementedError):
        return False


def array_parts(array: Any) -> list[Any]:
    values = zip(array.astype(object), array.isna(), strict=True)
    return [[None if is_missing else each for each, is_missing in values], str(array.dtype)]


def check_item_size(dtype: Any, value_size: int = 0) -> None:
    """Refuse a dtype wider than its value: "U1000000000" would ask NumPy for gigabytes."""
    if isinstance(dtype, np.dtype) and dtype.itemsize > max(value_size, _MOST_BYTES_OF_A_NUMBER):
        raise ValueError(f"the type {dtype} is too large for its value")


def make_array(values: list[Any], dtype: Any) -> Any:
    check_item_size(pd.api.types.pandas_dtype(dtype))
    if dtype == "str" and isinstance(pd.api.types.pandas_dtype(dtype), np.dtype):  # pandas 2
        return np.array([np.nan if each is None else each for each in values], dtype=object)
    return pd.array(values, dtype)


def index_parts(index: "pd.Index[Any]") -> list[Any]:
    return [_values(index), index.name]


def make_index(values: Any, name: Any) -> "pd.Index[Any]":
    index: pd.Index[Any] = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    return index


def multi_index_parts(index: pd.MultiIndex) -> list[Any]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def series_parts(series: "pd.Series[Any]") -> list[Any]:
    return [_values(series), series.index, series.name]


def make_series(values: Any, index: Any = None, name: Any = None) -> "pd.Series[Any]":
    series: pd.Series[Any] = pd.Series(values, index, values.dtype, name)
    return series


def frame_parts(frame: pd.DataFrame) -> list[Any]:
    return [[_values(column) for _, column in frame.items()], frame.index, frame.columns]


def make_frame(columns: list[Any], index: Any, names: Any) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(make_series, columns))), pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(names, axis=1)
