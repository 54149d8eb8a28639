"""The levels of a categorical column."""

from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, show
from mcreg._types import OBJECT, Column, Ints
from mcreg.data.diagnostics.text_forms import sorted_levels, spelling

_IF_NEW = "Leave out those rows, or merge rare levels before the fit."


def levels_of(column: Column) -> pd.CategoricalDtype:
    """Return the levels that occur, in the column's own order if it has one, and else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        present = column.cat.remove_unused_categories()
        return pd.CategoricalDtype(plain_levels(present.cat.categories), present.cat.ordered)
    levels = pd.Categorical(pd.Index(column.unique().tolist())).categories
    if levels.dtype.kind == "f" and np.all(np.abs(levels) < 2**53) and np.all(levels % 1 == 0):
        levels = levels.astype(int)  # gaps turn integers into floats, but must not rename levels
    if levels.inferred_type == "string":
        levels = pd.Index(sorted_levels(levels.tolist()))
    return pd.CategoricalDtype(levels)


def plain_levels(levels: "pd.Index[Any]") -> "pd.Index[Any]":
    """Convert nullable or Arrow levels, whose dummies would take five times as long to make."""
    return levels if isinstance(levels.dtype, np.dtype) else pd.Index(levels.tolist())


def level_codes(column: Column, known: "pd.Index[Any]") -> Ints:
    """Return each value's position among the `known` levels, or -1 for a gap. Refuse new levels."""
    codes: Ints = known.astype(OBJECT).get_indexer(pd.Index(column.astype(OBJECT), dtype=OBJECT))
    if (codes < 0).any() and (is_new := (codes < 0) & column.notna().to_numpy()).any():
        level = column.iloc[int(is_new.argmax())]
        alike = [each for each in known if spelling(each) == spelling(level)]
        hint = f" Did you mean {show(alike[0])}?" if alike else f" {_IF_NEW}"
        raise ValueError(
            f"Column {show(column.name)} has the level {show(level)}, which the fit never saw. "
            f"It knows {listing(known, 20)}.{hint}"
        )
    return codes
