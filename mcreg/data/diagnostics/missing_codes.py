"""Warns of numbers such as -999 that stand for a missing value."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from mcreg._messages import listing, warn
from mcreg._types import Bools, Floats, Matrix
from mcreg.data.tables import matrices

NamedColumns: TypeAlias = tuple[Matrix, Sequence[Hashable]]

_OF_EITHER_SIGN = [
    *(digit * (10**width // 9) for digit in (7, 8) for width in range(2, 8)),  # 77, 888
    *(10**width - less for width in range(2, 11) for less in (1, 2, 3)),  # 99, 998, 9997
    *(10**width - less for width in range(2, 6) for less in (0.1, 0.01)),  # 99.9, 999.99
]
_NEGATIVE = [-7, -8, -9, -999.25, -32767, -32768, -(2**31)]
# -200 and the like. A positive round number is more likely a ceiling.
_ROUND = [-digit * 10**zeros for digit in range(1, 10) for zeros in range(2, 7)]
# In single precision, as a file may have stored them.
_USUAL = np.unique(
    np.array([*_OF_EITHER_SIGN, *np.negative(_OF_EITHER_SIGN), *_NEGATIVE, *_ROUND], np.float32)
)
_FILL_VALUE = 1e20  # NetCDF, rasters and masked arrays fill gaps with this size or more
_PRICES = [(10, 9), (1, 0.99), (1, 0.9)]  # (step, remainder) of prices like 19, 4.99 and 4.90
_LEAST_OTHERS = 10  # other nonzero values that are needed to tell what is far


def warn_of_codes(*tables: NamedColumns) -> None:
    """Warn once of all usual codes that recur in a column, far from its other values."""
    found: dict[str, dict[Hashable, None]] = defaultdict(dict)
    for table in tables:
        for code, name in _codes(*table):
            found[f"{code:.7g}" if code % 1 else f"{code:.10g}"][name] = None
    if found:
        places = "; ".join(f"{code} in {listing(names)}" for code, names in found.items())
        warn(
            f"These look like codes for a missing value, but count as numbers: {places}. They lie "
            "far from all other values. Replace them with NaN, or read the file with na_values=."
        )


def suspect_columns(values: Matrix, names: Sequence[Hashable], summary: Matrix) -> NamedColumns:
    """The table for `warn_of_codes`, or an empty one if its `range_summary` shows no code."""
    is_suspect = _is_usual_code(matrices.column_extremes(summary)).any()
    return (values, names) if is_suspect else (np.empty((0, 0)), [])


def _codes(values: Matrix, names: Sequence[Hashable]) -> Iterator[tuple[float, Hashable]]:
    """Yield each suspected code, with the name of its column."""
    if values.shape[0] <= _LEAST_OTHERS:
        return
    ends_in_code = _is_usual_code(matrices.column_extremes(values)).any(axis=0)
    for j in np.flatnonzero(ends_in_code).tolist():
        column = matrices.stored_column(values, j)
        is_code = _is_usual_code(column)
        others = column[~(is_code | np.isnan(column))]
        if np.count_nonzero(others) < _LEAST_OTHERS:
            continue
        distinct = np.unique(others)
        for code, count in zip(*np.unique(column[is_code], return_counts=True), strict=True):
            # Among many columns, some have a small number twice by chance.
            if count >= (2 if abs(code) >= 200 else 3) and _stands_apart(code, distinct):
                yield code, names[j]


def _is_usual_code(values: Floats) -> Bools:
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    is_listed = single == _USUAL[np.searchsorted(_USUAL[:-1], single)]
    return np.asarray(is_listed | ((np.abs(single) >= _FILL_VALUE) & np.isfinite(values)))


def _stands_apart(code: float, others: Floats) -> bool:
    """Whether the code lies far beyond the column's `others`, which are distinct and sorted."""
    if others[0] < code < others[-1]:
        return False
    # Beside one other value it makes a dummy, and beside 19 and 29 it is a price.
    is_price = any(np.allclose(np.append(others, code) % step, end) for step, end in _PRICES)
    if len(others) < 2 or is_price:
        return False
    nearest = (others if code < others[0] else others[::-1])[:_LEAST_OTHERS]
    gap = abs(nearest[0] - code)
    if gap < max(4, 0.1 * abs(code)):
        return False
    if code < 0 <= nearest[0] and code not in _ROUND:
        # Its sign gives it away, unless it is the next step of a scale such as -9, 0, 9.
        return bool(gap != nearest[1] - nearest[0])
    # The whole range is no measure, since that of a skewed column is wide.
    return bool(gap > 1.5 * np.ptp(nearest))
