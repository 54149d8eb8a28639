"""A refit's equations, in independent systems: tied coefficients link their responses."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcreg._graphs import connected_sets, sets_of
from mcreg._types import Ints
from mcreg.results.record import Record


class Equation(NamedTuple):
    """The selected coefficients of one response, its intercept first."""

    response: int
    columns: Ints  # 0 for the intercept, and from 1 for the terms that any response has
    parameters: Ints  # of the system; tied cells have the same


@dataclass(frozen=True)
class System:
    equations: list[Equation]
    size: int

    @property
    def responses(self) -> list[int]:
        return [equation.response for equation in self.equations]


def systems_of(record: Record, terms: Ints) -> Iterator[System]:
    """The systems of a fit, whose selected `terms` are in ascending order."""
    coef, r = record.solution.coef, record.n_responses
    # A cell goes by its column and by the first of the responses that it is tied to.
    leaders = np.tile(np.arange(r), (len(terms) + 1, 1))
    for j, tied_sets in record.ties():
        for members in tied_sets:
            leaders[1 + np.searchsorted(terms, j), members] = members[0]
    followers = np.nonzero(leaders != np.arange(r))
    for responses in sets_of(connected_sets(r, followers[1], leaders[followers])):
        columns, keys = [], []
        for k in responses.tolist():
            own = 1 + np.searchsorted(
                terms, np.sort(coef.indices[coef.indptr[k] : coef.indptr[k + 1]])
            )
            columns.append(np.append(np.zeros(int(record.schema.intercept), dtype=int), own))
            keys.append(columns[-1] * r + leaders[columns[-1], k])
        distinct = np.unique(np.concatenate(keys))
        if len(distinct):
            parameters = (np.searchsorted(distinct, each) for each in keys)
            yield System(
                list(map(Equation, responses.tolist(), columns, parameters)), len(distinct)
            )
