"""The free parameters of a refit, in blocks of responses that share none with the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcreg._types import Ints
from mcreg.results.record import Record
from mcreg.solver.graphs import connected_sets, sets_of


class Equation(NamedTuple):
    """The selected cells of one response, its intercept first."""

    response: int
    columns: Ints  # 0 for the intercept, and from 1 for the terms that any response has
    parameters: Ints  # of the block; tied cells have the same


@dataclass(frozen=True)
class Block:
    equations: list[Equation]
    size: int

    @property
    def responses(self) -> list[int]:
        return [equation.response for equation in self.equations]


def blocks_of(record: Record, terms: Ints) -> Iterator[Block]:
    """`terms` are all that are selected, in order."""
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
            yield Block(list(map(Equation, responses.tolist(), columns, parameters)), len(distinct))
