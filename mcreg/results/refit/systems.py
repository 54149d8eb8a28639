"""A refit's equations, in independent systems: tied coefficients link their responses."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcreg._graphs import connected_sets, sets_of
from mcreg._types import Ints
from mcreg.results.record import Record


class EquationTerms(NamedTuple):
    """The selected coefficients of one of the `Equations`, its intercept first."""

    position: int  # among those
    columns: Ints  # 0 for the intercept, and from 1 for the terms that any response has
    parameters: Ints  # of the system; tied cells have the same


@dataclass(frozen=True)
class System:
    equations: list[EquationTerms]
    size: int

    @property
    def members(self) -> list[int]:
        return [equation.position for equation in self.equations]


def systems_of(record: Record, terms: Ints, responses: Ints) -> Iterator[System]:
    """The systems of a fit, whose selected `terms` ascend. `responses` has each equation's."""
    coef, r, count = record.solution.coef, record.n_responses, len(responses)
    # A cell goes by its column and by the first of the equations that it is tied to. Those of one
    # response share all but their intercepts.
    leaders = np.tile(np.arange(r), (len(terms) + 1, 1))
    for j, tied_sets in record.ties():
        for members in tied_sets:
            leaders[1 + np.searchsorted(terms, j), members] = members[0]
    leaders = np.searchsorted(responses, leaders[:, responses])
    followers = np.nonzero(leaders != np.arange(count))
    linked = sets_of(connected_sets(count, followers[1], leaders[followers]))
    leaders[0] = np.arange(count)
    for positions in linked:
        columns, keys = [], []
        for at, k in zip(positions.tolist(), responses[positions].tolist(), strict=True):
            own = 1 + np.searchsorted(
                terms, np.sort(coef.indices[coef.indptr[k] : coef.indptr[k + 1]])
            )
            columns.append(np.append(np.zeros(int(record.schema.intercept), dtype=int), own))
            keys.append(columns[-1] * count + leaders[columns[-1], at])
        distinct = np.unique(np.concatenate(keys))
        if len(distinct):
            parameters = (np.searchsorted(distinct, each) for each in keys)
            yield System(
                list(map(EquationTerms, positions.tolist(), columns, parameters)), len(distinct)
            )
