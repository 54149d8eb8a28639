"""The search of one call of `fit`: its stages, and the fits on halves that judge its clusters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mcreg._types import Bools, Floats
from mcreg.models.learned.first_stage import (
    INITIAL,
    first_stage_grid,
    first_stage_of,
    second_stage_grid,
)
from mcreg.results.record import Record
from mcreg.solver.sample import Sample
from mcreg.tuning.folds import Expand
from mcreg.tuning.grid import Grid
from mcreg.tuning.halves import Halves
from mcreg.tuning.report import SearchReport
from mcreg.tuning.search import Search


@dataclass(frozen=True)
class Searched:
    """What a search leaves for the final fit."""

    report: SearchReport
    constant: Bools  # (r,) the responses that are constant in the data, or in some fold
    separated: Bools  # (r,) likewise, those that the adjusting terms separate
    n_unconverged: int
    halves: Halves | None  # if clusters are estimated

    def judged(self, record: Record, whole: Sample) -> SearchReport:
        """The report, with the verdict on any clusters that the final fit has estimated."""
        if self.halves is None or self.report.verdicts is None:
            return self.report
        clusters, signs = record.cluster_codes, record.signs
        stability = self.halves.stability(clusters, signs)
        tightness = self.halves.tightness(whole, clusters, signs)
        verdicts = self.report.verdicts.with_clusters(clusters, stability, tightness)
        return replace(self.report, verdicts=verdicts)


def run_stages(
    new_search: Callable[[Grid, Floats | None], Search],
    grid: Grid,
    alphas: Floats | None,
    expand: Expand | None,
) -> Searched:
    """Search the grid. An adaptive fit tunes its first stage first, and then the second's alpha."""
    n_unconverged = 0
    if INITIAL in grid.axes:
        chosen = first_stage_of(grid.settings()[0])
        baselines = {name: nearest(chosen) for name, nearest in grid.baselines.items()}
        if grid.varied():
            first = new_search(*first_stage_grid(grid))
            first.run(is_first_stage=True)
            chosen, n_unconverged = first.report.tuning, first.n_unconverged
            baselines = {name: choice.tuning for name, choice in first.baselines.items()}
        grid = second_stage_grid(grid, chosen, baselines)
    last = new_search(grid, alphas)
    last.run()
    n_unconverged += last.n_unconverged
    return Searched(
        last.report, last.constant, last.separated, n_unconverged, _halves(last, expand)
    )


def _halves(search: Search, expand: Expand | None) -> Halves | None:
    tuning = first_stage_of(search.report.tuning)
    return Halves.fit(search, tuning, expand) if "n_clusters" in tuning else None
