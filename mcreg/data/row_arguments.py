"""Weights, offset and exposure: one value for each row, or for each cell."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mcreg._types import Bools, Floats, Ints
from mcreg.data.diagnostics.limits import LARGEST, SMALLEST
from mcreg.data.diagnostics.values import refuse_values

# On the scale of a link, more than this is surely an exposure whose logarithm was not taken.
_LARGEST_LINK_OFFSET = 100


@dataclass(frozen=True)
class SideSource:
    argument: str
    by_cell: bool
    columns: list[str] | None  # of the frame, if all values came from there


@dataclass(frozen=True)
class Side(SideSource):
    """`values` has one column, or one for each response, and NaN where it is missing."""

    values: Floats
    labels: Sequence[Hashable]  # of the columns, for messages
    index: "pd.Index[Any] | None"  # if they came with one

    def of_rows(self, rows: Ints) -> "Side":
        return replace(self, values=self.values[rows], index=None)

    def check(self, index: "pd.Index[Any]", family: str, fitted: Bools | None = None) -> None:
        """`fitted` marks the cells that enter a fit, where an exposure of 0 has no meaning."""
        values, size = self.values, np.abs(self.values)
        rules = [(size > LARGEST, f"finite, and at most {LARGEST:g} in size")]
        if self.argument != "offset":
            rules.append((values < 0, "0 or more" if self.argument == "weights" else "positive"))
            rules.append(((size > 0) & (size < SMALLEST), f"at least {SMALLEST:g}; rescale it"))
        if self.argument == "exposure" and fitted is not None:
            rules.append(((values == 0) & fitted, "positive. Drop that row, or weigh it by 0"))
        if self.argument == "offset" and family != "gaussian":
            hint = ". For a size or a time at risk, use exposure=" if family == "poisson" else ""
            limit = f"on the scale of the link, and at most {_LARGEST_LINK_OFFSET} in size{hint}"
            rules.append((size > _LARGEST_LINK_OFFSET, limit))
        for broken, rule in rules:
            rows, columns = np.nonzero(broken)
            columns = np.minimum(columns, len(self.labels) - 1)
            refuse_values(values, rows, columns, self.labels, index, f"As {self.argument} it", rule)


def check_sides(
    sides: Mapping[str, Side], index: "pd.Index[Any]", family: str, fitted: Bools
) -> None:
    for side in sides.values():
        side.check(index, family)
    if "exposure" in sides:
        sides["exposure"].check(index, family, fitted)


def total_offset(sides: Mapping[str, Side], n_rows: int) -> Floats:
    """The offset plus the logarithm of the exposure."""
    total = np.zeros((n_rows, 1))
    if "offset" in sides:
        total = total + sides["offset"].values
    if "exposure" in sides:
        with np.errstate(divide="ignore"):
            total = total + np.log(sides["exposure"].values)
    return total


def cell_weights(sides: Mapping[str, Side], endog: Floats) -> Floats:
    """One column, or one for each response. They are 0 in every cell that lacks something."""
    given = sides.get("weights")
    weights = np.ones((len(endog), 1)) if given is None else given.values
    left_out = np.isnan(endog)
    for side in sides.values():
        left_out |= np.isnan(side.values)
    return np.where(left_out, 0, weights) if left_out.any() else weights
