"""Refuses numbers that cannot be fitted, and warns of new ones far outside the fit's range."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, show, warn
from mcreg._types import Bools, Floats, Ints, Matrix
from mcreg.data.diagnostics.limits import LARGEST, SMALLEST
from mcreg.data.tables import matrices

# A look at so many rows shows of most columns that they are not tiny.
_TELLING_ROWS = 16


def is_in_range(values: Matrix) -> bool:
    """Whether all values are numbers that are small enough to square."""
    entries = matrices.entries(values)
    return matrices.sum_of_squares(entries) < LARGEST**2 or bool(
        -LARGEST <= entries.min() <= entries.max() <= LARGEST
    )


def check_values(
    values: Matrix, names: Sequence[Hashable], index: "pd.Index[Any]", missing_ok: bool = False
) -> None:
    """Refuse infinities, values too large to square and, unless `missing_ok`, NaN."""
    if is_in_range(values):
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
    """Raise for the first of the cells at `rows` and `places`, if any, as breaking the `rule`."""
    if len(rows):
        row, place = int(rows.min()), int(places[np.argmin(rows)])
        raise ValueError(
            f"Column {show(names[place])} is {values[row, place]} in row {show(index[row])}. "
            f"{subject} must be {rule}."
        )


def check_not_tiny(values: Matrix, names: Sequence[Hashable]) -> None:
    if isinstance(values, np.ndarray) and len(values) > _TELLING_ROWS:
        doubtful = np.flatnonzero(matrices.column_sizes(values[:_TELLING_ROWS]) < SMALLEST)
        if 10 * len(doubtful) < len(names):
            values, names = values[:, doubtful], [names[j] for j in doubtful.tolist()]
    size = matrices.column_sizes(values)
    if len(tiny := np.flatnonzero((size > 0) & (size < SMALLEST))):
        raise ValueError(
            f"Column {show(names[tiny[0]])} is all below {SMALLEST:g} in size; rescale it."
        )


def warn_of_far_values(values: Matrix, bounds: Floats, names: Sequence[Hashable]) -> None:
    """Warn of new values beyond the (2, p) `bounds`, to which a stack clips its terms."""
    moves: Any = matrices.clipped(values, *bounds) - values
    rows, columns = matrices.find(moves, _is_nonzero)
    if len(rows):
        warn(
            f"In {counted(len(np.unique(rows)), 'row')}, values of "
            f"{listing(names[j] for j in np.unique(columns).tolist())} lie outside the fit's range "
            "by more than its width, and count as just that far out. Such predictions are guesses. "
            "To follow the fitted lines all the way, fit with extrapolate=True."
        )


def _is_nonzero(values: Floats) -> Bools:
    return np.abs(values) > 0  # which NaN is not
