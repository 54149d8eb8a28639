"""Finds the best of a default grid's settings without scoring them all.

Settings are first *trials*, on a few folds, the *scouts*. The grid grows around the best trials,
and only those that may lead are then scored on the other folds.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mcreg.tuning.cross_validation import DEEPENING, CrossValidation
from mcreg.tuning.curves import LEAST_GAIN, Choice, Curve, best_of, mean_over_folds
from mcreg.tuning.grid import Setting

# The scouts are this share of the folds, but at least so many, with about so many test cells.
_SCOUT_SHARE, _LEAST_SCOUTS, _LEAST_CELLS = 0.3, 2, 200
# Fusion finds weaker signals, so the first trials go this far below the plain fit's best alpha.
_FIRST_REACH = 2.6
# A contender must lead by this share of the score, once given a standard error in its favour.
_LEAST_LEAD = 3e-3
# A few folds can favour a cluster too many, by up to this share of the lead over the plain fit.
_CLOSE = 0.15


class Race:
    """A race from the `plain` curve: the first without fusion, if any, as all folds scored it."""

    def __init__(self, validation: CrossValidation, plain: Curve) -> None:
        self._validation, self._grid = validation, validation.grid
        self._scouts = _scouts(validation, plain)
        self._trials = [plain.copy(only=self._scouts)]
        self._scored = {self._trials[0]: plain}  # each finished trial's curve on all folds

    def run(self, first: Sequence[Curve]) -> list[Curve]:
        """Race the grid's `first` settings, and return the curves that all folds have scored."""
        grid, (plain,) = self._grid, self._scored.values()
        for curve in first:
            # Another given penalty, such as ridge, may have its best anywhere on its own path.
            keys = grid.problem_key, grid.given_key
            if any(key(curve.setting) == key(plain.setting) for key in keys):
                end = self._end(curve, self._best([plain]).step, _FIRST_REACH)
                curve.end = min(curve.end, end)
        self._try(first)
        leaders = [leader.curve for leader in self._climb()]
        self._finish(leaders if len(self._scouts) < len(plain.shares) else self._trials)
        while True:
            leader = self._overall_leader()
            self._finish(self._contender(leader) + self._other_count(leader))
            if not _gains(new := self._overall_leader(), leader):
                return list(self._scored.values())
            self._try_around([new])

    def _climb(self) -> list[Choice]:
        """Try the neighbours of the leaders for as long as that pays, and return the last ones."""
        plain = self._best(self._trials[:1])
        climbing = leaders = self._leaders()
        while climbing:
            self._try_around(climbing)
            before, leaders = leaders, self._leaders()
            climbing = [new for old, new in zip(before, leaders, strict=True) if _gains(new, old)]
            # Behind the plain fit, lighter and lighter fusions would only approach it.
            if self._grid.offers(plain.curve.setting):
                climbing = [leader for leader in climbing if _gains(leader, plain)]
        return leaders

    def _best(self, curves: Sequence[Curve]) -> Choice:
        return best_of(curves, self._validation.everyone)

    def _leaders(self) -> list[Choice]:
        """The best trial of each baseline, and the best other one for each set of given values."""
        grid, by_given = self._grid, defaultdict(list)
        for trial in self._trials:
            if grid.offers(trial.setting):
                by_given[grid.given_key(trial.setting)].append(trial)
        # A light fusion may yet win where heavier ones lose to none at all.
        contests = [
            [each for each in trials if grid.is_fused(each.setting)] or trials
            for trials in by_given.values()
        ]
        return list(map(self._best, contests + self._validation.by_baseline(self._trials)))

    def _overall_leader(self) -> Choice:
        return self._best([c for c in self._scored.values() if self._grid.offers(c.setting)])

    def _contender(self, leader: Choice) -> list[Curve]:
        """The best trial that the scouts do not show to be behind the leader, if any."""
        rival = self._on_scouts(leader)
        for choice in self._unfinished():
            gain, error = mean_over_folds((rival.losses - choice.losses)[None], rival.curve.shares)
            if gain[0] + np.nan_to_num(error[0]) > _LEAST_LEAD * rival.score:
                return [choice.curve]
        return []

    def _other_count(self, leader: Choice) -> list[Curve]:
        """The best trial with another count of clusters, if the scouts put it ahead or close."""
        score, own = self._on_scouts(leader).score, leader.curve.setting
        margin = _CLOSE * (self._best(self._trials[:1]).score - score)
        taken = [self._grid.recounted(own, each.setting) for each in self._scored]
        for choice in self._unfinished():
            if (setting := self._grid.recounted(own, choice.curve.setting)) in taken:
                continue
            if choice.score < (1 - _LEAST_LEAD) * score:
                return [choice.curve]
            if margin > _LEAST_LEAD * score and choice.score < score + margin:
                # It may have lost only for its other values, so it gets the leader's.
                setting = self._grid.simplify(setting)
                found = [trial for trial in self._trials if trial.setting == setting]
                if not found:
                    self._try(found := self._near(leader, [setting]))
                return found
        return []

    def _on_scouts(self, leader: Choice) -> Choice:
        return self._best([leader.curve.copy(only=self._scouts)])

    def _unfinished(self) -> list[Choice]:
        """The candidates that only the scouts have scored, from the best on."""
        left = [t for t in self._trials if t not in self._scored and self._grid.offers(t.setting)]
        return sorted((self._best([trial]) for trial in left), key=lambda choice: choice.score)

    def _try_around(self, leaders: Sequence[Choice]) -> None:
        new: list[Curve] = []
        for leader in leaders:
            tried = [curve.setting for curve in self._trials + new]
            new += self._near(leader, self._grid.around(leader.curve.setting, tried))
        self._try(new)

    def _near(self, leader: Choice, settings: Sequence[Setting]) -> list[Curve]:
        """New curves, which end a little below the leader's best alpha."""
        curves = self._validation.new_curves(settings)
        for curve in curves:
            curve.end = self._end(curve, leader.step, DEEPENING)
        return curves

    def _end(self, curve: Curve, step: int, factor: float) -> int:
        """Where a trial ends: at `factor` below the alpha at `step`, unless alphas are given."""
        return curve.reach(step, factor) if self._validation.alphas is None else curve.end

    def _try(self, curves: Sequence[Curve]) -> None:
        self._trials += curves
        self._validation.follow(curves, self._trials, self._scouts)

    def _finish(self, trials: Sequence[Curve]) -> None:
        """Score these trials on the other folds too."""
        new = {trial: trial.copy() for trial in trials if trial not in self._scored}
        self._scored |= new
        self._validation.follow(list(new.values()), list(self._scored.values()))


def _scouts(validation: CrossValidation, plain: Curve) -> list[int]:
    """The folds that score the trials. They are spread out, in case folds are in order of time."""
    usable, whole = np.flatnonzero(np.isfinite(plain.losses[0]).any(axis=1)), validation.whole
    # A few folds could favour a given alpha at which all settings tie, such as 0.
    share = _SCOUT_SHARE if validation.alphas is None else 1
    share = max(share, _LEAST_CELLS / (whole.n_rows * whole.n_varying))
    count = min(max(math.ceil(share * len(usable)), _LEAST_SCOUTS), len(usable))
    return [int(usable[(2 * i + 1) * len(usable) // (2 * count)]) for i in range(count)]


def _gains(new: Choice, old: Choice) -> bool:
    return new.score < (1 - LEAST_GAIN) * old.score
