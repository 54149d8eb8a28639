"""The arguments with a value for each row or cell: weights, offset, exposure and row groups."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mcreg._types import Bools, Floats, Ints
from mcreg.data.diagnostics.limits import LARGEST, SMALLEST
from mcreg.data.diagnostics.values import refuse_values
from mcreg.data.tables.matrices import has_gaps
from mcreg.families import FAMILIES, Families

# On the scale of a link, more than this is surely an exposure whose logarithm was not taken.
_LARGEST_LINK_OFFSET = 100


@dataclass(frozen=True)
class RowArgumentSource:
    """Where an argument's values came from, so that those of new rows can be found."""

    name: str
    by_cell: bool
    columns: list[str] | None  # of the frame, if all values came from there


@dataclass(frozen=True)
class RowArgument(RowArgumentSource):
    """`values` has one column, or one for each response, and NaN where it is missing."""

    values: Floats
    labels: Sequence[Hashable]  # of the columns, for messages
    index: "pd.Index[Any] | None"  # if the values came with one
    levels: "pd.Index[Any] | None" = None  # the labels of row groups, whose `values` are positions

    @property
    def source(self) -> RowArgumentSource:
        return RowArgumentSource(self.name, self.by_cell, self.columns)

    def of_rows(self, rows: Ints) -> "RowArgument":
        return replace(self, values=self.values[rows], index=None)

    def check(self, index: "pd.Index[Any]", families: Families) -> None:
        values, size = self.values, np.abs(self.values)
        rules = [(size > LARGEST, f"finite, and at most {LARGEST:g} in size")]
        if self.name != "offset":
            rules.append((values < 0, "0 or more" if self.name == "weights" else "positive"))
            rules.append(((size > 0) & (size < SMALLEST), f"at least {SMALLEST:g}; rescale it"))
        if self.name == "offset" and not families.all_linear:
            hint = ". For a size or a time at risk, use exposure=" * bool(families.is_count.any())
            limit = f"on the scale of the link, and at most {_LARGEST_LINK_OFFSET} in size{hint}"
            rules.append(((size > _LARGEST_LINK_OFFSET) & ~families.is_linear, limit))
        for broken, rule in rules:
            self.refuse(broken, index, rule)

    def refuse(self, broken: Bools, index: "pd.Index[Any]", rule: str) -> None:
        """Raise for the first of the `broken` cells, if there are any."""
        rows, columns = np.nonzero(broken)
        columns = np.minimum(columns, len(self.labels) - 1)
        refuse_values(self.values, rows, columns, self.labels, index, f"As {self.name} it", rule)


def check_fitted_exposure(
    by_row: Mapping[str, RowArgument], index: "pd.Index[Any]", fitted: Bools
) -> None:
    """Refuse an exposure of 0 in the `fitted` cells, where it has no meaning."""
    if exposure := by_row.get("exposure"):
        rule = "positive. Drop that row, or weigh it by 0"
        exposure.refuse((exposure.values == 0) & fitted, index, rule)


def check_takes_exposure(families: Families, exposure: object) -> None:
    if exposure is not None and not families.is_count.any():
        takers = " or ".join(repr(name) for name, each in FAMILIES.items() if each.is_count)
        raise ValueError(
            f"exposure is for family={takers}, not {families.name!r}. Use offset. 'auto' never "
            "takes a response for a count."
        )


def with_exposure_of_counts(
    by_row: dict[str, RowArgument], families: Families
) -> dict[str, RowArgument]:
    """Give an exposure of 1 to the responses that are not counts, whatever was passed."""
    if "exposure" not in by_row or families.is_count.all():
        return by_row
    values = np.where(families.is_count, by_row["exposure"].values, 1)
    return by_row | {"exposure": replace(by_row["exposure"], values=values)}


def total_offset(by_row: Mapping[str, RowArgument], n_rows: int) -> Floats:
    """The offset plus the logarithm of the exposure: one column, or one for each response."""
    total = np.zeros((n_rows, 1))
    if "offset" in by_row:
        total = total + by_row["offset"].values
    if "exposure" in by_row:
        with np.errstate(divide="ignore"):
            total = total + np.log(by_row["exposure"].values)
    return total


def cell_weights(by_row: Mapping[str, RowArgument], endog: Floats) -> Floats:
    """One column, or one for each response, with 0 in every cell that lacks some value."""
    weights = by_row["weights"].values if "weights" in by_row else np.ones((len(endog), 1))
    for table in (endog, *(argument.values for argument in by_row.values())):
        if has_gaps(table):
            weights = np.where(np.broadcast_to(np.isnan(table), endog.shape), 0, weights)
    return weights
