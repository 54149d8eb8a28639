"""How the columns of a design came from a formula's terms, and those from the data's predictors."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mcreg._types import Ints, Matrix


@dataclass(frozen=True)
class ComputedTerm:
    """A term that is more than a numeric column: a factor, a transform or an interaction."""

    name: str
    columns: Ints
    factors: frozenset[str]
    predictors: tuple[str, ...]  # the data's columns, and derived ones such as lag(x)


@dataclass(frozen=True)
class Profile:
    """The columns that depend on one predictor alone, at its levels or at some of its values."""

    values: "pd.Index[Any]"
    has_levels: bool
    columns: Ints
    design: Matrix  # (values, columns)


@dataclass(frozen=True)
class FormulaTerms:
    """A formula's terms. Any column outside the `computed` ones is its own term and predictor."""

    computed: Sequence[ComputedTerm] = ()
    profiles: Mapping[Hashable, Profile] = field(default_factory=dict)

    def predictors(self, columns: Sequence[Hashable]) -> list[tuple[Hashable, ...]]:
        """The predictors that each column is made from, given the names of all columns."""
        found: list[tuple[Hashable, ...]] = [(name,) for name in columns]
        for term in self.computed:
            for j in term.columns.tolist():
                found[j] = term.predictors
        return found

    def labels(self, n_columns: int) -> Ints:
        """For each column, the position of the first column of its term."""
        labels = np.arange(n_columns)
        for term in self.computed:
            labels[term.columns] = term.columns[0]
        return labels

    def lower_order(self, term: ComputedTerm) -> Ints:
        """The columns of the terms that have some of an interaction's factors, and no others."""
        others = self.computed if len(term.factors) > 1 else ()
        found = [each.columns for each in others if each.factors < term.factors]
        return np.concatenate([term.columns[:0], *found])
