"""Recognizes a frame whose file was read with the wrong separator, header or index."""

import re
from collections.abc import Collection, Hashable

import pandas as pd

from mcreg._messages import listing, loosely, show, suggestion, warn
from mcreg._types import Column

_SEPARATORS = r"[;\t|,]"
_TOP_ROWS = 20
_REPEATS = (".1", "_duplicated_0")  # what pandas and polars add to a name that repeats


def missing_column(name: Hashable, frame: pd.DataFrame) -> ValueError:
    """Return the error for a name that is not a column, with the likeliest reason."""
    return ValueError(f"The data has no column {show(name)}. {_reason(name, frame)}")


def _reason(name: Hashable, frame: pd.DataFrame) -> str:
    wanted, names = loosely(name), [str(column) for column in frame.columns]
    if name is not None and name in frame.index.names:
        return "It is in the index; make it a column with reset_index()."
    if not names:
        return "It has no columns at all."
    if wanted in map(loosely, names):
        return suggestion(name, frame.columns)
    if len(names) == 1 and (re.search(_SEPARATORS, names[0]) or _is_part(wanted, names[0], r"\s")):
        return (
            f"Its only column is {show(names[0])}: the file was read with the wrong separator "
            "or header row. Pass sep= or header= to read_csv."
        )
    joins = (each for each in names if ";" in each or "\t" in each)
    if joined := next((each for each in joins if _is_part(wanted, each, r"[;\t]")), None):
        return (
            f"It is part of the name {show(joined)}: the file was read with the wrong separator. "
            "Pass sep= to read_csv."
        )
    wrong_header = "the file was read with the wrong header row. Pass header= or skiprows= to "
    if 2 * sum(map(_is_unnamed, names)) > len(names):
        return f"Most columns are unnamed: {wrong_header}read_csv."
    if any(_is_part(wanted, text, _SEPARATORS) for text in _text_at_the_top(frame)):
        return f"That name stands in a row below the header: {wrong_header}read_csv."
    return suggestion(name, frame.columns)


def _text_at_the_top(frame: pd.DataFrame) -> list[str]:
    """Return the text in the first rows, or none if a numeric column rules out a header there."""
    top = frame.head(_TOP_ROWS)
    if top.select_dtypes("number").notna().to_numpy().any():
        return []
    # Fields beyond those of a short first line become the index.
    fields = [*top.index.to_frame().to_numpy(object).flat, *top.to_numpy(object).flat]
    return [field for field in fields if isinstance(field, str)]


def _is_part(wanted: str, text: str, separators: str) -> bool:
    return any(loosely(part.strip('"')) == wanted for part in re.split(separators, text))


def _is_unnamed(name: str) -> bool:
    return name.startswith(("Unnamed: ", "__index_level_"))


def _numbers_the_rows(column: Column) -> bool:
    return column.dtype.kind in "iu" and bool((column.diff().iloc[1:] == 1).all())


def warn_if_shifted(frame: pd.DataFrame) -> None:
    """Warn if the names seem shifted by a column, as when only the rows end in a separator."""
    index, last = frame.index, frame.columns[-1:]
    if frame.empty or any(index.names) or index.dtype.kind in "mM" or _is_unnamed(str(last[0])):
        return
    # In such a frame the first field has become the index.
    is_numbering = not has_row_labels(frame) and index.min() == 0
    if not is_numbering and frame.iloc[:, -1].isna().all():
        warn(
            f"The last column, {show(last[0])}, is empty. If the rows of the file end in a "
            "separator, read_csv has put every name over the wrong column: pass index_col=False. "
            "If not, drop that column."
        )


def has_row_labels(frame: pd.DataFrame) -> bool:
    """Whether the index is more than row numbers, which may have been filtered or shuffled."""
    return not (frame.index.dtype.kind in "iu" and frame.index.is_unique)


def warn_of_made_up_names(
    dotted: Collection[str], frame: pd.DataFrame, responses: set[str]
) -> None:
    """Warn of columns under `.` whose names read_csv made up, such as 'Unnamed: 0' and 'x.1'."""
    unnamed = [name for name in dotted if _is_unnamed(name)]
    if "" in dotted and _numbers_the_rows(frame[""]):  # polars leaves the name empty
        unnamed.append("")
    if unnamed:
        warn(
            f"`.` makes a predictor of {listing(unnamed)}, which had no name in the file. If it "
            "holds row numbers, drop it, or read the file with index_col=0."
        )
    # Names such as 400.1 and Q2.1 are numbered by their author.
    repeated = [
        first
        for name in dotted
        if name.endswith(_REPEATS)
        and (first := name.removesuffix(".1").removesuffix(_REPEATS[1])) in frame
        and (first in responses or not (first[-1:].isdigit() and name.endswith(".1")))
    ]
    if repeated:
        warn(
            f"The file seems to have duplicate column names: {listing(repeated)}. read_csv "
            "numbers the second of two, and `.` makes that a predictor. Rename or drop it."
        )
