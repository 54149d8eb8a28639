"""Which rows can be used."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._messages import counted, show, warn
from mcreg._types import Bools, Ints

_MOST_NAMED = 8


class Gaps(NamedTuple):
    """Where some columns are missing, by row and column."""

    mask: Bools
    names: Sequence[Hashable]

    def describe(self) -> str:
        counts = self.mask.sum(axis=0)
        gappy = np.flatnonzero(counts)
        text = ", ".join(f"{show(self.names[j])}: {counts[j]:,}" for j in gappy[:_MOST_NAMED])
        rest = len(gappy) - _MOST_NAMED
        return text if rest <= 0 else f"{text}, and {rest:,} more columns"


def usable_rows(responses: Gaps, predictors: Gaps, index: "pd.Index[Any]", missing: str) -> Ints:
    """Positions of the rows with every predictor and some response."""
    every = Gaps(
        np.hstack([responses.mask, predictors.mask]), [*responses.names, *predictors.names]
    )
    if missing == "raise" and every.mask.any():
        raise ValueError(
            f"The data has missing values ({every.describe()}), first in row "
            f"{show(index[int(np.nonzero(every.mask)[0][0])])}, and missing='raise'."
        )
    dropped = predictors.mask.any(axis=1)
    if responses.names:
        dropped |= responses.mask.all(axis=1)
    rows = np.flatnonzero(~dropped)
    if len(rows) < 2:
        cause = f" Missing values: {every.describe()}." if dropped.any() else ""
        raise ValueError(f"The data has {counted(len(rows), 'usable row')}; a fit needs 2.{cause}")
    if responses.mask[rows].any():
        # Dropping these rows would lose the responses that they do have.
        raise ValueError(
            "Some rows lack only some of their responses "
            f"({Gaps(responses.mask[rows], responses.names).describe()}), which this version "
            "cannot fit. Drop those rows, or fill the cells."
        )
    if dropped.any():
        warn(
            f"Dropped {dropped.sum():,} of {len(index):,} rows for missing values "
            f"({Gaps(every.mask[dropped], every.names).describe()})."
        )
    return rows
