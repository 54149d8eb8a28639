"""What the tables of a summary are made from."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mcreg._types import Floats, Ints
from mcreg.data.design import Design
from mcreg.results.findings import Findings
from mcreg.results.search_report import SearchReport
from mcreg.solver.solution import Solution
from mcreg.tuning.grid import Setting

MOST_RESPONSES = 100


@dataclass(frozen=True)
class FitFacts:
    title: str
    design: Design
    standardize: bool
    standardize_endog: bool
    solution: Solution
    tuning: Setting
    search: SearchReport | None
    clusters: Sequence[Hashable] | None
    findings: Findings
    rsquared: Floats
    mean_deviance: Floats

    @property
    def is_gaussian(self) -> bool:
        return self.design.family == "gaussian"

    @cached_property
    def members(self) -> list[list[int]]:
        """Each response once, in sets to show side by side: its cluster, or its first group."""
        if self.clusters is None:
            unplaced, sets = dict.fromkeys(range(len(self.rsquared)), True), []
            for responses in self.findings.neighbours:
                sets.append([k for k in responses.tolist() if unplaced.pop(k, False)])
            return [responses for responses in (*sets, list(unplaced)) if responses]
        codes = pd.factorize(np.array(self.clusters, dtype=object))[0]
        return [np.flatnonzero(codes == code).tolist() for code in range(codes.max() + 1)]

    @cached_property
    def shown(self) -> list[int]:
        return [k for members in self.members for k in members][:MOST_RESPONSES]

    def name(self, k: int) -> str:
        return str(self.design.responses[k])

    def n_selected(self, responses: Sequence[int]) -> int:
        return len(np.unique(self.solution.coef[:, list(responses)].indices))

    def by_strength(self, responses: Sequence[int]) -> Ints:
        """The terms selected for these responses, by their largest standardized coefficient."""
        solution, columns = self.solution, self.solution.coef[:, list(responses)]
        used = np.unique(columns.indices)
        effects = np.abs(columns[used].toarray()) * solution.x.spread[used, None]
        if self.is_gaussian:
            spreads = solution.y.spread[list(responses)]
            effects /= np.where(spreads > 0, spreads, 1)
        return used[np.argsort(-effects.max(axis=1), kind="stable")]


def figure(value: float) -> str:
    """Three decimals where they say enough, so that columns line up."""
    size = abs(value)
    if np.isnan(value):
        return "n/a"
    if size == 0 or 0.001 <= size < 1e4:
        return f"{value:.3f}"
    return f"{value:.0f}" if 1e4 <= size < 1e8 else f"{value:.1e}"
