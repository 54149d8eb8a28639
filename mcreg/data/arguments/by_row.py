"""Reads weights, offset, exposure and row groups in whatever form they are given."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, show, suggestion
from mcreg._types import OBJECT, Column
from mcreg.data.dask.frames import refuse_dask_frame
from mcreg.data.diagnostics.misread_files import missing_column
from mcreg.data.diagnostics.text import warn_of_spellings
from mcreg.data.row_arguments import RowArgument
from mcreg.data.tables.columns import as_numbers, is_numeric, missing_cells
from mcreg.data.tables.conversion import to_pandas
from mcreg.data.tables.frames import InputRows, as_frame, check_distinct
from mcreg.data.tables.matrices import is_sparse


def frame_columns(given: Any, frame: pd.DataFrame) -> list[str]:
    """The columns of the frame that an argument names, or is."""
    parts = _parts(given)
    names = [_frame_column(part, frame) for part in ([given] if parts is None else parts.values())]
    return [name for name in names if name is not None]


def read_row_arguments(
    given: Mapping[str, Any],
    rows: InputRows,
    responses: Sequence[Hashable],
    aliases: Mapping[str, Hashable],
) -> dict[str, RowArgument]:
    """Match each argument to the rows. `aliases` lets a response go by the name of its column."""
    by_row = {}
    for argument, values in given.items():
        if argument == "row_groups":
            by_row[argument] = read = _read_groups(values, rows)
        else:
            by_row[argument] = read = _read_argument(values, argument, rows, responses, aliases)
        if read.index is not None:  # where the data has no index, the others must match this one
            rows = replace(rows, index=read.index, has_index=True)
    return by_row


def as_row_labels(given: Any) -> Any:
    """Labels in a list become an array, lest they be taken for the names of columns."""
    if isinstance(given, list | tuple | pd.Index | Iterator):
        return np.fromiter(given, dtype=OBJECT)
    return given


def _read_groups(given: Any, rows: InputRows) -> RowArgument:
    name, given = "row_groups", as_row_labels(given)
    refuse_dask_frame(given, name)
    source = None if rows.frame is None else _frame_column(given, rows.frame)
    index = given.index if isinstance(given, pd.Series) else None
    if not isinstance(given, str | pd.Series):
        if np.ndim(given) != 1 or _are_column_names(given, rows):
            raise TypeError(
                f"{name} must be one label for each row, or the name of one column, as a string. "
                "To group by several columns, make one of them first."
            )
        # As objects, since floats would merge long numbers.
        labels = np.fromiter(np.asanyarray(given).tolist(), dtype=OBJECT)
        given = pd.Series(labels, rows.index if len(labels) == len(rows.index) else None, OBJECT)
    column = _column(given, name, rows)
    try:
        codes, levels = pd.factorize(column, sort=True)
    except TypeError as error:
        raise TypeError(f"{name} must hold labels, such as numbers or text: {error}") from error
    if not is_numeric(column):
        warn_of_spellings((each for each in levels if isinstance(each, str)), f"{name} has labels")
    values = np.where((codes < 0) | missing_cells(column.to_frame())[:, 0], np.nan, codes)
    label = name if column.name is None else column.name
    sources = None if source is None else [source]
    return RowArgument(name, False, sources, values[:, None], [label], index, levels)


def _are_column_names(given: Any, rows: InputRows) -> bool:
    if rows.frame is None or len(given) == len(rows.index):
        return False
    return all(isinstance(each, str) and each in rows.frame for each in given)


def _read_argument(
    given: Any,
    argument: str,
    rows: InputRows,
    responses: Sequence[Hashable],
    aliases: Mapping[str, Hashable],
) -> RowArgument:
    parts = _parts(given)
    is_array = parts is None and not isinstance(given, str | pd.Series)
    if is_array:
        listed = _array_columns(given, argument, len(rows.index), len(responses))
    elif parts is None:
        listed = [given]
    else:
        listed = _in_order(parts, given, argument, responses, aliases)
    index = next((part.index for part in listed if isinstance(part, pd.Series)), None)
    if index is not None and not rows.has_index:
        if len(index) == len(responses) > 1 and set(index) == set(responses) != set(rows.index):
            raise ValueError(f"{argument} has a value by response; it takes one by row or by cell.")
        rows = replace(rows, index=index, has_index=True) if len(index) == len(rows.index) else rows
    columns = [_column(part, argument, rows) for part in listed]
    unnamed = [f"{argument} of {name}" for name in responses] if len(listed) > 1 else [argument]
    labels = [
        default if column.name is None else column.name
        for column, default in zip(columns, unnamed, strict=True)
    ]
    values = [
        as_numbers(pd.Series(column, name=label))
        for column, label in zip(columns, labels, strict=True)
    ]
    names = [] if rows.frame is None else [_frame_column(part, rows.frame) for part in listed]
    from_frame = [name for name in names if name is not None]
    sources = from_frame if len(from_frame) == len(listed) else None
    return RowArgument(argument, len(listed) > 1, sources, np.column_stack(values), labels, index)


def _parts(given: Any) -> dict[Hashable, Any] | None:
    """The columns of an argument that has names for them."""
    refuse_dask_frame(given, "An argument with a value for each row")
    if isinstance(given, list | tuple | pd.Index) and len(given) and isinstance(given[0], str):
        return dict(enumerate(given))
    if isinstance(given, Mapping) and not is_sparse(given):
        return dict(given)
    frame = as_frame(given, "A table of weights, offsets or exposures")
    return None if frame is None else dict(frame.items())


def _array_columns(given: Any, argument: str, n_rows: int, n_responses: int) -> list[Any]:
    try:
        array = given.toarray() if is_sparse(given) else np.asanyarray(given)
    except ValueError as error:
        raise ValueError(f"The rows of {argument} differ in length.") from error
    if array.shape not in ((n_rows,), (n_rows, 1), (n_rows, n_responses)):
        found = f"has the shape {array.shape}" if array.ndim else f"is {show(given)}"
        raise ValueError(
            f"{argument} {found}. It takes one value for each of the {counted(n_rows, 'row')}, "
            f"or {n_rows} by {n_responses} values, one for each cell."
        )
    if isinstance(array, np.matrix):
        array = np.asarray(array)
    return list(array.T) if array.ndim == 2 else [array]


def _in_order(
    parts: dict[Hashable, Any],
    given: Any,
    argument: str,
    responses: Sequence[Hashable],
    aliases: Mapping[str, Hashable],
) -> list[Any]:
    """One column for all responses, or one for each: by name if any is named, else in order."""
    known = {**aliases, **{str(response): response for response in responses}}
    has_names = hasattr(given, "columns") and len(parts) > 1
    if isinstance(given, Mapping) or (has_names and known.keys() & map(str, parts)):
        for name in parts:
            if str(name) not in known:
                raise ValueError(
                    f"{argument} names {show(name)}, which is not a response. "
                    f"{suggestion(name, responses)}"
                )
        named = {known[str(name)]: part for name, part in parts.items()}
        if absent := [response for response in responses if response not in named]:
            raise ValueError(f"{argument} has no values for {listing(absent)}.")
        return [named[response] for response in responses]
    if len(parts) not in (1, len(responses)):
        raise ValueError(
            f"{argument} has {counted(len(parts), 'column')}. It takes one, or one for each of "
            f"the {counted(len(responses), 'response')}."
        )
    return list(parts.values())


def _column(part: Any, argument: str, rows: InputRows) -> Column:
    if isinstance(part, str):
        frame = rows.named_frame(part, argument)
        if part not in frame.columns:
            if "(" in part:
                raise ValueError(
                    f"{argument}={show(part)} is not a column, and is not evaluated. Pass the "
                    "values, or for the logarithm of a column, exposure= its name."
                )
            raise missing_column(part, frame)
        if frame.columns.has_duplicates:  # as rows to predict may
            check_distinct(frame[[part]].columns.tolist(), "The data has")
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
    if np.ma.isMaskedArray(part):
        values = np.where(np.ma.getmaskarray(part), np.nan, values)
    return pd.Series(values.astype(float) if values.dtype.kind in "biuf" else values, rows.index)


def _frame_column(part: Any, frame: pd.DataFrame) -> str | None:
    if isinstance(part, str):
        return part
    if not hasattr(part, "name") or (name := str(part.name)) not in frame:
        return None
    if hasattr(part, "null_count"):  # polars
        part = to_pandas(part.to_frame())[name]
    return name if isinstance(part, pd.Series) and frame[name].equals(part) else None
