"""Tells text that names categories from text that only stands for something else."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api import types

from mcreg._messages import as_written, listing, show, warn
from mcreg._types import Column
from mcreg.data.limits import MOST_LEVELS, check_level_count

_SIGN = r"[-+(\u2212\u2013]"
_CURRENCY = r"(?:[A-Z]{0,2}\$|[\xa2-\xa5\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|kr\.?)"
_DIGITS = r"[.,]?\d[\d.,'\u2019\s]*+(?:[eE][-+]?\d+)?"
# Spreadsheets keep a number as text with a quote, or as ="7".
_NUMBER = re.compile(
    rf"""(?:=?["'])?{_SIGN}?\s*{_CURRENCY}?\s*-?{_DIGITS}\s*(?:[%\u2030]|{_CURRENCY})?[-)]?["']?"""
)
# A few of these are categories, such as doses. Many of them, all with one unit, are numbers.
_MEASURE = re.compile(rf"[<>\u2264\u2265~]?\s*{_SIGN}?{_DIGITS}\s*(\D{{1,10}}\d?|[:/][\d:.]+)")
_MANY_MEASURES = 20
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"\d{1,4}([-/.])(?:\d{1,2}|[a-z]{3})\1\d{1,4}(?:\b|T\d)"
    rf"|(?:[a-z]+,?\s+)?(?:\d{{1,2}}\.?\s+{_MONTH}|{_MONTH}\s+\d{{1,2}}),?\s+\d{{4}}\b",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(r"[?.]*|n\.\s?a\.?|n/a|nan|null|<na>|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
# These may well be levels of a category, but are no evidence against numbers.
_NO_NUMBER = re.compile(r"[-\u2013\u2014*_x]+|n\.?[ad]\.?|none|missing|unknown", re.IGNORECASE)


def check_not_numbers_as_text(column: Column, may_be_category: bool = True) -> None:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        _check_not_numbers(column, _commonest(_counts(column)), may_be_category)


def check_categories(column: Column, is_under_dot: bool) -> None:
    """For a column that is not numeric, and would become dummies without being asked to."""
    name, counts = show(column.name), _counts(column)
    leave_out = f"`. - {as_written(column.name)}`"
    if not isinstance(column.dtype, pd.CategoricalDtype):
        kind, texts = types.infer_dtype(counts.index), _commonest(counts)
        if kind.startswith(("date", "time", "period")) or (
            is_under_dot and _mostly(_DATE.match, texts, by_value_too=False)
        ):
            raise ValueError(
                f"Column {name} holds dates or times, such as {show(counts.index[0])}. Convert it "
                f"to a number or a category, or leave it out with {leave_out}."
            )
        if kind != "string" and not all(isinstance(v, str | Real | Decimal) for v in counts.index):
            raise _neither_numbers_nor_text(column)
        _check_not_numbers(column, texts, may_be_category=True)
    if is_under_dot and len(counts) > max(10, 0.9 * counts.sum()):
        raise ValueError(
            f"Column {name} has {len(counts):,} different values in {counts.sum():,} rows, like an "
            f"ID. Leave it out with {leave_out}, or convert it."
        )
    warn_of_spellings(column)
    if marks := [level for level in counts.index[:MOST_LEVELS] if _marks_no_value(level)]:
        warn(
            f"Column {name} has {listing(marks)}, which is fitted as a level. If it marks a "
            "missing value, read the file with na_values=."
        )


def count_levels(column: Column) -> int:
    check_level_count(count := len(_counts(column)), column.name)
    return count


def _counts(column: Column) -> "pd.Series[int]":
    """Of the values that occur, in the order in which they first do."""
    try:
        codes, values = column.factorize()
    except (TypeError, NotImplementedError):  # lists, for one
        raise _neither_numbers_nor_text(column) from None
    counts = np.bincount(codes[codes >= 0], minlength=len(values))
    return pd.Series(counts, pd.Index(np.asarray(values, dtype=object), dtype=object))


def _neither_numbers_nor_text(column: Column) -> ValueError:
    return ValueError(
        f"Column {show(column.name)} holds values that are neither real numbers nor text. "
        "Convert it, or leave it out."
    )


def _commonest(counts: "pd.Series[int]") -> Counter[str]:
    """Enough of the values to judge a column by, as text, without marks of a missing one."""
    texts: Counter[str] = Counter()
    for value, count in counts.nlargest(MOST_LEVELS).items():
        if not _marks_no_number(text := _visible(value).strip()):
            texts[text] += count
    return texts


def _marks_no_value(value: object) -> bool:
    return bool(_NO_VALUE.fullmatch(_visible(value).strip()))


def _marks_no_number(text: str) -> bool:
    return bool(_NO_VALUE.fullmatch(text) or _NO_NUMBER.fullmatch(text))


def _mostly(test: Callable[[str], object], texts: Counter[str], by_value_too: bool = True) -> bool:
    """By rows, or by distinct values, in case an unknown mark fills most rows."""
    passed = [count for text, count in texts.items() if test(text)]
    return 2 * sum(passed) > texts.total() or (by_value_too and 2 * len(passed) > len(texts))


def _check_not_numbers(column: Column, texts: Counter[str], may_be_category: bool) -> None:
    if not (_mostly(_NUMBER.fullmatch, texts) or _are_measures(texts)):
        return
    present = column.dropna()
    row = _first_unreadable(present)
    remedy = (
        "Read the file with decimal=, thousands= or na_values=, or convert the column with "
        "pd.to_numeric."
    )
    if present.iloc[row] == column.name or (row == 0 and _is_heading(present.iloc[0])):
        remedy += " If that row is a header or holds units, leave it out with skiprows=."
    if may_be_category:
        remedy += f" If it really is a category, write C({as_written(column.name)}) in a formula."
    raise ValueError(
        f"Column {show(column.name)} holds numbers as text, such as {show(present.iloc[row])} in "
        f"row {show(present.index[row])}. {remedy}"
    )


def _are_measures(texts: Iterable[str]) -> bool:
    matches = [_MEASURE.fullmatch(text) for text in texts]
    units = Counter(re.sub(r"[\d.]", "", match[1]) for match in matches if match)
    return max(units.values(), default=0) > max(_MANY_MEASURES, len(matches) / 2)


def _first_unreadable(present: Column) -> int:
    """Of the values that pandas cannot take for numbers; failing that, of those that are text."""
    codes, values = present.astype(object).factorize()
    is_text = np.array([isinstance(value, str) for value in values])
    unreadable = is_text & np.isnan(pd.to_numeric(np.asarray(values, object), errors="coerce"))
    return int(np.argmax((unreadable if unreadable.any() else is_text)[codes]))


def _is_heading(value: object) -> bool:
    text = str(value).strip()
    return text.strip("([")[:1].isalpha() and not (
        _NUMBER.fullmatch(text) or _marks_no_number(text)
    )


def warn_of_spellings(column: Column) -> None:
    spellings, levels = defaultdict(list), _counts(column).index
    for level in levels if len(levels) <= MOST_LEVELS else ():  # more will be refused
        spellings[spelling(level)].append(level)
    if alike := [level for group in spellings.values() if len(group) > 1 for level in group]:
        warn(
            f"Column {show(column.name)} has levels that look like spellings of one: "
            f"{listing(alike)}."
        )


def spelling(level: object) -> str:
    """Without regard to case, spaces, a final full stop, or how Unicode writes a letter."""
    return _visible(level).casefold().replace(" ", "").rstrip(".")


def _visible(value: object) -> str:
    text = unicodedata.normalize("NFKC", str(value))
    return text if text.isprintable() else "".join(filter(str.isprintable, text))
