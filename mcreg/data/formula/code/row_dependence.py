"""Finds code whose value in a row depends on the other rows, by running it on some of them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mcreg._messages import listing, warn
from mcreg._types import Ints
from mcreg.data.formula.code.factor_values import cells

OnRows: TypeAlias = Callable[[Ints], Any]

_PROBE_ROWS = 7


def depends_on_other_rows(evaluate: OnRows, n_rows: int) -> bool:
    """Whether a row's value changes when other rows are left out, as with `x - x.mean()`."""
    rows = np.arange(n_rows)
    # Some code needs several rows; but several may have the maximum or median of all.
    spaced = rows[:: max(2, n_rows // _PROBE_ROWS)]
    return _any_differs(evaluate, rows, [spaced, spaced[:-1] + 1, rows[:1], rows[-1:]])


def depends_on_order(evaluate: OnRows, n_rows: int) -> bool:
    """Whether a row's value changes when the rows are shuffled, as with `x.shift(1)`."""
    rows = np.arange(n_rows)
    shuffled = np.random.default_rng(0).permutation(rows)
    # A shuffle of few rows may leave them in order.
    return _any_differs(evaluate, rows, [shuffled] if n_rows > 100 else [shuffled, rows[::-1]])


def warn_of_dependence(names: list[str]) -> None:
    warn(
        f"The value of {listing(names)} in a row depends on the other rows, so on new rows it is "
        "not the term that was fitted. Use center() or scale(), which keep the fit's values, or "
        "write in the constants."
    )


def _any_differs(evaluate: OnRows, rows: Ints, probes: list[Ints]) -> bool:
    if (whole := _cells(evaluate, rows)) is None:
        return False
    for probe in probes:
        part = _cells(evaluate, probe)
        if part is not None and part.shape[1:] == whole.shape[1:] and _differ(part, whole[probe]):
            return True
    return False


def _cells(evaluate: OnRows, rows: Ints) -> Any:
    if not len(rows):
        return None
    try:
        values = cells(evaluate(rows))
    except (TypeError, ValueError):  # on so few rows the caller's code may well fail
        return None
    return values if values.shape[:1] == rows.shape else None


def _differ(part: Any, whole: Any) -> bool:
    if not np.array_equal(missing := pd.isna(part), pd.isna(whole)):
        return True
    part, whole = part[~missing], whole[~missing]
    if part.dtype.kind in "iuf" and whole.dtype.kind in "iuf":
        size = np.abs(whole[np.isfinite(whole)]).max(initial=0)
        return not np.allclose(part, whole, rtol=0, atol=1e-6 * size + 1e-12)
    return bool(part.tolist() != whole.tolist())
