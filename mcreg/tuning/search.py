"""The cross-validation search: every model is tuned here."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.parallel.progress import Progress
from mcreg.parallel.threads import interruptibly
from mcreg.parallel.workers import Workers
from mcreg.solver.alphas import default_alphas
from mcreg.solver.kernels.control import Control
from mcreg.solver.paths import Checkpoint, PathRun, null_fit
from mcreg.solver.problem import Accuracy, Problem
from mcreg.solver.sample import Sample
from mcreg.tuning.curves import Choice, Curve, choose
from mcreg.tuning.folds import Fold, held_out_shares
from mcreg.tuning.grid import Grid, Setting
from mcreg.tuning.losses import Scoring

Pose: TypeAlias = Callable[[Sample, Sequence[Setting]], Problem]

# Small alphas cost the most, so a default path goes only as deep as its score keeps falling.
_DEEPEST = 1e-6
_DEEPENING = 1.7
# The grid grows around its best setting until that gains less than this share of the score.
_LEAST_GAIN = 1e-3


@dataclass
class _Leg:
    """A curve to be scored up to `end`, and where each fold's path has got to."""

    curve: Curve
    end: int
    checkpoints: dict[int, Checkpoint] = field(default_factory=dict)


class _FoldScores(NamedTuple):
    losses: Floats
    checkpoints: list[Checkpoint]
    n_unconverged: int
    constant: Bools


@dataclass
class Search:
    """Scores `grid` at `alphas`, or along default paths for the whole `sample`.

    Each of the `targets` is a set of responses that will choose a candidate for itself.
    """

    pose: Pose
    grid: Grid
    alphas: Floats | None
    targets: Sequence[Ints]
    sample: Sample
    folds: Sequence[Fold]
    scoring: Scoring
    accuracy: Accuracy
    workers: Workers
    control: Control
    progress: Progress

    curves: list[Curve] = field(default_factory=list, init=False)
    n_unconverged: int = field(default=0, init=False)
    _paths: dict[str, tuple[Floats, int]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.constant = self.sample.y.spread == 0  # in the data, or in some fold
        self._shares = held_out_shares(self.folds)
        self.workers.share(*self.folds)

    def run(self) -> None:
        settings = self.grid.settings()
        self._follow([self._first_leg(setting, settings) for setting in settings])
        apart = self.grid.apart
        others = [name for name in self.grid.axes if name != apart]
        self._grow(others)
        while apart and self._grow([apart]) and self._grow(others):
            pass

    def _grow(self, names: Sequence[str]) -> bool:
        """Along these axes, for as long as that gains. Return whether it has."""

        def find_leaders() -> list[Choice]:
            curves = [curve for curve in self.curves if self.grid.can_grow_from(curve.setting)]
            return [choose(curves, target) for target in self.targets]

        improving = leaders = find_leaders()
        has_gained = False
        while legs := self._legs_around(improving, names):
            self._follow(legs)
            before, leaders = leaders, find_leaders()
            improving = [
                new
                for old, new in zip(before, leaders, strict=True)
                if new.score < (1 - _LEAST_GAIN) * old.score
            ]
            has_gained |= bool(improving)
        return has_gained

    def _follow(self, legs: list[_Leg]) -> None:
        """Score new curves for as long as they promise to lead."""
        self.curves += [leg.curve for leg in legs]
        while legs:
            self._score(legs)
            leaders = [choose(self.curves, target) for target in self.targets]
            legs = [leg for leg in legs if self._deepen(leg, leaders)]

    def _legs_around(self, leaders: list[Choice], names: Sequence[str]) -> list[_Leg]:
        legs: list[_Leg] = []
        for leader in leaders:
            tried = [curve.setting for curve in self.curves + [leg.curve for leg in legs]]
            for setting in self.grid.around(leader.curve.setting, tried, names):
                legs.append(self._first_leg(setting, [setting]))
                legs[-1].end = len(leader.curve.losses)
        return legs

    def _first_leg(self, setting: Setting, settings: list[Setting]) -> _Leg:
        key = self.grid.problem_of(setting)
        if key not in self._paths:
            variants = [each for each in settings if self.grid.problem_of(each) == key]
            self._paths[key] = self._path(variants)
        alphas, end = self._paths[key]
        no_losses = np.empty((0, len(self.folds), len(self.sample.y.scale)))
        return _Leg(Curve(setting, alphas, self._shares, no_losses), end)

    def _path(self, variants: list[Setting]) -> tuple[Floats, int]:
        """All alphas that a problem's curves may reach, and how many to score at first."""
        if self.alphas is not None:
            return self.alphas, len(self.alphas)
        problem = interruptibly(partial(self.pose, self.sample, variants), self.control)
        start = interruptibly(partial(null_fit, problem, self.accuracy, self.control), self.control)
        if self.sample.information > 2 * self.sample.n_terms:
            depth = 1e-3
        else:
            depth = 0.1 if problem.estimates_clusters or problem.precision else 0.02
        # The target on the smallest scale needs its share of the path too.
        spreads = np.array([self.sample.y.spread[target].max() for target in self.targets])
        reach = spreads[spreads > 0].min() / spreads.max()
        path = partial(default_alphas, problem, start[0].alpha)
        return path(reach * _DEEPEST), len(path(reach * depth))

    def _deepen(self, leg: _Leg, leaders: list[Choice]) -> bool:
        alphas, to_beat = leg.curve.alphas, [leader.score for leader in leaders]
        if leg.end == len(alphas) or not any(map(leg.curve.promises, self.targets, to_beat)):
            return False
        leg.end = int(np.sum(alphas >= alphas[leg.end - 1] / _DEEPENING))
        return True

    def _score(self, legs: list[_Leg]) -> None:
        by_problem: dict[tuple[str, int, int], list[_Leg]] = defaultdict(list)
        for leg in legs:
            key = self.grid.problem_of(leg.curve.setting), len(leg.curve.losses), leg.end
            by_problem[key].append(leg)
            self.progress.expected += len(self.folds) * (leg.end - len(leg.curve.losses))
        tasks = [
            partial(
                _score_fold,
                fold,
                self.pose,
                [leg.curve.setting for leg in group],
                group[0].curve.alphas[done:end],
                [leg.checkpoints[i] for leg in group if i in leg.checkpoints],
                self.scoring,
                self.sample.y.scale,
                self.accuracy,
                self.control,
            )
            for (_, done, end), group in by_problem.items()
            for i, fold in enumerate(self.folds)
        ]
        results = []
        for result in self.workers.run(tasks):
            results.append(result)
            self.n_unconverged += result.n_unconverged
            self.constant |= result.constant
            self.progress.returned += result.losses[:, :, 0].size
        for number, group in enumerate(by_problem.values()):
            by_fold = results[number * len(self.folds) : (number + 1) * len(self.folds)]
            for variant, leg in enumerate(group):
                losses = np.stack([result.losses[:, variant] for result in by_fold], axis=1)
                leg.curve.losses = np.concatenate([leg.curve.losses, losses])
                leg.checkpoints = {
                    i: result.checkpoints[variant]
                    for i, result in enumerate(by_fold)
                    if result.checkpoints
                }


def _score_fold(
    fold: Fold,
    pose: Pose,
    settings: list[Setting],
    alphas: Floats,
    start: list[Checkpoint],
    scoring: Scoring,
    unit: Floats,
    accuracy: Accuracy,
    control: Control,
) -> _FoldScores:
    sample = fold.sample(control)
    constant = sample.y.spread == 0
    if constant.all():
        shape = len(alphas), len(settings), len(sample.y.scale)
        return _FoldScores(np.full(shape, np.nan), [], 0, constant)
    problem = pose(sample, settings)
    run = PathRun(problem, alphas, start or null_fit(problem, accuracy, control), accuracy, control)
    scorer = fold.scorer(sample, scoring, control)
    losses, n_unconverged = [], 0
    for stretch in run:
        losses.append(scorer.losses(stretch, unit, control))
        n_unconverged += int(np.sum(~stretch.converged))
    return _FoldScores(np.concatenate(losses), run.checkpoints(), n_unconverged, constant)
