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
from mcreg.models.stacking.members import LINES, PILOT, PRODUCTS, Member, pose_member, terms_of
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


class _View(NamedTuple):
    """The form of the data that a member fits: its terms, and any robust weights."""

    terms: str
    pilot: float | None = None  # the alpha that sets robust weights


@dataclass
class StackRun:
    data: Dataset
    factors: Floats  # (p, 1) the penalty factors of the given terms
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
        every = with_expansions(self.expand, data, every, self.workers, self.control)
        *self.folds, self._whole = every
        self._no_terms = TermExpansion(data.exog.shape[1])
        self.expansion = self._whole.expansion or self._no_terms
        self.is_far = np.zeros(data.exog.shape[1], dtype=bool)  # terms with test rows out of bounds
        self._bounds = list(map(self._test_bounds, self.folds))
        self._plain_pose = partial(pose_member, self.factors)
        self._finals: dict[_View, Fold] = {}
        self._last_folds: dict[_View, list[Fold]] = {}  # kept while members share a view

    def whole(self) -> Sample:
        """The sample of all rows, with all terms."""
        return self._sample(_View(PRODUCTS))

    def new_search(self, member: Member, grid: Grid, depth: float | None) -> Search:
        view = _View(member.terms, grid.settings()[0].get(PILOT))
        if view not in self._last_folds:
            self._last_folds = {view: self._folds(view)}
        # A first stage need be no more exact than the folds, but the final fit must not reuse it.
        pose = self._pose(replace(self.options, tol=self.options.fold_tol))
        whole = replace(self._sample(view), memory={})
        shared = self.data, pose, self._last_folds[view], whole, self.options
        how = self.workers, self.progress, bool(self.factors.any() or self.expand)
        return Search(
            *shared, *how, grid, None, keeps_predictions=True, stride=member.stride, depth=depth
        )

    def fit(self, parts: Sequence[Part]) -> tuple[Solution, FoldFit, Bools]:
        """Fit the parts on all rows, and return their average.

        For the warnings, it also returns the last path's `FoldFit`, which counts the unconverged
        fits of all parts, and the (r,) separated responses.
        """
        paths: dict[str, list[Part]] = defaultdict(list)
        for part in parts:
            paths[repr([part.member, part.setting])].append(part)
        weighted, n_unconverged = [], 0
        separated = np.zeros(len(self.data.families), dtype=bool)
        for path in paths.values():
            final = self._final(_View(path[0].member.terms, path[0].setting.get(PILOT)))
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

    def _folds(self, view: _View) -> list[Fold]:
        folds, factors = [], self._row_factors(self.folds, view.pilot)
        for fold, bounds, own in zip(self.folds, self._bounds, factors, strict=True):
            expansion = self._terms_of(fold, view.terms)
            if bounds is not None:
                expansion = replace(expansion or self._no_terms, bounds=bounds)
            folds.append(Fold(fold.train, fold.test, expansion=expansion, row_factors=own))
        return with_shared_moments(self.data, folds, self.workers, self.control)

    def _terms_of(self, fold: Fold, terms: str) -> TermExpansion | None:
        return terms_of(fold.expansion or self._no_terms, terms)

    def _sample(self, view: _View) -> Sample:
        sample = partial(self._final(view).sample, self.data, self.control)
        return interruptibly(sample, self.control)

    def _final(self, view: _View) -> Fold:
        if view not in self._finals:
            self._finals[view] = final = Fold.final(self.data)
            final.expansion = self._terms_of(self._whole, view.terms)
            (final.row_factors,) = self._row_factors([self._whole], view.pilot)
        return self._finals[view]

    def _row_factors(self, folds: Sequence[Fold], pilot: float | None) -> Sequence[Floats | None]:
        if pilot is None:
            return [None] * len(folds)
        how = self._plain_pose, pilot, self.options, self.control
        tasks = [
            partial(robust_factors, self.data, fold.train, self._terms_of(fold, LINES), *how)
            for fold in folds
        ]
        return list(self.workers.run(tasks))

    def _test_bounds(self, fold: Fold) -> Floats | None:
        """(2, p) bounds for a fold's terms, or None if its test rows need none.

        Test rows are clipped as new ones will be, or a single one could decide the weights.
        """
        if self.extrapolates:
            return None
        low, high = bounds = bounds_of(self.data, fold.train)
        least, most = column_ranges(self.data.exog[fold.test])
        is_far = (low < high) & ((least < low) | (most > high))
        self.is_far |= is_far
        return bounds if is_far.any() else None


def bounds_of(data: Dataset, rows: Ints | None = None) -> Floats:
    """(2, p) each term's range, extended by its width each way so that a trend can continue."""
    low, high = column_ranges(data.exog if rows is None else data.exog[rows])
    return np.array([low - (high - low), high + (high - low)])
