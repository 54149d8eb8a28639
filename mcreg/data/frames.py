"""Tables in whatever form they come, as pandas frames with distinct column names."""

import functools
import gc
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from mcreg._messages import listing, show
from mcreg.data.matrices import is_sparse
from mcreg.data.misread_files import missing_column

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Rows:
    """The input, as an argument with a value for each row must match it."""

    index: "pd.Index[Any]"
    has_index: bool = True  # false where rows have only their positions
    frame: pd.DataFrame | None = None  # whose columns an argument may name

    def named_frame(self, name: str, argument: str) -> pd.DataFrame:
        if self.frame is None:
            raise ValueError(
                f"{argument}={show(name)} names a column, which needs a model made from a formula. "
                "Pass the values themselves."
            )
        return self.frame

    def check_index(self, values: "pd.Series[Any]", argument: str) -> None:
        """Rows go by position, so an index that says otherwise must not pass in silence."""
        if (
            self.has_index
            and len(values) == len(self.index)
            and not values.index.equals(self.index)
        ):
            raise ValueError(
                f"The index of {argument} differs from the data's. Align them, or pass an array "
                "to match rows by position."
            )


def without_collection(function: Callable[P, T]) -> Callable[P, T]:
    """pandas makes objects for each column of a file's frame; collecting them doubles the time."""

    @functools.wraps(function)
    def paused(*args: P.args, **kwargs: P.kwargs) -> T:
        if not gc.isenabled():
            return function(*args, **kwargs)
        gc.disable()
        try:
            return function(*args, **kwargs)
        finally:
            gc.enable()

    return paused


def as_frame(data: Any, argument: str) -> pd.DataFrame | None:
    """None if the data has no column names."""
    if is_sparse(data):  # a dictionary of keys is a Mapping too
        return None
    if not isinstance(data, pd.DataFrame | pd.Series):
        try:
            data = _converted(data)
        except ValueError as error:
            raise ValueError(f"{argument} cannot be read as a table: {error}") from error
    if not isinstance(data, pd.DataFrame):
        if not isinstance(data, pd.Series) and hasattr(type(data), "columns"):
            # As an array it would lose its names, and columns would go by position.
            raise TypeError(f"{argument} is a {type(data).__name__}; convert it to a pandas frame.")
        return None
    check_distinct(data.columns.tolist(), f"{argument} has")
    return _with_native_dtypes(data)


def _with_native_dtypes(frame: pd.DataFrame) -> pd.DataFrame:
    dtypes = list(frame.dtypes)
    if any(map(_is_foreign, set(dtypes))):
        frame = frame.copy(deep=False)
        for j in (j for j, dtype in enumerate(dtypes) if _is_foreign(dtype)):
            frame.isetitem(j, _native(frame.iloc[:, j]))
    return frame


def _converted(data: Any) -> Any:
    if isinstance(data, Mapping):
        one_row = all(np.ndim(value) == 0 for value in data.values())
        return pd.DataFrame([dict(data)] if one_row else dict(data))
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(list(map(dict, data)))
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data.astype(data.dtype.newbyteorder("=")))
    if hasattr(data, "get_columns"):  # polars, whose own conversion needs pyarrow
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if hasattr(data, "to_pydict"):  # Arrow
        return data.to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)
    return data


def _from_polars(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
    is_number = column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count())
    return column.to_numpy() if is_number else column.to_list()


def _is_foreign(dtype: Any) -> bool:
    """Whether pandas can hold it, but not work on it."""
    if isinstance(dtype, pd.ArrowDtype):
        return hasattr(dtype.pyarrow_dtype, "index_type")
    return isinstance(dtype, np.dtype) and (not dtype.isnative or dtype == np.float16)


def _native(column: Any) -> Any:
    if not isinstance(column.dtype, pd.ArrowDtype):
        is_float = column.dtype.kind == "f"
        return column.to_numpy().astype(float if is_float else column.dtype.newbyteorder("="))
    values = column.array.__arrow_array__().to_pandas().array  # an Arrow dictionary
    return values if values.ordered else values.reorder_categories(values.categories.sort_values())


def select(frame: pd.DataFrame, names: Sequence[Hashable]) -> pd.DataFrame:
    labels: list[Any] = frame.columns.tolist()
    position = {name: j for j, name in enumerate(labels)}
    if absent := [name for name in names if name not in position]:
        raise missing_column(absent[0], frame)
    return frame.take([position[name] for name in names], axis=1)


def row_or_column(values: "pd.Series[Any]", needed: Sequence[Hashable]) -> pd.DataFrame:
    """A Series is one row, labelled by its index, unless it can be the only column needed."""
    if len(needed) == 1 and needed[0] not in values.index:
        return values.to_frame(needed[0] if values.name is None else values.name)
    return values.to_frame().T


def check_distinct(names: Sequence[Hashable], subject: str) -> None:
    if len(set(names)) < len(names):
        repeated = listing(name for name, count in Counter(names).items() if count > 1)
        raise ValueError(f"{subject} duplicate column names: {repeated}. Rename or drop them.")


def label_index(names: Iterable[Hashable]) -> "pd.Index[Any]":
    return pd.Index(list(names), tupleize_cols=False)
