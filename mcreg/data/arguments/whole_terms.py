"""The argument `whole_terms`: the sets of columns that enter and leave together."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._graphs import sets_of
from mcreg._messages import listing
from mcreg._types import Floats, Ints
from mcreg.data.arguments.by_name import term_labels
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion

_MOST_COLUMNS = 2000  # of a term and its lower-order ones, which every fold decomposes


class WholeTerm(NamedTuple):
    columns: Ints
    lower: Ints  # the columns of its lower-order terms, if it is an interaction


@dataclass(frozen=True)
class WholeTerms:
    """A partition of the p given columns into terms that are selected as a whole."""

    codes: Ints  # (p,) each column's term, numbered from 0 by first appearance
    names: Sequence[Hashable]  # by code
    sets: Sequence[WholeTerm]  # the terms that have several columns, or lower-order terms

    @staticmethod
    def of_single_columns(data: Dataset) -> "WholeTerms":
        return WholeTerms(np.arange(len(data.schema.terms)), data.schema.terms, [])

    def expanded(self, expansion: TermExpansion | None) -> list[WholeTerm]:
        """The whole terms after an expansion: the `sets` that it keeps, and those it adds."""
        if expansion is None:
            return list(self.sets)
        places = np.full(expansion.n_given + len(expansion.parents), -1)
        places[expansion.columns] = np.arange(len(expansion.columns))
        return [
            WholeTerm(places[term.columns], places[term.lower])
            for term in (*self.sets, *self._added(expansion))
            if places[term.columns[0]] >= 0
        ]

    def _added(self, expansion: TermExpansion) -> list[WholeTerm]:
        """A whole term for each curve, and one for all products between two whole terms."""
        if not len(parents := expansion.parents):
            return []
        # A curve has one parent twice, which no product has.
        keys = np.where(
            parents[:, :1] == parents[:, 1:], -1 - parents, np.sort(self.codes[parents])
        )
        added = sets_of(np.unique(keys, axis=0, return_inverse=True)[1].ravel())
        return [WholeTerm(expansion.n_given + each, each[:0]) for each in added]


def read_whole_terms(given: Any, data: Dataset, factors: Floats) -> WholeTerms | None:
    """Read `whole_terms`: True for the formula's terms, or labels, which a dict may omit."""
    terms, formula = data.schema.terms, data.formula_terms
    if given is None or (pd.api.types.is_bool(given) and not given):
        return None
    if pd.api.types.is_bool(given):
        codes, firsts = pd.factorize(formula.labels(len(terms)))
        named = {int(each.columns[0]): each.name for each in formula.computed}
        names = [named.get(j, terms[j]) for j in firsts.tolist()]
    else:
        codes, names = term_labels(given, data, "whole_terms", may_omit=True)
    interactions = {tuple(each.columns.tolist()): each for each in formula.computed}
    sets = []
    for name, columns in zip(names, sets_of(codes), strict=True):
        term = interactions.get(tuple(columns.tolist()))
        lower = columns[:0] if term is None else formula.lower_order(term)
        if len(columns) + len(lower) > 1:
            _check(name, columns, len(lower), factors)
            sets.append(WholeTerm(columns, lower))
    return WholeTerms(codes, names, sets)


def _check(name: Hashable, columns: Ints, n_lower: int, factors: Floats) -> None:
    if (count := len(columns) + n_lower) > _MOST_COLUMNS:
        raise ValueError(
            f"whole_terms would make one term of {count:,} columns for {listing([name])}, and the "
            f"limit is {_MOST_COLUMNS:,}. Merge levels, or give labels that leave it out."
        )
    if len(factors) > 1 and np.ptp(factors[columns], axis=0).any():
        raise ValueError(
            f"penalty_factor differs between the columns of {listing([name])}, but whole_terms "
            "penalizes them together. Give them one value."
        )
