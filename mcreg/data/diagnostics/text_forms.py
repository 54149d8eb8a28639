"""Tells what a text looks like: a number, a date, or the mark of a missing value."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable

_SIGN = r"[-+(\u2212\u2013]"
_CURRENCY = r"(?:[A-Z]{0,2}\$|[\xa2-\xa5\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|kr\.?)"
_DIGITS = r"[.,]?\d[\d.,'\u2019\s]*+(?:[eE][-+]?\d+)?"
# Spreadsheets keep a number as text with a quote, or as ="7".
_NUMBER = re.compile(
    rf"""(=?["'])?{_SIGN}?\s*{_CURRENCY}?\s*[-(]?{_DIGITS}"""
    rf"""\s*(?:[%\u2030]|{_CURRENCY})?[-)]?(?(1)["']?)"""
)
_BOUND = r"[<>\u2264\u2265~]"
# A few of these are categories, such as doses. Many of them, all with one unit, are numbers.
_MEASURE = re.compile(
    rf"{_BOUND}?\s*{_SIGN}?{_CURRENCY}?{_DIGITS}\s*(\D{{1,10}}\d?|[:/][\d:.]+)"
    # Without a decimal mark, a word before a number is a label: Week 3.
    rf"|({_BOUND}\s*|[A-Za-z]{{1,3}}\.?\s(?=\d+[.,]\d)){_SIGN}?{_DIGITS}"
)
_MANY_MEASURES = 20
# Word processors replace these marks as one types.
_PLAIN_MARKS = str.maketrans("\u2010\u2013\u2014\u2212\u2018\u2019\u201c\u201d", "----''\"\"")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:\.|st|nd|rd|th)?"
_DATE = re.compile(
    r"\d{1,4}([-/.])(?:\d{1,2}|[a-z]{3})\1\d{1,4}(?:\b|T\d)"
    rf"|(?:[a-z]+,?\s+)?(?:{_DAY}\s+{_MONTH}|{_MONTH}\s+{_DAY}),?\s+\d\d(?:\d\d)?\b"
    rf"|\d{{1,2}}-{_MONTH}$|\d{{4}}\u5e74\d{{1,2}}\u6708\d{{1,2}}\u65e5",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(r"[?.]*|n\.\s?a\.?|n/a|nan|null|<na>|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
# These may well be levels of a category, but are no evidence against numbers.
_NO_NUMBER = re.compile(r"[-\u2013\u2014*_x]+|n\.?[ad]\.?|none|missing|unknown", re.IGNORECASE)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_plain_number(level: object) -> bool:
    """Whether the level is a number as Python writes one, without a postal code's leading zeros."""
    return isinstance(level, str) and bool(re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", level))


def are_dates(texts: Counter[str]) -> bool:
    return mostly(_DATE.match, texts, by_value_too=False)


def marks_among(levels: list[object]) -> list[object]:
    """Return the levels that mark a gap. R's NA counts, unless beside other codes such as EU."""
    codes = [
        level for level in levels if isinstance(level, str) and re.fullmatch("[A-Z]{2}", level)
    ]
    marks = [level for level in levels if _NO_VALUE.fullmatch(visible(level).strip())]
    return [*marks, "NA"] if codes == ["NA"] else marks


def marks_no_number(text: str) -> bool:
    return bool(_NO_VALUE.fullmatch(text) or _NO_NUMBER.fullmatch(text))


def mostly(test: Callable[[str], object], texts: Counter[str], by_value_too: bool = True) -> bool:
    """Whether most rows pass, or most distinct values, since an unknown mark may fill the rows."""
    passed = [count for text, count in texts.items() if test(text)]
    return 2 * sum(passed) > texts.total() or (by_value_too and 2 * len(passed) > len(texts))


def are_numbers(texts: Counter[str]) -> bool:
    return mostly(is_number, texts) or _are_measures(texts)


def is_formatted_number(text: str) -> bool:
    return not text.isdigit() and is_number(text)


def _are_measures(texts: Iterable[str]) -> bool:
    matches = [_MEASURE.fullmatch(text) for text in texts]
    units = Counter(
        re.sub(r"[\d.]|^[kKMB]$", "", found[1] or found[2]) for found in matches if found
    )
    return max(units.values(), default=0) > max(_MANY_MEASURES, len(matches) / 2)


def is_heading(value: object) -> bool:
    text = str(value).strip()
    return text.strip("([")[:1].isalpha() and not (is_number(text) or marks_no_number(text))


def sorted_levels(levels: list[str]) -> list[str]:
    """Sort text levels. Leading spaces count, unless they only pad words to one width."""
    is_aligned = len(set(map(len, levels))) == 1
    is_numbered = all(level.lstrip()[:1].isdigit() for level in levels)
    return sorted(levels, key=str.lstrip if is_aligned and not is_numbered else str)


def spelling(level: object) -> str:
    """Return the level without case, spaces, a final full stop, or Unicode's variant forms."""
    return visible(level).translate(_PLAIN_MARKS).casefold().replace(" ", "").rstrip(".")


def visible(value: object) -> str:
    text = unicodedata.normalize("NFKC", str(value))
    return text if text.isprintable() else "".join(filter(str.isprintable, text))
