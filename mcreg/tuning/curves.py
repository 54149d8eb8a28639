"""Cross-validation scores along alpha, and the best of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.paths import WarmStart
from mcreg.tuning.grid import Setting
from mcreg.tuning.predictions import Predictions

# Scores closer than this tie, and the earlier candidate wins: rounding must not decide.
_TIE = 1e-10
# A score must fall by this share to be worth following further.
LEAST_GAIN = 1e-3
# The best alpha is on the edge if it is within this factor of the last one scored.
_NEAR_THE_EDGE = 1.3
# A score that is linear in alpha has as much left to gain as it gained since twice that alpha.
# A curve is given up when even this multiple of that gain would leave it behind the leader.
_OPTIMISM = 2.0
_LOOK_BACK = 1.9  # twice, less a margin for the steps of a path


def mean_over_folds(losses: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of each candidate's losses, and its standard error over the folds.

    `losses` is (candidates, folds, r), and `shares` has the (folds, r) weights. Cells where the
    first candidate has NaN are left out.
    """
    shares = shares * np.isfinite(losses[0])
    scored = shares.any(axis=1)
    if not scored.any():  # constant in every fold, so that all candidates fit alike
        return np.zeros(len(losses)), np.zeros(len(losses))
    weights = shares[scored].sum(axis=1)
    # In one layout, so that a candidate's sum has the same rounding whatever others come with it.
    weighted = np.ascontiguousarray(losses[:, scored] * shares[scored])
    by_fold = np.nansum(weighted, axis=2) / weights
    score = (by_fold * weights).sum(axis=1) / weights.sum()
    variance = ((by_fold - score[:, None]) ** 2 * weights).sum(axis=1) / weights.sum()
    return score, np.sqrt(variance / (scored.sum() - 1 or np.nan))


@dataclass(eq=False)
class Curve:
    """The held-out losses of one setting along alpha, as far down as they have been scored."""

    setting: Setting
    alphas: Floats  # the whole path, scored or not
    shares: Floats  # (folds, r) each fold's share of each response's weight
    losses: Floats  # (alphas scored, folds, r), NaN in the folds that have not scored it
    end: int = 0  # how many alphas are to be scored
    # By fold:
    n_scored: dict[int, int] = field(default_factory=dict)
    warm_starts: dict[int, WarmStart] = field(default_factory=dict)  # while it may go on
    predictions: dict[int, list[Predictions]] = field(default_factory=dict)  # by alpha, if kept

    def __post_init__(self) -> None:
        self.null_losses = np.full(self.shares.shape, np.nan)  # without the penalized terms
        self._scores: dict[bytes, tuple[Floats, Floats]] = {}  # a search asks in every round

    def extend(self, fold: int, losses: Floats) -> None:
        """Record a fold's (alphas, r) losses, the last of which is at position `end` - 1."""
        if (n_new := self.end - len(self.losses)) > 0:
            unscored = np.full((n_new, *self.shares.shape), np.nan)
            self.losses = np.concatenate([self.losses, unscored])
        self.losses[self.end - len(losses) :, fold] = losses
        self.n_scored[fold] = self.end
        self._scores.clear()

    def copy(self, only: Sequence[int] | None = None) -> "Curve":
        """A curve that can go on by itself, with the scores of all folds or `only` of some."""
        kept = list(self.n_scored if only is None else only)
        curve = Curve(self.setting, self.alphas, self.shares, self.losses * np.nan, self.end)
        curve.losses[:, kept] = self.losses[:, kept]
        curve.null_losses[kept] = self.null_losses[kept]
        curve.n_scored, curve.warm_starts = dict.fromkeys(kept, self.end), dict(self.warm_starts)
        return curve

    def reach(self, step: int, factor: float) -> int:
        """How many alphas lead to about `alphas[step] / factor`, and past `step` if any do."""
        step = min(step, len(self.alphas) - 1)
        count = 1 + int(np.abs(np.log(self.alphas * factor / self.alphas[step])).argmin())
        return min(max(count, step + 2), len(self.alphas))

    def scores(self, responses: Ints) -> tuple[Floats, Floats]:
        """The mean held-out loss at each alpha, and its standard error over folds."""
        if (key := responses.tobytes()) not in self._scores:
            losses, shares = self.losses[:, :, responses], self.shares[:, responses]
            self._scores[key] = mean_over_folds(losses, shares)
        return self._scores[key]

    def promises(self, responses: Ints, to_beat: float) -> bool:
        """Whether smaller alphas might score below `to_beat`."""
        score = self.scores(responses)[0]
        alphas = self.alphas[: len(score)]
        # Only the last stretch counts: one wild fold can put a hump between two descents.
        first = int(np.argmax(alphas <= _LOOK_BACK * _NEAR_THE_EDGE * alphas[-1]))
        best = first + _first_lowest(score[first:])
        if alphas[best] > _NEAR_THE_EDGE * alphas[-1]:
            return False
        earlier = score[alphas >= _LOOK_BACK * alphas[best]]
        gain = earlier[-1] - score[best] if len(earlier) else np.inf
        return bool(gain > LEAST_GAIN * score[best] and score[best] - _OPTIMISM * gain <= to_beat)


@dataclass(frozen=True)
class Choice:
    """The candidate at position `step` of a curve."""

    curve: Curve
    step: int
    score: float

    @property
    def tuning(self) -> Setting:
        return {"alpha": float(self.curve.alphas[self.step]), **self.curve.setting}

    @property
    def losses(self) -> Floats:
        """(folds, r) the candidate's held-out losses."""
        losses: Floats = self.curve.losses[self.step]
        return losses


def losses_of(choices: Sequence[Choice]) -> Floats:
    """(folds, r) held-out losses, under one choice for all responses or one for each."""
    if len(choices) == 1:
        return choices[0].losses
    return np.stack([choice.losses[:, k] for k, choice in enumerate(choices)], axis=1)


def best_of(curves: Sequence[Curve], responses: Ints) -> Choice:
    scores = [curve.scores(responses)[0] for curve in curves]
    at = _first_lowest(np.array([each.min() for each in scores]))
    step = _first_lowest(scores[at])
    return Choice(curves[at], step, float(scores[at][step]))


def best_null_losses(curves: Sequence[Curve], responses: Ints) -> Floats:
    """(folds, r) held-out losses of the best fit without penalized terms.

    The curves differ in those only if some terms are unpenalized.
    """
    losses = np.array([curve.null_losses for curve in curves])
    scores, _ = mean_over_folds(losses[:, :, responses], curves[0].shares[:, responses])
    best: Floats = losses[_first_lowest(scores)]
    return best


def _first_lowest(scores: Floats) -> int:
    return int(np.argmax(scores <= scores.min() * (1 + _TIE)))
