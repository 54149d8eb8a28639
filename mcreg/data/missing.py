"""Which rows can be used."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._messages import counted, show, warn
from mcreg._types import Bools, Ints
from mcreg.data.sides import Side

_MOST_NAMED = 8


class Gaps(NamedTuple):
    """The row and the column of each missing value."""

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


def wanted_cells(sides: Mapping[str, Side], shape: tuple[int, ...]) -> Bools:
    """Nothing can be missing from a cell of weight 0."""
    return np.broadcast_to(sides["weights"].values != 0 if "weights" in sides else True, shape)


def usable_rows(
    absent: Bools,
    responses: Sequence[Hashable],
    predictors: Gaps,
    sides: Mapping[str, Side],
    index: "pd.Index[Any]",
    missing: str,
) -> Ints:
    """Positions of the rows with every predictor and some response that is not `absent`."""
    if len(absent) >= 2 and not (sides or len(predictors.rows) or absent.any()):
        return np.arange(len(absent))
    wanted = wanted_cells(sides, absent.shape)
    present, wanted_rows = wanted & ~absent, _any_in_row(wanted)
    side_gaps, lacking = [], np.zeros_like(present)
    for side in sides.values():
        mask = np.isnan(side.values) & present
        lacking |= mask
        side_gaps.append(Gaps.of(mask if side.by_cell else _any_in_row(mask)[:, None], side.labels))
    every = [Gaps.of(absent & wanted, responses), predictors.within(wanted_rows), *side_gaps]
    if missing == "raise" and len(rows := np.concatenate([gaps.rows for gaps in every])):
        raise ValueError(
            f"The data has missing values ({_describe(every)}), first in row "
            f"{show(index[int(rows.min())])}, and missing='raise'."
        )

    usable = _any_in_row(present & ~lacking) | (len(responses) == 0)
    usable[predictors.rows] = False
    dropped = wanted_rows & ~usable
    if (count := int(usable.sum())) < 2:
        found = _describe(every) if dropped.any() else ""
        raise too_few_rows(count, found, n_weightless=int(np.sum(~wanted_rows)))
    losses = []
    if dropped.any():
        found = _describe(gaps.within(dropped) for gaps in every)
        losses.append(describe_dropped(int(dropped.sum()), len(index), found))
    if cells := int(lacking[usable].sum()):
        found = _describe(gaps.within(usable) for gaps in side_gaps)
        losses.append(f"Left out {counted(cells, 'response cell')} for missing values ({found}).")
    if losses:
        warn(" ".join(losses))
    return np.flatnonzero(usable)


def too_few_rows(n_usable: int, gaps: str, n_weightless: int = 0) -> ValueError:
    """`gaps`, here and below, is from `describe_counts`."""
    cause = f" Missing values: {gaps}." if gaps else ""
    if n_weightless:
        cause += f" Rows of weight 0: {n_weightless:,}."
    return ValueError(f"The data has {counted(n_usable, 'usable row')}; a fit needs 2.{cause}")


def describe_dropped(n_dropped: int, n_input: int, gaps: str) -> str:
    return f"Dropped {n_dropped:,} of {n_input:,} rows for missing values ({gaps})."


def _any_in_row(mask: Bools) -> Bools:
    return np.asarray(mask.any(axis=1))


def _describe(every: Iterable[Gaps]) -> str:
    counts = {
        gaps.names[j]: count
        for gaps in every
        for j, count in zip(*np.unique(gaps.columns, return_counts=True), strict=True)
    }
    return describe_counts(counts)


def describe_counts(counts: Mapping[Any, Any]) -> str:
    """Of missing values, by column."""
    text = ", ".join(f"{show(name)}: {counts[name]:,}" for name in list(counts)[:_MOST_NAMED])
    rest = len(counts) - _MOST_NAMED
    return text if rest <= 0 else f"{text}, and {rest:,} more columns"
