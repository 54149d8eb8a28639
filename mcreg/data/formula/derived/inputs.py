"""The columns that a formula's terms need in a row: some of the data's, and some derived.

A part of a term that reads neighbouring rows or handles gaps, such as `lag(x)` or `x.fillna(0)`, is
a derived column. It is computed before any row is dropped, and its own gaps decide which are.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from mcreg._messages import listing, show, warn
from mcreg._types import Bools, Column, Ints
from mcreg.data.formula.code.calculation import Calculation
from mcreg.data.formula.code.factor_values import as_column
from mcreg.data.formula.code.row_dependence import warn_of_dependence
from mcreg.data.tables.columns import complete_rows
from mcreg.data.tables.frames import select

# How a value depends on other rows: by their order, as lag(x); in any order, as x - x.mean(); or
# only to fill a gap, as x.fillna(x.mean()).
Reads: TypeAlias = Literal["neighbours", "others", "others in gaps"] | None


@dataclass
class DerivedColumn:
    calculation: Calculation  # of one factor
    required: list[str]  # it is missing in a row that lacks one of these
    reads: Reads

    @property
    def inputs(self) -> list[str]:
        return self.calculation.preparation.columns

    def first_values(self, frame: pd.DataFrame) -> Column:
        """Compute the column for the first time. Code that fails on gaps gets none from now on."""
        try:
            if (values := self.on(frame)).count() >= 2:
                return values
        except (TypeError, ValueError) as error:
            [name], cause = self.calculation.renaming.written.values(), error.__cause__ or error
            warn(f"{show(name)} fails on gaps, so it is missing in their rows: {cause!r}")
        self.required = self.inputs
        return self.on(frame)

    def relearn(self, frame: pd.DataFrame, is_kept: Bools) -> None:
        """Make transforms such as scale() learn again, from the kept rows alone."""
        if any(self.calculation.state.values()):
            self.calculation.state.clear()
            self.on(frame, is_kept)

    def on(self, frame: pd.DataFrame, among: Bools | bool = True) -> Column:
        """Compute a value for each row. It is missing outside the rows that `among` marks."""
        if not len(rows := np.flatnonzero(among & complete_rows(select(frame, self.required)))):
            return pd.Series(np.nan, frame.index)
        [values] = self.calculation.factors(frame.iloc[rows])
        if (column := as_column(values, len(rows))) is None:
            codes = list(self.calculation.renaming.written)
            self.calculation.refuse(ValueError("there is no value for each row"), codes, frame)
        return column.set_axis(rows).reindex(range(len(frame))).set_axis(frame.index)


@dataclass
class Inputs:
    """Reads the `columns` that some terms need from a frame, and computes the derived ones."""

    columns: list[str]
    derived: dict[str, DerivedColumn] = field(default_factory=dict)  # each after those it needs

    @property
    def sources(self) -> list[str]:
        """The columns that the data itself must have."""
        needed = [*self.columns, *(name for each in self.derived.values() for name in each.inputs)]
        return [name for name in dict.fromkeys(needed) if name not in self.derived]

    def read(self, frame: pd.DataFrame) -> pd.DataFrame:
        return select(self.extended(frame) if self.derived else frame, self.columns)

    def extended(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame's `sources`, with every derived column beside them."""
        frame = select(frame, self.sources)
        for name, column in self.derived.items():
            frame = with_column(frame, name, column.on(frame))
        return frame

    def learn(self, frame: pd.DataFrame, read: pd.DataFrame, rows: Ints) -> pd.DataFrame:
        """Return those rows of what was `read`, with means, knots and levels from them alone."""
        if len(rows) == len(frame):
            return read
        if not self.derived:
            return read.iloc[rows]
        kept = select(self._relearned(frame, rows), self.columns).iloc[rows]
        for name in self.derived.keys() & self.columns:
            if isinstance(kept[name].dtype, pd.CategoricalDtype):
                lost = set(read[name].dropna().unique()).difference(kept[name].unique())
                levels = [each for each in kept[name].cat.categories if each not in lost]
                kept = with_column(kept, name, kept[name].cat.set_categories(levels))
        return kept

    def _relearned(self, frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
        is_kept = np.isin(np.arange(len(frame)), rows)
        # A kept row may lag a dropped one, so these are computed in dropped rows too.
        seen_from_neighbours = with_their_inputs(self.reading("neighbours"), self.derived)
        frame = select(frame, self.sources)
        for name, column in self.derived.items():
            column.relearn(frame, is_kept)
            among = is_kept | (name in seen_from_neighbours)
            frame = with_column(frame, name, column.on(frame, among))
        return frame

    def reading(self, *kinds: str) -> list[str]:
        """Return the derived columns that depend on other rows in one of these ways (`Reads`)."""
        return [name for name, column in self.derived.items() if column.reads in kinds]

    def warn_of_other_rows(self, frame: pd.DataFrame) -> None:
        """Warn where a derived column takes from the new rows what it took from the fit's."""
        fillers = self.reading("others in gaps")
        if dependent := self.reading("others"):
            warn_of_dependence(dependent)
        elif ordered := self.reading("neighbours"):
            warn(
                f"The value of {listing(ordered)} in a row depends on the other rows, and is "
                "computed from the new rows alone. Pass them in order, after those that they "
                "follow, or make the term a column."
            )
        if fillers and not complete_rows(select(frame, self.sources)).all():
            warn(
                f"The value of {listing(fillers)} in a gap depends on the other rows, so new rows "
                "fill theirs from each other and not from the fit's. Write in the constants."
            )


def with_their_inputs(names: Iterable[str], derived: dict[str, DerivedColumn]) -> set[str]:
    """Return these columns, and all that they are derived from."""
    needed = set(names)
    for name in reversed(derived):
        if name in needed:
            needed.update(derived[name].inputs)
    return needed


def with_column(frame: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    """Return a shallow copy with that column, set by position since row labels may repeat."""
    frame = frame.copy(deep=False)
    frame[name] = values.array
    return frame
