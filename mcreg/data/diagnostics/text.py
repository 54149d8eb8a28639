"""Tells text that names categories from text that is really numbers, dates or IDs."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api import types

from mcreg._messages import as_written, listing, show, warn
from mcreg._types import OBJECT, Column
from mcreg.data.diagnostics import text_forms as forms
from mcreg.data.diagnostics.limits import MOST_LEVELS, check_level_count

# Up to this many levels may be categories though most are numbers, as chromosomes with X and Y.
_FEW_LEVELS = 30
# This many numbers between two labels are a seven-point scale, which may be meant as categories.
_MOST_SCALE_POINTS = 5
# A column looks like an ID if it has this many values, with fewer rows each on average than this.
_LEAST_IDS, _ROWS_OF_AN_ID = 20, 2.5


def check_not_numbers_as_text(column: Column, may_be_category: bool = True) -> None:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        _check_not_numbers(column, _commonest(_counts(column)), may_be_category)


def warn_if_term_is_numbers_as_text(values: Column) -> None:
    """Warn if a term such as lag(price) passes on text that looks like numbers."""
    is_categorical = isinstance(values.dtype, pd.CategoricalDtype)
    if not is_categorical and forms.are_numbers(_commonest(_counts(values))):
        _warn_of_numbers(values, str(values.name))


def check_not_computing_with_text(operands: Sequence[Column]) -> None:
    """Refuse an operation whose text operands all look like numbers. With a word, it joins text."""
    texts = [each for each in operands if types.is_string_dtype(each.dtype)]
    if texts and all(forms.are_numbers(_commonest(_counts(each))) for each in texts):
        check_not_numbers_as_text(texts[0])


def check_categories(column: Column, is_under_dot: bool, is_response: bool = False) -> None:
    """Refuse or warn of a column that would get dummies unasked, but seems to be no category."""
    name, counts = show(column.name), _counts(column)
    leave_out, are_numbers = f"`. - {as_written(column.name)}`", False
    if not isinstance(column.dtype, pd.CategoricalDtype):
        kind, texts = types.infer_dtype(counts.index), _commonest(counts)
        if kind.startswith(("date", "time", "period")) or (is_under_dot and forms.are_dates(texts)):
            raise ValueError(
                f"Column {name} holds dates or times, such as {show(counts.index[0])}. Convert it "
                f"to a number, as with {dates_as_numbers(column)}, or to a category, or leave it "
                f"out with {leave_out}."
            )
        if kind != "string" and not all(isinstance(v, str | Real | Decimal) for v in counts.index):
            raise _neither_numbers_nor_text(column)
        _check_not_misread(column, texts, may_be_category=not is_response)
    elif are_numbers := _are_many_formatted_numbers(counts):
        _warn_of_numbers(column)
    elif are_numbers := not is_response and _is_labelled_measurement(column.dtype):
        _warn_of_labelled_measurement(column)
    if _is_unique(counts) or not are_numbers:  # numbers are expected to have few rows each
        _check_not_id(column, counts, is_under_dot)
    warn_of_levels(column, has_reference=not is_response)
    if marks := forms.marks_among(counts.index[:MOST_LEVELS].tolist()):
        warn(
            f"Column {name} has {listing(marks)}, which is fitted as a level. If it marks a "
            "missing value, read the file with na_values=."
        )


def holds_times(column: Column) -> bool:
    return types.infer_dtype(column).startswith(("date", "timedelta"))


def dates_as_numbers(column: Column, is_term: bool = False) -> str:
    """Return the text of a term that turns the column into days, whatever unit it has."""
    name = str(column.name) if is_term else as_written(column.name)
    if types.infer_dtype(column).startswith("timedelta"):
        return f"I({name} / np.timedelta64(1, 'D'))"
    if column.dtype.kind != "M":
        name = f"pd.to_datetime({name})"
    elif getattr(column.dtype, "tz", None) is not None:
        name += ".dt.tz_convert(None)"
    return f"I(({name} - np.datetime64('2000-01-01')).dt.days)"


def count_levels(column: Column) -> int:
    check_level_count(count := len(_counts(column)), column.name)
    return count


def _is_unique(counts: "pd.Series[int]") -> bool:
    """Whether nearly every row has a value of its own."""
    return bool(len(counts) > max(10, 0.9 * counts.sum()))


def _check_not_id(column: Column, counts: "pd.Series[int]", is_under_dot: bool) -> None:
    if not (_is_unique(counts) or (len(counts) >= _LEAST_IDS and counts.mean() < _ROWS_OF_AN_ID)):
        return
    name, written = show(column.name), as_written(column.name)
    many = f"Column {name} has {len(counts):,} different values in {counts.sum():,} rows"
    if is_under_dot and _is_unique(counts):
        raise ValueError(f"{many}, like an ID. Leave it out with `. - {written}`, or convert it.")
    count_levels(column)
    how = f" with `. - {written}`" if is_under_dot else ""
    warn(f"{many}, and each gets a dummy. Leave it out{how}, convert it, or write C({written}).")


def _is_labelled_measurement(dtype: pd.CategoricalDtype) -> bool:
    """Whether the levels are a measurement, made categorical by value labels in Stata or SPSS."""
    levels = dtype.categories
    if levels.dtype.kind in "iuf":
        # No labelled code occurs. Whole numbers in no order may well be sites or the like.
        return len(levels) > _FEW_LEVELS and bool(dtype.ordered or np.any(levels % 1))
    n_numbers, most = sum(isinstance(level, Real) for level in levels), _MOST_SCALE_POINTS
    if not n_numbers:  # a trip through another file turns them into text
        n_numbers, most = sum(map(forms.is_plain_number, levels)), _FEW_LEVELS
    return n_numbers > most and 0 < len(levels) - n_numbers < n_numbers


def _warn_of_labelled_measurement(column: Column) -> None:
    levels = column.cat.categories
    labels = [each for each in levels if isinstance(each, str) and not forms.is_number(each)]
    beside = f", beside {listing(labels)}" if labels else ""
    warn(
        f"Column {show(column.name)} is fitted as categories, but {len(levels) - len(labels):,} of "
        f"them are numbers{beside}. If it is a measurement, read a Stata or SPSS file with "
        "convert_categoricals=False, and replace any codes for missing values with NaN. If not, "
        f"write C({as_written(column.name)})."
    )


def _counts(column: Column) -> "pd.Series[int]":
    """Count each value that occurs, in the order of first occurrence."""
    try:
        codes, values = column.factorize()
    except (TypeError, NotImplementedError):  # lists, for one
        raise _neither_numbers_nor_text(column) from None
    counts = np.bincount(codes[codes >= 0], minlength=len(values))
    return pd.Series(counts, pd.Index(np.asarray(values, dtype=object), dtype=OBJECT))


def _neither_numbers_nor_text(column: Column) -> ValueError:
    return ValueError(
        f"Column {show(column.name)} holds values that are neither real numbers nor text. "
        "Convert it, or leave it out."
    )


def _commonest(counts: "pd.Series[int]") -> Counter[str]:
    """Count the commonest values as text, leaving out marks of a missing value such as 'n/a'."""
    texts: Counter[str] = Counter()
    for value, count in counts.nlargest(MOST_LEVELS).items():
        if not forms.marks_no_number(text := forms.visible(value).strip()):
            texts[text] += count
    return texts


def _check_not_misread(column: Column, texts: Counter[str], may_be_category: bool) -> None:
    """Refuse numbers that were read as text, but only warn of a few levels such as 0, 1 and 2+."""
    words = [count for text, count in texts.items() if not forms.is_number(text)]
    is_stray = max(words, default=0) < 2
    if len(texts) > _FEW_LEVELS or is_stray or any(map(forms.is_formatted_number, texts)):
        _check_not_numbers(column, texts, may_be_category)
    elif forms.are_numbers(texts):
        _warn_of_numbers(column)


def _are_many_formatted_numbers(counts: "pd.Series[int]") -> bool:
    """Whether many levels are like '1,5', as when a misread column was then made categorical."""
    is_text = len(counts) > _FEW_LEVELS and counts.index.inferred_type == "string"
    return is_text and forms.mostly(forms.is_formatted_number, _commonest(counts))


def _warn_of_numbers(column: Column, written: str = "") -> None:
    warn(
        f"Column {show(column.name)} is fitted as categories, but most look like numbers: "
        f"{listing(_counts(column).index)}. Read the file with decimal=, thousands= or "
        f"na_values=, or write C({written or as_written(column.name)}) if they are categories."
    )


def _check_not_numbers(column: Column, texts: Counter[str], may_be_category: bool) -> None:
    if not forms.are_numbers(texts):
        return
    present = column.dropna()
    row = _first_unreadable(present)
    remedy = (
        "Read the file with decimal=, thousands= or na_values=, or convert the column with "
        "pd.to_numeric."
    )
    if present.iloc[row] == column.name or (row == 0 and forms.is_heading(present.iloc[0])):
        remedy += " If that row is a header or holds units, leave it out with skiprows=."
    if may_be_category:
        remedy += f" If it really is a category, write C({as_written(column.name)}) in a formula."
    raise ValueError(
        f"Column {show(column.name)} holds numbers as text, such as {show(present.iloc[row])} in "
        f"row {show(present.index[row])}. {remedy}"
    )


def _first_unreadable(present: Column) -> int:
    """Return the position of the first text that pandas cannot parse, or else of the first text."""
    codes, values = present.astype(object).factorize()
    is_text = np.array([isinstance(value, str) for value in values])
    unreadable = is_text & np.isnan(pd.to_numeric(np.asarray(values, object), errors="coerce"))
    return int(np.argmax((unreadable if unreadable.any() else is_text)[codes]))


def warn_of_levels(column: Column, has_reference: bool = True) -> None:
    """Warn of levels that seem spellings of one, or whose leading spaces decide the reference."""
    levels = _counts(column).index.tolist()
    if len(levels) > MOST_LEVELS:  # they will be refused
        return
    if warn_of_spellings(levels, f"Column {show(column.name)} has levels"):
        return
    is_sorted_text = types.is_string_dtype(column.dtype) and types.infer_dtype(levels) == "string"
    if not (has_reference and is_sorted_text):
        return
    if (first := forms.sorted_levels(levels)[0]) != min(levels, key=str.lstrip):
        warn(
            f"In column {show(column.name)}, leading spaces make {show(first)} the reference "
            "level, on which a penalized fit depends. Remove them with .str.strip(), or make the "
            "column categorical."
        )


def warn_of_spellings(labels: Iterable[object], subject: str) -> bool:
    """Warn of labels that differ only in case, spaces or the like, and return whether any do."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(labels):
        spellings[forms.spelling(label)].append(label)
    if alike := [label for group in spellings.values() if len(group) > 1 for label in group]:
        warn(f"{subject} that look like spellings of one: {listing(alike)}.")
    return bool(alike)
