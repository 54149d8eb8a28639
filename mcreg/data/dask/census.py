"""Counts and sample rows from the partitions of a Dask frame, for checks that need all its rows."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._types import Floats
from mcreg.data.tables.columns import as_numbers, is_numeric

_MOST_SPACED_WITNESSES = 64


class Census(NamedTuple):
    """A summary of some partitions, whose size does not grow with their rows or their number."""

    n_input: int
    n_usable: int
    n_dropped: int  # for missing values; rows of weight 0 are not among them
    gaps: Counter[str]  # missing values by column
    ranges: Floats  # (2, p + r), the least and the greatest value of each term and response
    levels: dict[str, set[Any]]  # of each categorical column, those that usable rows have
    witnesses: pd.DataFrame | None  # sample rows, on which code is tested for reading other rows
    n_left_out: int  # cells of usable rows that lack their weight, offset or exposure
    cell_gaps: Counter[str]  # the gaps behind `n_left_out`, by column
    is_even: bool  # in each usable row, all responses have the same weight

    @staticmethod
    def of_counts(n_input: int, n_usable: int, n_dropped: int, gaps: dict[str, int]) -> "Census":
        counts, ranges = (n_input, n_usable, n_dropped), np.array([[np.inf], [-np.inf]])
        return Census(*counts, +Counter(gaps), ranges, {}, None, 0, Counter(), True)

    def with_witnesses(self, frame: pd.DataFrame) -> "Census":
        """Keep evenly spaced rows, and each column's extremes, which can move a minimum or mean."""
        if frame.empty:
            return self
        rows = set(range(0, len(frame), -(-len(frame) // _MOST_SPACED_WITNESSES)))
        for _, column in frame.items():
            if is_numeric(column) or column.dtype.kind in "mM":
                values: Any = as_numbers(column) if is_numeric(column) else column
                rows |= {int(values.argmin()), int(values.argmax())}
        return self._replace(witnesses=frame.take(sorted(rows)))

    def joined(self, other: "Census") -> "Census":
        low = np.minimum(self.ranges[0], other.ranges[0])
        high = np.maximum(self.ranges[1], other.ranges[1])
        census = Census(
            self.n_input + other.n_input,
            self.n_usable + other.n_usable,
            self.n_dropped + other.n_dropped,
            self.gaps + other.gaps,
            np.array([low, high]),
            {
                name: self.levels.get(name, set()) | other.levels.get(name, set())
                for name in self.levels | other.levels
            },
            None,
            self.n_left_out + other.n_left_out,
            self.cell_gaps + other.cell_gaps,
            self.is_even and other.is_even,
        )
        frames = [each.witnesses for each in (self, other) if each.witnesses is not None]
        return census.with_witnesses(pd.concat(frames, ignore_index=True)) if frames else census
