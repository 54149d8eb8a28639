"""Warnings, and the phrases that error messages share."""

import difflib
import heapq
import inspect
import keyword
import operator
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from types import FrameType
from typing import TypeAlias

import numpy as np

from mcreg._statsmodels import convergence_warning


class DataWarning(UserWarning):
    """The data was usable, but not all of it, or perhaps not as meant."""


DataWarning.__module__ = "mcreg"


class Unconverged(UserWarning):
    """A stand-in that `warn` turns into statsmodels' `ConvergenceWarning`.

    Unpickling the real one from a worker would import its module, which sets warning filters.
    """


Warnings: TypeAlias = dict[type[Warning], str]  # the first message of each category

_held: ContextVar[Warnings | None] = ContextVar("held", default=None)
_OWN_PACKAGES = "mcreg", "contextlib"  # the second runs mcreg's context managers


def calling_frame() -> tuple[FrameType, int]:
    """Return the nearest stack frame outside mcreg, and how far above the caller it is."""
    frame, height = inspect.currentframe(), -1
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_PACKAGES:
        frame, height = frame.f_back, height + 1
    return frame, height


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line, unless `held_warnings` is collecting."""
    if (held := _held.get()) is not None:
        held.setdefault(category, message)
    else:
        category = convergence_warning() if category is Unconverged else category
        warnings.warn(message, category, stacklevel=calling_frame()[1] + 1)


@contextmanager
def held_warnings() -> Iterator[Warnings]:
    """Collect this thread's mcreg warnings, unshown. `catch_warnings` would act on all threads."""
    held: Warnings = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def show(value: object) -> str:
    """Return a repr that suits a message: short, and "1.5" for np.float64(1.5)."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else text[:77] + "..."


def listing(values: Iterable[object], most: int = 8) -> str:
    items = list(values)
    shown = ", ".join(map(show, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def as_written(name: object) -> str:
    """Return a column's name as a formula needs it, in backticks unless it is an identifier."""
    text = str(name)
    return text if text.isidentifier() and not keyword.iskeyword(text) else f"`{text}`"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def closest(name: object, known: Iterable[object]) -> object | None:
    """Return the known name that `name` most likely means, or None if none is close."""
    by_key = {loosely(option): option for option in known}
    key = loosely(name)
    as_word = re.compile(rf"(?<![^\W_]){re.escape(key)}(?![^\W_])")
    if key and key not in by_key and (holder := next(filter(as_word.search, by_key), None)):
        return by_key[holder]  # such as np.log(y) for y

    def shared_ends(other: str) -> int:
        matches = map(operator.eq, key, other), map(operator.eq, key[::-1], other[::-1])
        return sum(sum(takewhile(bool, from_one_end)) for from_one_end in matches)

    # difflib takes seconds for the names of a genome, so it gets those that begin or end alike.
    close = difflib.get_close_matches(key, heapq.nlargest(1000, by_key, key=shared_ends), n=1)
    return by_key[close[0]] if close else None


def suggestion(name: object, known: Collection[object]) -> str:
    """Return a sentence that offers the closest known name, or failing that lists them."""
    close = closest(name, known)
    if close is None:
        return f"There are {listing(known)}."
    look_alike = len({unicodedata.normalize("NFC", str(each)) for each in (close, name)}) == 1
    if close != name and look_alike:
        return f"Did you mean {close!a}, which differs from {name!a}?"
    return f"Did you mean {show(close)}?"


def loosely(name: object) -> str:
    """Return a key that compares names regardless of case, spaces, Unicode form and any BOM."""
    text = str(name).removeprefix("\xef\xbb\xbf").replace("\ufeff", "")
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())
