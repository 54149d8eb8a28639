"""Chooses the rows that a fit can use, and reports those lost to missing values."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._messages import counted, show, warn
from mcreg._types import Bools, Ints
from mcreg.data.row_arguments import RowArgument, cell_weights

_MOST_NAMED = 8
_ALL_RESPONSES = object()  # in place of a column's name


class Gaps(NamedTuple):
    """The missing cells of a table: the i-th is in row `rows[i]` of column `names[columns[i]]`."""

    rows: Ints
    columns: Ints
    names: Sequence[Hashable]

    @staticmethod
    def of(mask: Bools, names: Sequence[Hashable]) -> "Gaps":
        rows, columns = np.nonzero(mask)
        return Gaps(rows, columns, names)

    def within(self, chosen_rows: Bools) -> "Gaps":
        kept = chosen_rows[self.rows]
        return Gaps(self.rows[kept], self.columns[kept], self.names)


def wanted_cells(by_row: Mapping[str, RowArgument], shape: tuple[int, ...]) -> Bools:
    """Return an (n, r) mask of the response cells that count, which are those not of weight 0."""
    return np.broadcast_to(by_row["weights"].values != 0 if "weights" in by_row else True, shape)


def rows_with_responses(absent: Bools, by_row: Mapping[str, RowArgument]) -> Ints:
    """Return the positions of the rows that a fit would use, if no predictor were missing."""
    weights = cell_weights(by_row, np.where(absent, np.nan, 0))
    return np.flatnonzero(_any_in_row(weights != 0))


def usable_rows(
    absent: Bools,
    responses: Sequence[Hashable],
    predictors: Gaps,
    by_row: Mapping[str, RowArgument],
    index: "pd.Index[Any]",
    missing: str,
) -> Ints:
    """Return the positions of the rows that have every predictor and at least one response.

    `absent`, (n, r), marks the missing response cells. Any loss is reported in one warning.
    """
    if len(absent) >= 2 and not (by_row or len(predictors.rows) or absent.any()):
        return np.arange(len(absent))
    wanted = wanted_cells(by_row, absent.shape)
    present, wanted_rows = wanted & ~absent, _any_in_row(wanted)
    argument_gaps, lacking = [], np.zeros_like(present)
    for argument in by_row.values():
        mask = np.isnan(argument.values) & present
        lacking |= mask
        argument_gaps.append(
            Gaps.of(mask if argument.by_cell else _any_in_row(mask)[:, None], argument.labels)
        )
    response_gaps, predictors = Gaps.of(absent & wanted, responses), predictors.within(wanted_rows)
    every = [response_gaps, predictors, *argument_gaps]
    if missing == "raise" and len(rows := np.concatenate([gaps.rows for gaps in every])):
        raise ValueError(
            f"The data has missing values ({describe_counts(_counts(every))}), first in row "
            f"{show(index[int(rows.min())])}, and missing='raise'."
        )

    has_cell = _any_in_row(present & ~lacking) | (len(responses) == 0)
    usable = has_cell.copy()
    usable[predictors.rows] = False
    dropped = wanted_rows & ~usable
    # The gap of a single cell costs a row only if the row has no other cell left.
    culprits = [*(gaps.within(~has_cell) for gaps in argument_gaps), predictors]
    found = describe_counts(_rows_lost(response_gaps.within(~has_cell), culprits))
    if (count := int(usable.sum())) < 2:
        raise too_few_rows(count, found, n_weightless=int(np.sum(~wanted_rows)))
    of_cells = describe_counts(_counts(gaps.within(usable) for gaps in argument_gaps))
    warn_of_losses(int(dropped.sum()), len(index), found, int(lacking[usable].sum()), of_cells)
    return np.flatnonzero(usable)


def too_few_rows(n_usable: int, gaps: str, n_weightless: int = 0) -> ValueError:
    """Return the error for fewer than two usable rows. `gaps` comes from `describe_counts`."""
    cause = f" Missing values: {gaps}." if gaps else ""
    if n_weightless:
        cause += f" Rows of zero weight: {n_weightless:,}."
    return ValueError(f"The data has {counted(n_usable, 'usable row')}; a fit needs 2.{cause}")


def warn_of_losses(n_dropped: int, n_input: int, gaps: str, n_cells: int, cell_gaps: str) -> None:
    """Warn once of dropped rows and left-out cells. The gaps come from `describe_counts`."""
    losses = []
    if n_dropped:
        losses.append(f"Dropped {n_dropped:,} of {n_input:,} rows for missing values ({gaps}).")
    if n_cells:
        cells = counted(n_cells, "response cell")
        losses.append(f"Left out {cells} for missing values ({cell_gaps}).")
    if losses:
        warn(" ".join(losses))


def _any_in_row(mask: Bools) -> Bools:
    return np.asarray(mask.any(axis=1))


def describe_counts(counts: Mapping[Any, int]) -> str:
    """List the numbers of missing values by column for a message, the largest first."""
    largest = Counter(counts).most_common(_MOST_NAMED)
    text = ", ".join(
        f"{'the responses' if name is _ALL_RESPONSES else show(name)}: {count:,}"
        for name, count in largest
    )
    rest = len(counts) - _MOST_NAMED
    return text if rest <= 0 else f"{text}, and {counted(rest, 'more column')}"


def _rows_lost(responses: Gaps, others: Iterable[Gaps]) -> dict[Hashable, int]:
    """Count lost rows by column. Many responses count as one, so as not to hide the others."""
    of_responses, of_others = _counts([responses]), _counts(others)
    if len(of_responses) > max(1, _MOST_NAMED - len(of_others)):
        of_responses = {_ALL_RESPONSES: len(np.unique(responses.rows))}
    return of_others | of_responses


def _counts(every: Iterable[Gaps]) -> dict[Hashable, int]:
    return {
        gaps.names[j]: count
        for gaps in every
        for j, count in zip(*np.unique(gaps.columns, return_counts=True), strict=True)
    }
