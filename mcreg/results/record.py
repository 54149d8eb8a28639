"""All that is known of a fit without its rows."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from mcreg._caching import cached_property
from mcreg._types import Floats, Ints, Sparse
from mcreg.data.schema import Schema
from mcreg.results.findings import Findings
from mcreg.results.search_report import SearchReport
from mcreg.solver.families import FAMILIES, Family
from mcreg.solver.graphs import connected_sets, sets_of
from mcreg.solver.solution import Solution
from mcreg.tuning.grid import Setting

MOST_RESPONSES = 100


@dataclass(frozen=True)
class Record:
    kind: str  # the name of the model's class
    title: str
    schema: Schema
    standardize: bool
    standardize_endog: bool
    solution: Solution
    tuning: Setting
    search: SearchReport | None
    clusters: Sequence[Hashable] | None
    findings: Findings

    @property
    def is_gaussian(self) -> bool:
        return self.schema.family == "gaussian"

    @property
    def family(self) -> Family:
        return FAMILIES[self.schema.family]

    @property
    def n_responses(self) -> int:
        return len(self.schema.responses)

    def params(self) -> Sparse:
        """In the data's units, with the intercept first if there is one."""
        slopes = self.solution.slopes()
        if not self.schema.intercept:
            return slopes
        intercepts = sparse.csc_array(self.solution.intercepts()[None])
        return sparse.csc_array(sparse.vstack([intercepts, slopes], format="csc"))

    @property
    def together(self) -> list[list[int]] | None:
        """The clusters, or the finest groups, which may overlap. None if the model has neither."""
        if self.clusters is not None:
            return self.members
        if self.findings.pairs is None:
            return None
        return [group.tolist() for group in self.findings.neighbours]

    @cached_property
    def members(self) -> list[list[int]]:
        """Each response once, in sets to show side by side: its cluster, or its first group."""
        if self.clusters is None:
            unplaced, sets = dict.fromkeys(range(self.n_responses), True), []
            for responses in self.findings.neighbours:
                sets.append([k for k in responses.tolist() if unplaced.pop(k, False)])
            return [responses for responses in (*sets, list(unplaced)) if responses]
        codes = pd.factorize(np.array(self.clusters, dtype=object))[0]
        return [members.tolist() for members in sets_of(codes)]

    @property
    def order(self) -> list[int]:
        return [k for members in self.members for k in members]

    @cached_property
    def shown(self) -> list[int]:
        return self.order[:MOST_RESPONSES]

    def name(self, k: int) -> str:
        return str(self.schema.responses[k])

    def n_selected(self, responses: Sequence[int]) -> int:
        return len(np.unique(self.solution.coef[:, list(responses)].indices))

    def standardized(self, terms: Ints, responses: Sequence[int]) -> Floats:
        """Coefficients for terms, and Gaussian responses, of unit spread."""
        solution = self.solution
        effects: Floats = solution.coef[:, list(responses)][terms].toarray()
        effects *= solution.x.spread[terms, None]
        if self.is_gaussian:
            spreads = solution.y.spread[list(responses)]
            effects /= np.where(spreads > 0, spreads, 1)
        return effects

    def by_strength(self, responses: Sequence[int]) -> Ints:
        """The terms selected for these responses, by their largest standardized coefficient."""
        used = np.unique(self.solution.coef[:, list(responses)].indices)
        sizes = np.abs(self.standardized(used, responses)).max(axis=1)
        return used[np.argsort(-sizes, kind="stable")]

    def ties(self) -> Iterator[tuple[int, list[Ints]]]:
        """Each term with fused nonzero coefficients, strongest first, and the responses of each."""
        pairs, r = self.findings.pairs, self.n_responses
        if pairs is None or not len(pairs):
            return
        terms = self.by_strength(range(r))
        for j, row in zip(terms.tolist(), self.solution.coef[terms].toarray(), strict=True):
            tied = pairs[(row[pairs[:, 0]] == row[pairs[:, 1]]) & (row[pairs[:, 0]] != 0)]
            if len(tied):
                yield j, [each for each in sets_of(connected_sets(r, *tied.T)) if len(each) > 1]
