"""`missing="impute"`: what takes the place of a missing predictor, in the fit and in new rows."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, warn
from mcreg._types import OBJECT, Bools, Column, Floats, Matrix
from mcreg.data.tables import columns, matrices
from mcreg.data.tables.frames import select
from mcreg.data.tables.levels import levels_of

MISSING_LEVEL = "(missing)"


@dataclass(frozen=True)
class Imputation:
    """The values that fill gaps, by column. One that had no value in the fit keeps its gaps."""

    means: Mapping[Hashable, Any]  # of numbers and times
    # For a factor, `MISSING_LEVEL` if the fit has it, and else its commonest level.
    levels: Mapping[Hashable, Any]
    texts: Sequence[Hashable]  # text columns that are not factors; they get `MISSING_LEVEL`
    counts: Mapping[Hashable, int]  # of the gaps in the fit's rows, where there are any

    @staticmethod
    def of_matrix(values: Matrix, names: Sequence[Hashable]) -> "Imputation":
        counts = np.bincount(matrices.find_missing(values)[1], minlength=len(names))
        # An infinite value is refused later, where its row can be named.
        totals = _with_entries(values, np.nan_to_num(matrices.entries(values), posinf=0, neginf=0))
        means = np.ravel(totals.sum(axis=0)) / np.maximum(values.shape[0] - counts, 1)
        known = compress(zip(names, means.tolist(), strict=True), counts < values.shape[0])
        filled = compress(zip(names, counts.tolist(), strict=True), counts)
        return Imputation(dict(known), {}, [], dict(filled))

    @staticmethod
    def of_frame(frame: pd.DataFrame, factors: Collection[Hashable]) -> "Imputation":
        is_number = columns.numeric_columns(frame) & ~frame.columns.isin(list(factors))
        names = frame.columns[is_number].tolist()
        numbers = Imputation.of_matrix(columns.as_matrix(frame.loc[:, is_number]), names)
        means, levels, texts, counts = dict(numbers.means), {}, [], dict(numbers.counts)
        for name, column in frame.loc[:, ~is_number].items():
            present = column[columns.complete_rows(column.to_frame())]
            if count := len(column) - len(present):
                counts[name] = count
            if name in factors or isinstance(column.dtype, pd.CategoricalDtype):
                levels[name] = MISSING_LEVEL if count else _commonest(present)
            elif column.dtype.kind not in "mM":
                texts.append(name)
            elif len(present):
                mean: Any = present.mean()
                means[name] = mean.tz_convert("UTC") if getattr(mean, "tz", None) else mean
        return Imputation(means, levels, texts, counts)

    def filled_matrix(self, values: Matrix, names: Sequence[Hashable]) -> Matrix:
        if not len(matrices.find_missing(values)[0]):
            return values
        means = np.array([self.means.get(name, np.nan) for name in names])
        if not isinstance(values, np.ndarray):
            means = np.repeat(means, np.diff(values.indptr))
        entries = matrices.entries(values)
        return _with_entries(values, np.where(np.isnan(entries), means, entries))

    def filled_frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame, with no gaps in the columns that are known here."""
        known = select(frame, [*self.means, *self.levels, *self.texts])
        gaps = columns.missing_cells(known)
        filled = {
            known.columns[j]: self._filled(known.iloc[:, j], gaps[:, j])
            for j in np.flatnonzero(gaps.any(axis=0)).tolist()
        }
        if not filled:
            return frame
        guessed = [name for name in filled if self.levels.get(name, MISSING_LEVEL) != MISSING_LEVEL]
        if guessed:
            warn(
                f"The fit had no gaps in {listing(guessed)}, and so has no level for them. They "
                "count as the commonest level."
            )
        others = frame.loc[:, ~frame.columns.isin(list(filled))].reset_index(drop=True)
        return pd.concat([others, pd.DataFrame(filled)], axis=1).set_axis(frame.index)

    def _filled(self, column: Column, gaps: Bools) -> Any:
        if column.name in self.means:
            mean = self.means[column.name]
            if isinstance(mean, float):
                return np.where(gaps, mean, columns.as_numbers(column))
            if zone := getattr(column.dtype, "tz", None):
                mean = mean.tz_convert(zone)
            return column.astype(OBJECT).mask(gaps, mean).infer_objects().array
        level = self.levels.get(column.name, MISSING_LEVEL)
        values = np.where(gaps, level, column.to_numpy(OBJECT))
        if column.name not in self.levels:
            return values
        # The new level comes last, lest it be the reference. Any order of the levels is dropped.
        levels = pd.Index(
            dict.fromkeys([*levels_of(column[~gaps]).categories, level]), dtype=OBJECT
        )
        codes = levels.get_indexer(pd.Index(values, dtype=OBJECT))
        return pd.Categorical.from_codes(codes, dtype=pd.CategoricalDtype(levels))


def _commonest(column: Column) -> Any:
    return column.value_counts().index.tolist()[0]


def _with_entries(values: Matrix, entries: Floats) -> Matrix:
    if isinstance(values, np.ndarray):
        return entries
    changed = values.copy()
    changed.data = entries
    return changed
