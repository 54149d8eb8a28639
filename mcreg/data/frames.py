"""Tables in whatever form they come, as pandas frames with distinct column names."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, show, suggestion
from mcreg.data.matrices import is_sparse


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


def as_frame(data: Any, argument: str) -> pd.DataFrame | None:
    """None if the data has no column names."""
    if is_sparse(data):  # a dictionary of keys is a Mapping too
        return None
    if isinstance(data, Mapping):
        one_row = all(np.ndim(value) == 0 for value in data.values())
        try:
            data = pd.DataFrame([data] if one_row else dict(data))
        except ValueError as error:
            raise ValueError(f"{argument} cannot be read as a table: {error}") from error
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = pd.DataFrame(data)
    elif hasattr(data, "to_dict") and hasattr(data, "schema"):  # polars
        data = pd.DataFrame(data.to_dict(as_series=False))
    elif hasattr(data, "to_pydict"):  # Arrow
        data = pd.DataFrame(data.to_pydict())
    if not isinstance(data, pd.DataFrame):
        if not isinstance(data, pd.Series) and hasattr(data, "columns"):
            # As an array it would lose its names, and columns would go by position.
            raise TypeError(f"{argument} is a {type(data).__name__}; convert it to a pandas frame.")
        return None
    check_distinct(data.columns, f"{argument} has")
    return data


def row_or_column(values: "pd.Series[Any]", needed: Sequence[Hashable]) -> pd.DataFrame:
    """A Series is one row, labelled by its index, unless it can be the only column needed."""
    if len(needed) == 1 and needed[0] not in values.index:
        return values.to_frame(needed[0] if values.name is None else values.name)
    return values.to_frame().T


def check_distinct(names: Iterable[Hashable], subject: str) -> None:
    index = label_index(names)
    if index.has_duplicates:
        repeated = listing(index[index.duplicated()].unique())
        raise ValueError(f"{subject} duplicate column names: {repeated}. Rename or drop them.")


def label_index(names: Iterable[Hashable]) -> "pd.Index[Any]":
    return pd.Index(list(names), tupleize_cols=False)


def missing_column(name: Hashable, frame: pd.DataFrame) -> ValueError:
    """The error for a name that is not a column, with the likeliest reason."""
    names = [str(column) for column in frame.columns]
    if len(names) == 1 and any(mark in names[0] for mark in ";\t|,"):
        hint = (
            f"Its only column is {show(names[0])}: the file was read with the wrong separator "
            "or header row. Pass sep= or header= to read_csv."
        )
    elif 2 * sum(column.startswith("Unnamed: ") for column in names) > len(names):
        hint = (
            "Most columns are unnamed: the file was read with the wrong header row. "
            "Pass header= or skiprows= to read_csv."
        )
    else:
        hint = suggestion(name, frame.columns) if names else "It has no columns at all."
    return ValueError(f"The data has no column {show(name)}. {hint}")
