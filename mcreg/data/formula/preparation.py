"""Columns in the form that a formula's code gets them, the same in fitting and in predicting."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._types import Column
from mcreg.data import columns
from mcreg.data.formula.usage import Usage
from mcreg.data.levels import level_codes, levels_of
from mcreg.data.text import check_not_computing_with_text, count_levels
from mcreg.data.values import check_values


@dataclass(frozen=True)
class Preparation:
    columns: list[str]
    numeric: set[str]
    categorical: set[str]
    discrete: dict[str, type]  # of the numbers that are not to be floats
    levels: dict[str, pd.CategoricalDtype]

    @staticmethod
    def of(used: Usage, frame: pd.DataFrame) -> "Preparation":
        numeric = {name for name in used.columns if columns.is_numeric(frame[name])}
        categorical = used.categorical | (used.plain - numeric)
        for operands in used.computed:
            check_not_computing_with_text([frame[n] for n in operands if n not in numeric])
        discrete = {name: _discrete_type(frame[name]) for name in used.discrete & numeric}
        levels = {}
        for name in used.columns:
            if name in categorical or isinstance(frame[name].dtype, pd.CategoricalDtype):
                count_levels(frame[name])
                levels[name] = levels_of(frame[name])
        return Preparation(list(used.columns), numeric, categorical, discrete, levels)

    def apply(self, frame: pd.DataFrame) -> dict[str, Column]:
        return {name: pd.Series(self._values(frame[name]), name=name) for name in self.columns}

    def _values(self, column: Column) -> Any:
        name = str(column.name)
        if name in self.levels:
            known = self.levels[name].categories
            codes = level_codes(column, known)
            if name not in self.numeric:
                return pd.Categorical.from_codes(codes, dtype=self.levels[name])
            return known.to_numpy()[codes]
        if name in self.numeric:
            numbers = columns.as_numbers(column)
            check_values(numbers[:, None], [name], column.index)
            with np.errstate(invalid="ignore"):
                narrowed: Any = numbers.astype(self.discrete.get(name, float))
            return narrowed if np.array_equal(narrowed, numbers) else numbers
        # formulaic knows text by its dtype, and not by all of them.
        is_text = pd.api.types.is_string_dtype(column.dtype)
        return (column.astype(object) if is_text else column.copy()).reset_index(drop=True)


def _discrete_type(column: Column) -> type:
    if pd.api.types.infer_dtype(column) == "boolean":
        return bool
    return int if np.all(np.modf(columns.as_numbers(column))[0] == 0) else float
