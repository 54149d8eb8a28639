"""Weights, offset and exposure: one value for each row, or for each cell."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, show, suggestion
from mcreg._types import Bools, Floats, Ints
from mcreg.data.columns import LARGEST, SMALLEST, Column, as_numbers, refuse_values
from mcreg.data.frames import Rows, as_frame, missing_column
from mcreg.data.matrices import is_sparse

# On the scale of a link, more than this is surely an exposure whose logarithm was not taken.
_LARGEST_LINK_OFFSET = 100


@dataclass(frozen=True)
class Side:
    """`values` has one column, or one for each response, and NaN where it is missing."""

    argument: str
    values: Floats
    labels: Sequence[Hashable]  # of the columns, for messages
    columns: list[str] | None  # of the frame, if all values came from there

    def of_rows(self, rows: Ints) -> "Side":
        return replace(self, values=self.values[rows])

    def check(self, index: "pd.Index[Any]", family: str, fitted: Bools | None = None) -> None:
        """`fitted` marks the cells that enter a fit, where an exposure of 0 has no meaning."""
        values, size = self.values, np.abs(self.values)
        rules = [(size > LARGEST, f"finite, and at most {LARGEST:g} in size")]
        if self.argument != "offset":
            rules.append((values < 0, "0 or more" if self.argument == "weights" else "positive"))
            rules.append(((size > 0) & (size < SMALLEST), f"at least {SMALLEST:g}; rescale it"))
        if self.argument == "exposure" and fitted is not None:
            rules.append(((values == 0) & fitted, "positive. Drop that row, or weigh it by 0"))
        if self.argument == "offset" and family != "gaussian":
            hint = ". For a size or a time at risk, use exposure=" if family == "poisson" else ""
            limit = f"on the scale of the link, and at most {_LARGEST_LINK_OFFSET} in size{hint}"
            rules.append((size > _LARGEST_LINK_OFFSET, limit))
        for broken, rule in rules:
            rows, columns = np.nonzero(broken)
            columns = np.minimum(columns, len(self.labels) - 1)
            refuse_values(values, rows, columns, self.labels, index, f"As {self.argument} it", rule)


def total_offset(sides: Mapping[str, Side], n_rows: int) -> Floats:
    """The offset plus the logarithm of the exposure."""
    total = np.zeros((n_rows, 1))
    if "offset" in sides:
        total = total + sides["offset"].values
    if "exposure" in sides:
        with np.errstate(divide="ignore"):
            total = total + np.log(sides["exposure"].values)
    return total


def frame_columns(given: Any, frame: pd.DataFrame) -> list[str]:
    """The columns of the frame that an argument names, or is."""
    parts = _parts(given)
    names = [_frame_column(part, frame) for part in ([given] if parts is None else parts.values())]
    return [name for name in names if name is not None]


def read_side(given: Any, argument: str, rows: Rows, responses: Sequence[Hashable]) -> Side:
    if is_sparse(given):
        given = given.toarray()
    if is_array := (parts := _parts(given)) is None and not isinstance(given, str | pd.Series):
        parts = _array_parts(given, argument, rows, len(responses))
    listed = [given] if parts is None else _in_order(parts, given, argument, responses)
    columns = [_column(part, argument, rows) for part in listed]
    labels = [argument if is_array or column.name is None else column.name for column in columns]
    if is_array and len(columns) > 1:
        labels = [f"{argument} of {response}" for response in responses]
    values = np.column_stack(
        [
            as_numbers(pd.Series(column, name=label))
            for column, label in zip(columns, labels, strict=True)
        ]
    )
    names = [] if rows.frame is None else [_frame_column(part, rows.frame) for part in listed]
    from_frame = [name for name in names if name is not None]
    return Side(argument, values, labels, from_frame if len(from_frame) == len(listed) else None)


def _parts(given: Any) -> dict[Hashable, Any] | None:
    """The columns of an argument that has names for them."""
    if isinstance(given, list | tuple | pd.Index) and len(given) and isinstance(given[0], str):
        return dict(enumerate(given))
    if isinstance(given, Mapping):
        return dict(given)
    frame = as_frame(given, "A table of weights, offsets or exposures")
    return None if frame is None else dict(frame.items())


def _array_parts(given: Any, argument: str, rows: Rows, n_responses: int) -> dict[Hashable, Any]:
    n_rows = len(rows.index)
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise ValueError(f"The rows of {argument} differ in length.") from error
    if array.shape not in ((n_rows,), (n_rows, 1), (n_rows, n_responses)):
        found = f"has the shape {array.shape}" if array.ndim else f"is {show(given)}"
        raise ValueError(
            f"{argument} {found}. It takes one value for each of the {counted(n_rows, 'row')}, "
            f"or {n_rows} by {n_responses} values, one for each cell."
        )
    if np.ma.isMaskedArray(given):
        array = np.where(np.ma.getmaskarray(given), np.nan, array)
    return dict(enumerate(array.reshape(n_rows, array.shape[1] if array.ndim == 2 else 1).T))


def _in_order(
    parts: dict[Hashable, Any], given: Any, argument: str, responses: Sequence[Hashable]
) -> list[Any]:
    """Columns go by name if they name any response, as the keys of a dict must."""
    is_named = isinstance(given, Mapping) or hasattr(given, "columns")
    if isinstance(given, Mapping) or (is_named and len(parts) > 1 and parts.keys() & responses):
        for name in parts:
            if name not in responses:
                raise ValueError(
                    f"{argument} names {show(name)}, which is not a response. "
                    f"{suggestion(name, responses)}"
                )
        if absent := [response for response in responses if response not in parts]:
            raise ValueError(f"{argument} has no values for {listing(absent)}.")
        return [parts[response] for response in responses]
    if len(parts) not in (1, len(responses)):
        raise ValueError(
            f"{argument} has {counted(len(parts), 'column')}. It takes one, or one for each of "
            f"the {counted(len(responses), 'response')}."
        )
    return list(parts.values())


def _column(part: Any, argument: str, rows: Rows) -> Column:
    if isinstance(part, str):
        frame = rows.named_frame(part, argument)
        if part not in frame.columns:
            raise missing_column(part, frame)
        return frame[part]
    if np.ndim(part) != 1 or len(part) != len(rows.index):
        found = counted(len(part), "value") if np.ndim(part) == 1 else f"the shape {np.shape(part)}"
        raise ValueError(
            f"{argument} has {found}, but the data has {counted(len(rows.index), 'row')}."
        )
    if isinstance(part, pd.Series):
        rows.check_index(part, argument)
        return part
    values = np.asarray(part)
    return pd.Series(values.astype(float) if values.dtype.kind in "biuf" else values, rows.index)


def _frame_column(part: Any, frame: pd.DataFrame) -> str | None:
    if isinstance(part, str):
        return part
    name = str(getattr(part, "name", None))
    is_own = isinstance(part, pd.Series) and name in frame and frame[name].equals(part)
    return name if is_own else None
