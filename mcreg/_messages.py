"""Warnings, and the phrases that error messages share."""

import difflib
import inspect
import warnings
from collections.abc import Collection, Iterable
from types import FrameType

import numpy as np


class DataWarning(UserWarning):
    """The data was usable, but not all of it, or perhaps not as meant."""


DataWarning.__module__ = "mcreg"


def convergence_warning() -> type[Warning]:
    # Imported late for speed; the import adds filters that would override the user's.
    with warnings.catch_warnings():
        from statsmodels.tools.sm_exceptions import ConvergenceWarning
    category: type[Warning] = ConvergenceWarning
    return category


def calling_frame() -> tuple[FrameType, int]:
    """The nearest frame outside mcreg, and how many frames above the caller it is."""
    frame, height = inspect.currentframe(), -1
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "mcreg":
        frame, height = frame.f_back, height + 1
    return frame, height


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line."""
    warnings.warn(message, category, stacklevel=calling_frame()[1] + 1)


def show(value: object) -> str:
    """A repr without NumPy's wrapping, cut to a length that suits a message."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else text[:77] + "..."


def listing(values: Iterable[object], most: int = 8) -> str:
    items = list(values)
    shown = ", ".join(map(show, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def closest(name: object, known: Iterable[object]) -> object | None:
    by_key = {_loosely(option): option for option in known}
    close = difflib.get_close_matches(_loosely(name), by_key, n=1)
    return by_key[close[0]] if close else None


def suggestion(name: object, known: Collection[object]) -> str:
    """A sentence that offers the closest known name, or failing that lists them."""
    close = closest(name, known)
    return f"There are {listing(known)}." if close is None else f"Did you mean {show(close)}?"


def _loosely(name: object) -> str:
    return str(name).strip("\ufeff\xa0 \t").casefold()
