"""The cross-validation search: every model is tuned here."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.parallel.progress import Progress
from mcreg.parallel.threads import interruptibly
from mcreg.parallel.workers import Workers
from mcreg.solver.alphas import default_alphas
from mcreg.solver.paths import null_fit
from mcreg.solver.sample import Sample
from mcreg.tuning.curves import Choice, Curve, best_null_losses, best_of
from mcreg.tuning.evidence import Verdicts
from mcreg.tuning.fold_fit import Pose, fit_fold
from mcreg.tuning.folds import Fold, held_out_shares
from mcreg.tuning.grid import NO_TERMS, Grid, Setting
from mcreg.tuning.losses import units_of
from mcreg.tuning.options import FitOptions
from mcreg.tuning.predictions import Predictions
from mcreg.tuning.report import SearchReport
from mcreg.tuning.rules import best_with_least_fusion, one_standard_error, simplest

# Small alphas cost the most, so a default path goes only as deep as its score keeps falling.
_DEEPEST = 1e-6
_DEEPENING = 1.7
# The grid grows around its best setting until that gains less than this share of the score.
_LEAST_GAIN = 1e-3


@dataclass
class Search:
    """Scores the `grid` on the `folds`, at `alphas` or along the default paths of all rows."""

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
    stride: int = 1  # through the alphas of a default path

    def __post_init__(self) -> None:
        self.constant = self.whole.y.spread == 0  # in the data, or in some fold
        self.separated = self.whole.separated_by_adjusting.copy()  # likewise
        self.n_unconverged = 0
        self.curves: list[Curve] = []  # the candidates
        self._others: list[Curve] = []  # of baselines that no candidate belongs to
        everyone = np.arange(len(self.constant))
        # Each target is a set of responses that chooses a candidate for itself.
        self._targets = list(everyone[:, None]) if self.options.per_response else [everyone]
        self._shares = held_out_shares(self.data, self.folds)
        self._paths: dict[str, tuple[Floats, int]] = {}
        self.workers.share(*self.folds)

    def run(self, is_first_stage: bool = False) -> None:
        """Score the candidates, and leave the choice in `report`."""
        settings = self.grid.settings()
        self._follow([self._new_curve(setting, settings) for setting in settings], self.curves)
        in_turn = self.grid.in_turn
        others = [name for name in self.grid.axes if name != in_turn]
        self._grow(others)
        while in_turn and self._grow([in_turn]) and self._grow(others):
            pass
        if np.isnan(self.curves[0].losses[0]).all():
            raise ValueError(
                "No fold can be scored: in each, every response is constant in the training rows"
                + (", or has one class in the rest." if self.options.scoring == "auc" else ".")
                + " Use fewer folds, or fix every tuning value."
            )
        choices = [self._choose(target, is_first_stage) for target in self._targets]
        self._add_missing_baselines(settings)
        everyone, responses = np.arange(len(self.constant)), self.data.schema.responses
        self.baselines = {
            name: best_of(self._members(name), everyone) for name in self.grid.baselines
        }
        verdicts = self._judge(choices)
        self.report = SearchReport.of(self.curves, choices, verdicts, responses, self.options)

    def _choose(self, target: Ints, is_first_stage: bool) -> Choice:
        """A first stage leaves it to the second to give up accuracy for a larger alpha."""
        curves, rule = self.curves, self.options.rule
        if rule == "simplest" and is_first_stage:
            return best_with_least_fusion(curves, target, self.grid.is_fused)
        if rule == "simplest":
            return simplest(curves, target, self.grid.is_fused, self.alphas is None)
        if rule == "1se" and not is_first_stage:
            return one_standard_error(curves, target)
        return best_of(curves, target)

    def _judge(self, choices: list[Choice]) -> Verdicts:
        losses = {name: choice.losses for name, choice in self.baselines.items()}
        if self.has_penalized_terms:
            unfused = [c for c in self.curves + self._others if not self.grid.is_fused(c.setting)]
            losses = {NO_TERMS: best_null_losses(unfused, np.arange(len(self.constant)))} | losses
        best = [best_of(self.curves, target) for target in self._targets]
        return Verdicts.of(choices, best, losses, self.grid.is_fused(choices[0].curve.setting))

    def _members(self, baseline: str) -> list[Curve]:
        nearest = self.grid.baselines[baseline]
        return [c for c in self.curves + self._others if nearest(c.setting) == c.setting]

    def _add_missing_baselines(self, settings: list[Setting]) -> None:
        missing: list[Setting] = []
        for name, nearest in self.grid.baselines.items():
            for setting in map(nearest, [] if self._members(name) else settings):
                missing += [setting] * (setting not in missing)
        self._follow([self._new_curve(setting, missing) for setting in missing], self._others)

    def _grow(self, names: Sequence[str]) -> bool:
        """Extend the grid along these axes while that lowers the score. Return whether it did."""

        def find_leaders() -> list[Choice]:
            curves = [curve for curve in self.curves if self.grid.can_grow_from(curve.setting)]
            return [best_of(curves, target) for target in self._targets]

        improving = leaders = find_leaders()
        has_gained = False
        while curves := self._curves_around(improving, names):
            self._follow(curves, self.curves)
            before, leaders = leaders, find_leaders()
            improving = [
                new
                for old, new in zip(before, leaders, strict=True)
                if new.score < (1 - _LEAST_GAIN) * old.score
            ]
            has_gained |= bool(improving)
        return has_gained

    def _follow(self, new: list[Curve], among: list[Curve]) -> None:
        """Score new curves at ever smaller alphas, while they may yet lead all, or a baseline."""
        among += new
        followed = new
        while followed:
            self._score(followed)
            # A baseline's best is the easier to beat, so it comes last.
            to_beat: dict[Curve, list[float]] = {}
            for rivals in filter(None, [self.curves, *map(self._members, self.grid.baselines)]):
                scores = [best_of(rivals, target).score for target in self._targets]
                to_beat |= dict.fromkeys(rivals, scores)
            followed = [curve for curve in followed if self._deepen(curve, to_beat[curve])]
        for curve in new:
            curve.warm_starts.clear()

    def _curves_around(self, leaders: list[Choice], names: Sequence[str]) -> list[Curve]:
        new: list[Curve] = []
        for leader in leaders:
            tried = [curve.setting for curve in self.curves + new]
            for setting in self.grid.around(leader.curve.setting, tried, names):
                new.append(self._new_curve(setting, [setting]))
                new[-1].end = len(leader.curve.losses)
        return new

    def _new_curve(self, setting: Setting, settings: list[Setting]) -> Curve:
        key = self.grid.problem_key(setting)
        if key not in self._paths:
            variants = [each for each in settings if self.grid.problem_key(each) == key]
            self._paths[key] = interruptibly(partial(self._path, variants), self.whole.control)
        alphas, end = self._paths[key]
        return Curve(setting, alphas, self._shares, np.empty((0, *self._shares.shape)), end)

    def _path(self, variants: list[Setting]) -> tuple[Floats, int]:
        """All alphas that a problem's curves may reach, and how many to score at first."""
        if self.alphas is not None:
            return self.alphas, len(self.alphas)
        problem = self.pose(self.whole, variants)
        start, _ = null_fit(problem, self.options.fold_tol, self.options.maxiter)
        if self.whole.effective_rows > 2 * self.whole.n_terms:
            depth = 1e-3
        else:
            depth = 0.1 if problem.estimates_clusters or problem.precision else 0.02
        # The target on the smallest scale needs its share of the path too.
        spreads = np.array([self.whole.y.spread[target].max() for target in self._targets])
        reach = spreads[spreads > 0].min() / spreads.max()
        path = partial(default_alphas, problem, start[0].alpha)
        return path(reach * _DEEPEST)[:: self.stride], len(path(reach * depth)[:: self.stride])

    def _deepen(self, curve: Curve, to_beat: list[float]) -> bool:
        alphas = curve.alphas
        if curve.end == len(alphas) or not any(map(curve.promises, self._targets, to_beat)):
            return False
        curve.end = max(int(np.sum(alphas >= alphas[curve.end - 1] / _DEEPENING)), curve.end + 1)
        return True

    def _score(self, curves: list[Curve]) -> None:
        """Score each curve up to its `end`. Variants of one problem share a task on each fold."""
        groups: dict[tuple[str, int, int], list[Curve]] = defaultdict(list)
        for curve in curves:
            groups[self.grid.problem_key(curve.setting), len(curve.losses), curve.end].append(curve)
            n_fits = curve.end - len(curve.losses) + (curve.null_losses is None)
            self.progress.expected += len(self.folds) * n_fits
        tasks = [
            partial(
                fit_fold,
                fold,
                self.data,
                self.pose,
                [curve.setting for curve in group],
                group[0].alphas[done:end],
                self.options,
                self.whole.control,
                start=[curve.warm_starts[i] for curve in group if i in curve.warm_starts],
                keep_predictions=self.keeps_predictions,
            )
            for (_, done, end), group in groups.items()
            for i, fold in enumerate(self.folds)
        ]
        fits = []
        for fit in self.workers.run(tasks):
            fits.append(fit)
            self.n_unconverged += fit.n_unconverged
            self.constant |= fit.constant
            self.separated |= fit.separated
            self.progress.returned += sum(part[:, :, 0].size for part in fit.losses)
            self.progress.returned += 0 if fit.null_losses is None else len(fit.null_losses)
        for number, group in enumerate(groups.values()):
            by_fold = fits[number * len(self.folds) : (number + 1) * len(self.folds)]
            losses = np.stack([np.concatenate(fit.losses) for fit in by_fold], axis=2)
            # In its own units, a fold where a response barely varies would drown the others.
            units = units_of(self.options.scoring, self.whole.y)
            losses /= units
            for variant, curve in enumerate(group):
                kept = (fit.predictions_of(variant) for fit in by_fold)
                curve.predictions += map(Predictions.joined, zip(*kept, strict=True))
                if curve.null_losses is None:
                    nulls = np.array([fit.null_losses for fit in by_fold])
                    curve.null_losses = nulls[:, variant] / units
                curve.losses = np.concatenate([curve.losses, losses[:, variant]])
                curve.warm_starts = {
                    i: fit.warm_starts[variant] for i, fit in enumerate(by_fold) if fit.warm_starts
                }
