"""Reads tables of any form as pandas frames, and selects their columns by name."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mcreg._messages import counted, listing, loosely, show
from mcreg._types import OBJECT
from mcreg.data.dask.frames import refuse_dask_frame
from mcreg.data.diagnostics.misread_files import missing_column
from mcreg.data.tables.conversion import to_pandas, with_native_dtypes
from mcreg.data.tables.matrices import is_sparse


@dataclass(frozen=True)
class InputRows:
    """The rows of the data, which an argument such as `weights` must match one for one."""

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
        """Refuse values whose index differs from the data's, since rows are matched by position."""
        is_comparable = self.has_index and len(values) == len(self.index)
        if is_comparable and not values.index.equals(self.index):
            raise ValueError(
                f"The index of {argument} differs from the data's. Align them, or pass an array "
                "to match rows by position."
            )


def as_frame(data: Any, argument: str, may_repeat: bool = False) -> pd.DataFrame | None:
    """Return the data as a pandas frame, or None if it has no column names.

    If names `may_repeat`, take columns with `select`, which refuses a repeat only among those.
    """
    refuse_dask_frame(data, argument)
    if is_sparse(data):  # a dictionary of keys is a Mapping too
        return None
    if not isinstance(data, pd.DataFrame | pd.Series):
        try:
            data = to_pandas(data)
        except ValueError as error:
            raise ValueError(f"{argument} cannot be read as a table: {error}") from error
    if not isinstance(data, pd.DataFrame):
        if not isinstance(data, pd.Series) and hasattr(type(data), "columns"):
            # As an array it would lose its names, and columns would go by position.
            raise TypeError(f"{argument} is a {type(data).__name__}; convert it to a pandas frame.")
        return None
    if not may_repeat:
        check_distinct(data.columns.tolist(), f"{argument} has")
    return with_native_dtypes(data)


def check_same_length(of_endog: int, of_exog: int) -> None:
    if of_endog != of_exog:
        raise ValueError(f"endog has {counted(of_endog, 'row')}, but exog has {of_exog:,}.")


def check_same_index(of_endog: "pd.Index[Any]", of_exog: "pd.Index[Any]") -> None:
    if not of_endog.equals(of_exog):
        raise ValueError(
            "The indexes of endog and exog differ. Align them, or pass arrays to match rows by "
            "position."
        )


def has_index(data: Any) -> bool:
    """Whether the data's rows have labels, as those of a pandas object or a dict of them do."""
    columns = data.values() if isinstance(data, Mapping) and not is_sparse(data) else [data]
    return any(isinstance(each, pd.DataFrame | pd.Series) for each in columns)


def with_text_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its column names as strings, which is how a formula has them."""
    return frame.set_axis(pd.Index(list(map(str, frame.columns.tolist())), dtype=OBJECT), axis=1)


def select(frame: pd.DataFrame, names: Sequence[Hashable]) -> pd.DataFrame:
    labels: list[Any] = frame.columns.tolist()
    position = {name: j for j, name in enumerate(labels)}
    if absent := [name for name in names if name not in position]:
        raise missing_column(absent[0], frame)
    if len(position) < len(labels):
        wanted = set(names)
        check_distinct([label for label in labels if label in wanted], "The data has")
    return frame.take([position[name] for name in names], axis=1)


def row_or_column(values: "pd.Series[Any]", needed: Sequence[Hashable]) -> pd.DataFrame:
    """Return a Series as a frame of one row, unless it can be the only column that is `needed`."""
    if len(needed) == 1 and needed[0] not in values.index:
        is_unnamed_text = values.name is None and values.index.inferred_type == "string"
        if not (is_unnamed_text and loosely(needed[0]) in map(loosely, values.index)):
            return values.to_frame(needed[0] if values.name is None else values.name)
    return values.to_frame().T


def check_distinct(names: Sequence[Hashable], subject: str) -> None:
    if len(set(names)) < len(names):
        repeated = listing(name for name, count in Counter(names).items() if count > 1)
        raise ValueError(f"{subject} duplicate column names: {repeated}. Rename or drop them.")


def label_index(names: Iterable[Hashable]) -> "pd.Index[Any]":
    """Return an index of the names, in which a tuple stays one label."""
    return pd.Index(list(names), tupleize_cols=False)
