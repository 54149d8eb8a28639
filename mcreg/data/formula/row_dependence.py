"""Finds code, such as `x - x.mean()`, whose value in a row depends on the other rows."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mcreg._types import Ints

_PROBE_ROWS = 7


def depends_on_other_rows(evaluate: Callable[[Ints], Any], n_rows: int) -> bool:
    """Whether `evaluate` gives a few rows other values than it gives them among all."""
    rows = np.arange(n_rows)
    if (whole := _cells(evaluate, rows)) is None:
        return False
    # Some code needs several rows; but several may have the maximum or median of all.
    spaced = rows[:: max(2, n_rows // _PROBE_ROWS)]
    for probe in spaced, spaced[:-1] + 1, rows[:1], rows[-1:]:
        part = _cells(evaluate, probe)
        if part is not None and part.shape[1:] == whole.shape[1:] and _differ(part, whole[probe]):
            return True
    return False


def _cells(evaluate: Callable[[Ints], Any], rows: Ints) -> Any:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            values = evaluate(rows)
        values = getattr(values, "__wrapped__", values)
        if isinstance(values, dict):  # a spline
            values = np.column_stack([v for k, v in values.items() if not str(k).startswith("__")])
        cells = np.asarray(values)
    except Exception:  # on so few rows the caller's code may fail in any way
        return None
    return cells if cells.shape[:1] == rows.shape else None


def _differ(part: Any, whole: Any) -> bool:
    if part.dtype.kind in "iuf" and whole.dtype.kind in "iuf":
        return not np.all(np.abs(part - whole) <= 1e-6 * np.abs(whole).max(initial=0) + 1e-12)
    return bool(part.tolist() != whole.tolist())
