"""Reads columns as numbers or as categories, and refuses those that could be misread."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from mcreg._messages import listing, show, warn
from mcreg._types import Floats, Ints, Matrix
from mcreg.data import matrices

Column: TypeAlias = "pd.Series[Any]"

# Inside these bounds, fourth powers of the data neither overflow nor underflow.
LARGEST, SMALLEST = 1e50, 1e-50
_MOST_LEVELS = 10_000
_NUMBER_LIKE = re.compile(
    r"\s*[-+(\u2212]?\s*[$€£¥]?\s*-?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?\s*[%$€£¥]?[-)]?\s*"
)
_DATE_LIKE = re.compile(r"\s*\d{1,4}([-/.])(\d{1,2}|[A-Za-z]{3})\1\d{1,4}\b")


def is_numeric(column: Column) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if types.is_numeric_dtype(column.dtype) or types.is_bool_dtype(column.dtype):
        return not types.is_complex_dtype(column.dtype)
    return all(map(_is_number, column.dropna()))


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64)


def as_numbers(column: Column, remedy: str = "") -> Floats:
    """Missing values become NaN."""
    if not is_numeric(column):
        check_not_numbers_as_text(column, may_be_category=bool(remedy))
        present = column.dropna()
        if isinstance(column.dtype, pd.CategoricalDtype):
            found = "is categorical"
        else:
            row = next(i for i, value in enumerate(present) if not _is_number(value))
            found = f"holds {show(present.iloc[row])} in row {show(present.index[row])}"
        raise ValueError(f"Column {show(column.name)} must be numeric, but {found}.{remedy}")
    if types.is_numeric_dtype(column.dtype):
        return column.to_numpy(dtype=float, na_value=np.nan)
    present_rows = column.notna().to_numpy()
    numbers = np.full(len(column), np.nan)
    numbers[present_rows] = column[present_rows].to_numpy(dtype=float)
    return numbers


def check_not_numbers_as_text(column: Column, may_be_category: bool = True) -> None:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return
    counts = column.astype(object).dropna().astype(str).value_counts(sort=False)
    numeric = np.array([bool(_NUMBER_LIKE.fullmatch(text)) for text in counts.index], dtype=bool)
    # By rows, or by distinct values where a marker such as "?" fills most rows.
    if 2 * counts[numeric].sum() <= counts.sum() and 2 * numeric.sum() <= len(counts):
        return
    unreadable = counts.index[np.isnan(pd.to_numeric(counts.index.to_numpy(), errors="coerce"))]
    value = unreadable[0] if len(unreadable) else counts.index[0]
    raise ValueError(
        f"Column {show(column.name)} holds numbers as text, such as {show(value)}. Read the file "
        "with decimal=, thousands= or na_values=, or convert the column with pd.to_numeric."
        + f" If it really is a category, write C({column.name}) in a formula."
        * may_be_category
    )


def check_categories(column: Column, unnamed_in_formula: bool) -> None:
    """For a column that is not numeric, and would become dummies without being asked to."""
    name, present = show(column.name), column.dropna()
    if not isinstance(column.dtype, pd.CategoricalDtype):
        kind = types.infer_dtype(present.astype(object))
        if kind.startswith(("date", "time", "period")) or (
            unnamed_in_formula and kind == "string" and all(map(_DATE_LIKE.match, present.unique()))
        ):
            raise ValueError(
                f"Column {name} holds dates or times. Convert it to a number or a category, "
                f"or leave it out with `. - {column.name}`."
            )
        if kind != "string" and not all(isinstance(v, str) or _is_number(v) for v in present):
            raise ValueError(f"Column {name} holds values that are neither real numbers nor text.")
        check_not_numbers_as_text(column)
    levels = present.unique()
    if unnamed_in_formula and len(levels) > max(10, 0.9 * len(present)):
        raise ValueError(
            f"Column {name} has {len(levels):,} different values in {len(present):,} rows, like an "
            f"ID. Leave it out with `. - {column.name}`, or convert it."
        )
    spellings = defaultdict(list)
    for level in levels:
        spellings[_spelling(level)].append(level)
    if alike := [level for group in spellings.values() if len(group) > 1 for level in group]:
        warn(f"Column {name} has levels that look like spellings of one: {listing(alike)}.")


def _spelling(level: object) -> str:
    """Without regard to case, spaces, a final full stop, or how Unicode writes a letter."""
    text = unicodedata.normalize("NFKC", str(level)).casefold()
    return "".join(char for char in text if char.isprintable() and char != " ").rstrip(".")


def check_level_count(column: Column) -> None:
    if (count := column.nunique()) > _MOST_LEVELS:
        raise ValueError(
            f"Column {show(column.name)} has {count:,} levels; the limit is {_MOST_LEVELS:,}."
        )


def levels_of(column: Column) -> pd.CategoricalDtype:
    """Those that some row has, in the column's own order if it has one, else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        present = column.cat.remove_unused_categories()
        return pd.CategoricalDtype(present.cat.categories, ordered=present.cat.ordered)
    levels = pd.Categorical(pd.Index(column.unique().tolist())).categories
    if levels.dtype.kind == "f" and np.all(np.abs(levels) < 2**53) and np.all(levels % 1 == 0):
        levels = levels.astype(int)  # gaps turn integers into floats, but must not rename levels
    return pd.CategoricalDtype(levels)


def check_values(
    values: Matrix, names: Sequence[Hashable], index: "pd.Index[Any]", missing_ok: bool = False
) -> None:
    """Refuse infinities, values too large to square and, unless `missing_ok`, NaN."""
    entries = matrices.entries(values)
    if not entries.size or -LARGEST <= entries.min() <= entries.max() <= LARGEST:
        return
    rows, places = matrices.find(
        values, lambda each: np.isinf(each) if missing_ok else ~np.isfinite(each)
    )
    refuse_values(values, rows, places, names, index, "Its values", "finite")
    rows, places = matrices.find(values, lambda each: np.abs(each) > LARGEST)
    limit = f"at most {LARGEST:g} in size; rescale it"
    refuse_values(values, rows, places, names, index, "Its values", limit)


def refuse_values(
    values: Matrix,
    rows: Ints,
    places: Ints,
    names: Sequence[Hashable],
    index: "pd.Index[Any]",
    subject: str,
    rule: str,
) -> None:
    """If there are any cells at `rows` and `places`, name the first as breaking the rule."""
    if len(rows):
        row, place = int(rows.min()), int(places[np.argmin(rows)])
        raise ValueError(
            f"Column {show(names[place])} is {values[row, place]} in row {show(index[row])}. "
            f"{subject} must be {rule}."
        )


def check_not_tiny(values: Matrix, names: Sequence[Hashable]) -> None:
    size = matrices.column_sizes(values)
    if len(tiny := np.flatnonzero((size > 0) & (size < SMALLEST))):
        raise ValueError(
            f"Column {show(names[tiny[0]])} is all below {SMALLEST:g} in size; rescale it."
        )
