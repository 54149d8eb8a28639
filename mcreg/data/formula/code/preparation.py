"""Gives a formula's code its columns with the same dtypes and levels in fitting and predicting."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._types import OBJECT, Column
from mcreg.data.diagnostics.text import check_not_computing_with_text, count_levels
from mcreg.data.diagnostics.values import check_values
from mcreg.data.formula.code.times import Clock
from mcreg.data.formula.code.usage import Usage
from mcreg.data.tables import columns
from mcreg.data.tables.levels import level_codes, levels_of


class Form(NamedTuple):
    """The type that a derived column's code gave, before gaps turned its values into floats."""

    type: type | None
    is_array: bool


@dataclass(frozen=True)
class Preparation:
    """The type that each column had in the fit, to which `apply` converts new rows."""

    columns: list[str]
    numeric: set[str]
    categorical: set[str]
    discrete: dict[str, type]  # bool, int or float, for numbers used as levels or in logic
    levels: dict[str, pd.CategoricalDtype]
    clocks: dict[str, Clock]
    derived: dict[str, Form]

    @staticmethod
    def of(used: Usage, frame: pd.DataFrame, forms: Mapping[str, Form]) -> "Preparation":
        """Learn the types from the frame. `forms` has an entry for each derived column."""
        given = [name for name in used.columns if name not in forms]
        numeric = {name for name in given if columns.is_numeric(frame[name])}
        categorical = (used.categorical | (used.plain - numeric)).intersection(given)
        texts = set(given) - numeric
        for operands in used.computed:
            check_not_computing_with_text([frame[name] for name in operands if name in texts])
        discrete = {name: _discrete_type(frame[name]) for name in used.discrete & numeric}
        levels = {}
        for name in given:
            if name in categorical or isinstance(frame[name].dtype, pd.CategoricalDtype):
                count_levels(frame[name])
                levels[name] = levels_of(frame[name])
        clocks = {n: Clock.of(frame[n]) for n in used.columns if frame[n].dtype.kind in "mM"}
        derived = {name: forms[name] for name in used.columns if name in forms}
        levels |= {
            n: kind for n in derived if isinstance(kind := frame[n].dtype, pd.CategoricalDtype)
        }
        return Preparation(
            list(used.columns), numeric, categorical, discrete, levels, clocks, derived
        )

    def only(self, names: Collection[str]) -> "Preparation":
        return replace(self, columns=[name for name in self.columns if name in names])

    def check(self, frame: pd.DataFrame) -> None:
        for name in filter(self.numeric.difference(self.levels).__contains__, self.columns):
            check_values(columns.as_numbers(frame[name])[:, None], [name], frame.index)

    def apply(self, frame: pd.DataFrame) -> dict[str, Any]:
        ready = {name: pd.Series(self._values(frame[name]), name=name) for name in self.columns}
        arrays = (name for name in ready if name in self.derived and self.derived[name].is_array)
        return ready | {name: ready[name].to_numpy() for name in arrays}

    def _values(self, column: Column) -> Any:
        name = str(column.name)
        if name in self.derived and (kind := self.derived[name].type) is not None:
            return _narrowed(column, kind)
        if name in self.levels:
            known = self.levels[name].categories
            codes = level_codes(column, known)
            if name not in self.numeric:
                return pd.Categorical.from_codes(codes, dtype=self.levels[name])
            return known.to_numpy()[codes]
        if name in self.numeric:
            return _narrowed(column, self.discrete.get(name, float))
        if name in self.clocks:
            column = self.clocks[name].applied_to(column)
        # Text has several dtypes, and that of floats where it is all missing.
        is_empty = column.dtype.kind == "f" and name not in self.derived and column.isna().all()
        is_text = is_empty or pd.api.types.is_string_dtype(column.dtype)
        return (column.astype(OBJECT) if is_text else column.copy()).reset_index(drop=True)


def _narrowed(column: Column, kind: type) -> Any:
    """Convert to `kind` if no value is lost. Booleans with gaps become objects, as in pandas."""
    numbers = columns.as_numbers(column)
    with np.errstate(invalid="ignore"):
        narrowed: Any = numbers.astype(kind)
    if kind is bool and (gaps := np.isnan(numbers)).any() and (narrowed == numbers)[~gaps].all():
        return np.where(gaps, np.nan, narrowed.astype(OBJECT))
    return narrowed if np.array_equal(narrowed, numbers) else numbers


def _discrete_type(column: Column) -> type:
    if pd.api.types.infer_dtype(column) == "boolean":
        return bool
    return float if np.any(np.abs(np.modf(columns.as_numbers(column))[0]) > 0) else int
