"""Cross-validates settings along alpha, and goes further down a path only while that may pay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.parallel.progress import Progress
from mcreg.parallel.threads import interruptibly
from mcreg.parallel.workers import Workers
from mcreg.solver.alphas import default_alphas
from mcreg.solver.paths import null_fit
from mcreg.solver.sample import Sample
from mcreg.tuning.curves import Curve, best_of
from mcreg.tuning.fold_fit import FoldFit, Pose, fit_fold
from mcreg.tuning.folds import Fold, held_out_shares
from mcreg.tuning.grid import Grid, Setting
from mcreg.tuning.losses import units_of
from mcreg.tuning.options import FitOptions

# Small alphas cost the most, so a default path goes only as deep as its score keeps falling.
_DEEPEST = 1e-6  # its last alpha, as a share of its first
DEEPENING = 1.7  # the factor by which alpha falls in each further round


@dataclass
class CrossValidation:
    """Scores the settings of a `grid` on the `folds`, at the `alphas` or along default paths.

    `whole` is the sample of all rows. It sets those paths, and the units of the losses.
    """

    data: Dataset
    pose: Pose
    folds: Sequence[Fold]
    whole: Sample
    options: FitOptions
    workers: Workers
    progress: Progress
    has_penalized_terms: bool
    grid: Grid
    alphas: Floats | None
    keeps_predictions: bool = False
    stride: int = 1  # a default path takes one alpha in so many
    depth: float | None = None  # where its first round ends, as a share of its first alpha

    def __post_init__(self) -> None:
        self.constant = self.whole.y.spread == 0  # (r,) in the data, or in some fold
        self.separated = self.whole.separated_by_adjusting.copy()  # likewise
        self.n_unconverged = 0
        self.everyone = np.arange(len(self.constant))
        # Each target is a set of responses that chooses a candidate for itself.
        self.targets = (
            list(self.everyone[:, None]) if self.options.per_response else [self.everyone]
        )
        self._shares = held_out_shares(self.data, self.folds)
        self._paths: dict[str, tuple[Floats, int]] = {}
        self.workers.share(*self.folds)

    def new_curves(self, settings: Sequence[Setting]) -> list[Curve]:
        """An unscored curve for each setting, set to end at its path's usual depth."""
        curves, keys = [], list(map(self.grid.problem_key, settings))
        for setting, key in zip(settings, keys, strict=True):
            if key not in self._paths:
                variants = [each for each, own in zip(settings, keys, strict=True) if own == key]
                self._paths[key] = interruptibly(partial(self._path, variants), self.whole.control)
            alphas, end = self._paths[key]
            unscored = np.empty((0, *self._shares.shape))
            curves.append(Curve(setting, alphas, self._shares, unscored, end))
        return curves

    def by_baseline(self, curves: Sequence[Curve]) -> list[list[Curve]]:
        """The curves that belong to each baseline."""
        baselines = self.grid.baselines.values()
        return [[c for c in curves if nearest(c.setting) == c.setting] for nearest in baselines]

    def follow(
        self, curves: Sequence[Curve], among: Sequence[Curve], folds: Sequence[int] = ()
    ) -> None:
        """Score curves at ever smaller alphas, on all folds or the given ones.

        A curve goes on while it may yet beat the best candidate `among` these, or, if it belongs
        to a baseline, the best of that baseline.
        """
        candidates = [curve for curve in among if self.grid.offers(curve.setting)]
        # A baseline's best is the easier to beat, so it comes last and overwrites the other.
        contests = list(filter(None, [candidates, *self.by_baseline(among)]))
        while curves:
            self._score(curves, folds or range(len(self.folds)))
            to_beat: dict[Curve, list[float]] = {}
            for rivals in contests:
                scores = [best_of(rivals, target).score for target in self.targets]
                to_beat |= dict.fromkeys(rivals, scores)
            curves = [
                curve
                for curve in curves
                if curve.end < len(curve.alphas)
                and any(map(curve.promises, self.targets, to_beat[curve]))
            ]
            for curve in curves:
                curve.end = curve.reach(curve.end - 1, DEEPENING)

    def _score(self, curves: Sequence[Curve], folds: Sequence[int]) -> None:
        """Score each curve up to its `end`. Variants of one problem share a task on each fold."""
        groups: dict[tuple[str, int, int, int], list[Curve]] = defaultdict(list)
        for curve in curves:
            key = self.grid.problem_key(curve.setting)
            for i in folds:
                if (done := curve.n_scored.get(i, 0)) < curve.end:
                    groups[key, i, done, curve.end].append(curve)
                    self.progress.expected += curve.end - done + (done == 0)
        tasks = [
            partial(
                fit_fold,
                self.folds[i],
                self.data,
                self.pose,
                [curve.setting for curve in group],
                group[0].alphas[done:end],
                self.options,
                self.whole.control,
                start=[curve.warm_starts[i] for curve in group if i in curve.warm_starts],
                keep_predictions=self.keeps_predictions,
            )
            for (_, i, done, end), group in groups.items()
        ]
        for ((_, i, *_), group), fit in zip(groups.items(), self.workers.run(tasks), strict=True):
            self._record(fit, i, group)

    def _record(self, fit: FoldFit, fold: int, curves: Sequence[Curve]) -> None:
        self.n_unconverged += fit.n_unconverged
        self.constant |= fit.constant
        self.separated |= fit.separated
        # In its own units, a fold where a response barely varies would drown the others.
        units = units_of(self.options.scoring, self.whole.y)
        losses = np.concatenate(fit.losses) / units
        self.progress.returned += len(curves) * (len(losses) + (fit.null_losses is not None))
        for variant, curve in enumerate(curves):
            curve.extend(fold, losses[:, variant])
            curve.predictions.setdefault(fold, []).extend(fit.predictions_of(variant))
            if fit.null_losses is not None:
                curve.null_losses[fold] = fit.null_losses[variant] / units
            if fit.warm_starts:
                curve.warm_starts[fold] = fit.warm_starts[variant]

    def _path(self, variants: list[Setting]) -> tuple[Floats, int]:
        """All alphas that a problem's curves may reach, and how many to score at first."""
        if self.alphas is not None:
            return self.alphas, len(self.alphas)
        problem = self.pose(self.whole, variants)
        start, _ = null_fit(problem, self.options.fold_tol, self.options.maxiter)
        if self.depth is not None:
            depth = self.depth
        elif self.whole.effective_rows > 2 * self.whole.n_terms and not problem.precision:
            depth = 1e-3
        else:
            depth = 0.1 if problem.estimates_clusters or problem.precision else 0.02
        # The target on the smallest scale needs its share of the path too.
        spreads = np.array([self.whole.y.spread[target].max() for target in self.targets])
        reach = spreads[spreads > 0].min() / spreads.max()
        path = partial(default_alphas, problem, start[0].alpha)
        return path(reach * _DEEPEST)[:: self.stride], len(path(reach * depth)[:: self.stride])
