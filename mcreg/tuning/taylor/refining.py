"""Checks a search's quadratics at its choice, and expands each fold about its own fit if need be.

With many rows for each term, all folds fit much alike, and one pilot serves them. That fails
where a few rows have much leverage, or where the choice is far from the pilot.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from mcreg._types import Floats
from mcreg.parallel.threads import interruptibly
from mcreg.solver.paths import solve_at
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.tuning.folds import Fold
from mcreg.tuning.options import FitOptions
from mcreg.tuning.taylor.dataset import TaylorDataset
from mcreg.tuning.taylor.folds import TaylorFold
from mcreg.tuning.taylor.newton import Passes, fit_exactly, fit_nuisance
from mcreg.tuning.taylor.passes import RowFilter, in_fold, outside_fold, run_fits
from mcreg.tuning.taylor.sample import Sums
from mcreg.tuning.taylor.sums import Point, Taylor

T = TypeVar("T")

_FOLD_PASSES = 5  # the most for the folds' null models, and again for their fits


@dataclass(frozen=True)
class Check:
    """A candidate's exact held-out score, and how far the folds' quadratics missed it."""

    error: float  # as a share of the score
    score: float
    weights: Floats  # (folds, r) what each mean deviance counts for in the score

    def score_in(self, refined: Sequence[TaylorFold]) -> float:
        """The score of the fits that these folds are expanded about."""
        tests = [fold.test_sums.taylor for fold in refined if fold.test_sums]
        return float(np.sum(self.weights * _deviances(tests)))


@dataclass(frozen=True)
class FoldFits:
    """Each fold's fit of one candidate. All folds share their passes."""

    data: TaylorDataset
    folds: Sequence[TaylorFold]
    whole: Sample
    pose: Callable[[Sample], Problem]
    alpha: float
    options: FitOptions

    @staticmethod
    def of(
        folds: Sequence[Fold],
        whole: Sample,
        pose: Callable[[Sample], Problem],
        alpha: float,
        options: FitOptions,
    ) -> "FoldFits":
        assert isinstance(whole.data, TaylorDataset)
        own = [fold for fold in folds if isinstance(fold, TaylorFold)]
        return FoldFits(whole.data, own, whole, pose, alpha, options)

    def check(self) -> Check:
        """Compare the exact held-out losses with those of the folds' quadratics."""
        found = interruptibly(lambda: list(map(self._solved, self.folds)), self.whole.control)
        points, predicted = zip(*found, strict=True)
        exact = self._run(list(map(_evaluate, points)), in_fold)
        weights = np.array([each.weight for each in exact])
        weights = weights / weights.sum(axis=0) / self.whole.y.loss_unit * np.isfinite(predicted)
        losses = _deviances(exact)
        by_fold = np.nansum(weights * (losses - predicted), axis=1)
        score = float(np.sum(weights * losses))
        return Check(float(np.abs(by_fold).sum() / (score or 1)), score, weights)

    def refined(self) -> list[TaylorFold]:
        """Expand each fold about its own null model and fit, both found without its test rows."""
        nulls = self._run(list(map(self._null, self.folds)), outside_fold)
        fits = self._run(list(map(self._fit, self.folds, nulls)), outside_fold)
        points = [each.point for each in nulls] + [each.taylor.point for each in fits]
        tests, count = self._run(list(map(_evaluate, points)), in_fold), len(self.folds)
        return [
            fold.about(train, null.of_nuisance(), test)
            for fold, train, null, test in zip(self.folds, fits, tests, tests[count:], strict=False)
        ]

    def _run(self, fits: Sequence[Passes[T]], rows: Callable[[Hashable], RowFilter]) -> list[T]:
        chosen = [rows(self.folds[i % len(self.folds)].label) for i in range(len(fits))]
        return run_fits(fits, self.data, self.whole.control, self.data.dealing, chosen)

    def _solved(self, fold: TaylorFold) -> tuple[Point, Floats]:
        """The fit on a fold's quadratic, and its (r,) held-out losses as the search had them."""
        sample, options = fold.sample(self.data, self.whole.control), self.options
        if not sample.n_varying:
            return sample.quadratic.point, np.full(len(sample.y.scale), np.nan)
        segment = solve_at(self.pose(sample), self.alpha, options.fold_tol, options.maxiter)
        point = sample.quadratic.point.moved(sample.steps_to(segment))
        return point, fold.scorer(sample, options.scoring).losses(segment)[0, 0]

    def _null(self, fold: TaylorFold) -> Passes[Taylor]:
        sample, start = fold.sample(self.data, self.whole.control), self.data.whole.taylor.point
        start = replace(start, is_nuisance=start.is_nuisance & (sample.y.spread > 0)[:, None])
        return (yield from fit_nuisance(start, self.options.fold_tol / 10, _FOLD_PASSES)).here

    def _fit(self, fold: TaylorFold, null: Taylor) -> Passes[Sums]:
        sample = fold.sample(self.data, self.whole.control)
        sample = sample.about(sample.sums.taylor, null.of_nuisance())
        if sample.n_varying:
            options = replace(self.options, tol=self.options.fold_tol)
            fit = yield from fit_exactly(sample, self.pose, self.alpha, options, _FOLD_PASSES)
            sample = fit.sample
        return sample.sums


def _deviances(tests: Sequence[Taylor]) -> Floats:
    """(folds, r) the mean deviances of the test rows."""
    return np.array([2 * each.mean_of(each.loss) for each in tests])


def _evaluate(point: Point) -> Passes[Taylor]:
    return (yield point)
