"""The rows, terms and workers that the members share in one call of `Stack.fit`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.tables.matrices import column_ranges
from mcreg.models.learned.first_stage import pose_in_stages
from mcreg.models.stacking.members import PILOT, PRODUCTS, Member, pose_member, terms_of
from mcreg.models.stacking.recipe import Part, average
from mcreg.models.stacking.robust import robust_factors
from mcreg.parallel.progress import Progress
from mcreg.parallel.threads import interruptibly
from mcreg.parallel.workers import Workers
from mcreg.solver.kernels.control import Control
from mcreg.solver.sample import Sample
from mcreg.solver.separation import mark_separation
from mcreg.solver.solution import Solution
from mcreg.tuning.fold_fit import FoldFit, Pose, fit_fold
from mcreg.tuning.folds import Expand, Fold, with_expansions, with_shared_moments
from mcreg.tuning.grid import Grid
from mcreg.tuning.options import FitOptions
from mcreg.tuning.search import Search


class _Rows(NamedTuple):
    """How a member wants the data."""

    terms: str
    pilot: float | None  # the alpha that sets robust weights


_PLAIN = _Rows(PRODUCTS, None)


@dataclass
class StackRun:
    data: Dataset
    factors: Floats  # of the given terms' penalty
    expand: Expand | None
    extrapolates: bool
    folds: Sequence[Fold]
    options: FitOptions
    workers: Workers
    control: Control
    progress: Progress

    def __post_init__(self) -> None:
        data, every = self.data, [*self.folds, Fold.final(self.data)]
        self.workers.share(data)
        *self.folds, final = with_expansions(self.expand, data, every, self.workers, self.control)
        self.expansion = final.expansion or TermExpansion(data.exog.shape[1])
        self._plain_pose = partial(pose_member, self.factors)
        self._finals: dict[_Rows, Fold] = {}
        self._searched: dict[_Rows, list[Fold]] = {}

    def whole(self, rows: _Rows = _PLAIN) -> Sample:
        """The sample of all rows; by default with all terms."""
        return interruptibly(
            partial(self._final(rows).sample, self.data, self.control), self.control
        )

    def new_search(self, member: Member, grid: Grid) -> Search:
        rows = _Rows(member.terms, grid.settings()[0].get(PILOT))
        if rows not in self._searched:
            factors = self._row_factors(self.folds, rows.pilot)
            folds = [
                Fold(
                    fold.train,
                    fold.test,
                    expansion=self._of_fold(fold, rows.terms),
                    row_factors=own,
                )
                for fold, own in zip(self.folds, factors, strict=True)
            ]
            # Members that share their folds come together, so the last ones are enough to keep.
            self._searched = {
                rows: with_shared_moments(self.data, folds, self.workers, self.control)
            }
        # A first stage need be no more exact than the folds that follow it.
        loose = replace(self.options, tol=self.options.fold_tol)
        whole = replace(self.whole(rows), memory={})
        shared = self.data, self._pose(loose), self._searched[rows], whole, self.options
        how = self.workers, self.progress, bool(self.factors.any() or self.expand)
        return Search(*shared, *how, grid, None, keeps_predictions=True, stride=member.stride)

    def fit(self, parts: Sequence[Part]) -> tuple[Solution, FoldFit, Bools]:
        """Fit all rows, and average. The rest tells of trouble, and marks separated responses."""
        paths: dict[str, list[Part]] = defaultdict(list)
        for part in parts:
            paths[repr([part.member, part.setting])].append(part)
        weighted, n_unconverged = [], 0
        separated = np.zeros(len(self.data.families), dtype=bool)
        for path in paths.values():
            final = self._final(_Rows(path[0].member.terms, path[0].setting.get(PILOT)))
            fit, found = interruptibly(partial(self._fit_path, final, path), self.control)
            steps = [each.solution(step) for each in fit.segments for step in range(len(each))]
            by_alpha = dict(zip(fit.alphas.tolist(), steps, strict=True))
            weighted += [(part.weight, by_alpha[part.alpha]) for part in path]
            n_unconverged, separated = n_unconverged + fit.n_unconverged, separated | found
        return average(weighted, self.whole()), replace(fit, n_unconverged=n_unconverged), separated

    def _fit_path(self, final: Fold, path: list[Part]) -> tuple[FoldFit, Bools]:
        alphas = np.unique([part.alpha for part in path])[::-1]
        task = final, self.data, self._pose(self.options), [path[0].setting], alphas
        fit = fit_fold(*task, self.options, self.control, progress=self.progress)
        assert fit.problem is not None
        return fit, mark_separation(fit.problem, alphas, fit.segments, self.options.tol)

    def _pose(self, options: FitOptions) -> Pose:
        return partial(pose_in_stages, self._plain_pose, options)

    def _final(self, rows: _Rows) -> Fold:
        if rows not in self._finals:
            self._finals[rows] = final = Fold.final(self.data)
            final.expansion = terms_of(self.expansion, rows.terms)
            (final.row_factors,) = self._row_factors([final], rows.pilot)
        return self._finals[rows]

    def _row_factors(self, folds: Sequence[Fold], pilot: float | None) -> Sequence[Floats | None]:
        if pilot is None:
            return [None] * len(folds)
        how = self._plain_pose, pilot, self.options, self.control
        tasks = [partial(robust_factors, self.data, fold.train, *how) for fold in folds]
        return list(self.workers.run(tasks))

    def _of_fold(self, fold: Fold, terms: str) -> TermExpansion | None:
        """Test rows are bounded as new ones will be, or a single one could decide the weights."""
        own = terms_of(fold.expansion or TermExpansion(self.expansion.n_given), terms)
        if self.extrapolates:
            return own
        bounds, (least, most) = (
            bounds_of(self.data, fold.train),
            column_ranges(self.data.exog[fold.test]),
        )
        varies = bounds[0] < bounds[1]
        if not np.any(varies & ((least < bounds[0]) | (most > bounds[1]))):
            return own
        return replace(own or TermExpansion(self.expansion.n_given), bounds=bounds)


def bounds_of(data: Dataset, rows: Ints | None = None) -> Floats:
    """(2, p) one range's width beyond each term's range, which itself is too tight for trends."""
    low, high = column_ranges(data.exog if rows is None else data.exog[rows])
    return np.array([low - (high - low), high + (high - low)])
