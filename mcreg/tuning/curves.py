"""Cross-validation scores along alpha, and the rules that choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.tuning.grid import Setting

Rule: TypeAlias = Literal["min", "1se"]

# Scores closer than this tie, and the earlier candidate wins: rounding must not decide.
_TIE = 1e-10
# A curve is still falling if its best alpha is within this factor of its last one...
_NEAR_THE_EDGE = 1.3
# ...and beats the score at twice that alpha by this share.
_LEAST_GAIN = 1e-4


@dataclass
class Curve:
    """The held-out losses of one setting by alpha, fold and response, as far as they are known."""

    setting: Setting
    alphas: Floats
    fold_sizes: Ints
    losses: Floats

    def scores(self, responses: Ints) -> tuple[Floats, Floats]:
        """The mean loss per held-out cell at each alpha, and its standard error over folds."""
        losses = self.losses[:, :, responses]
        cells = np.isfinite(losses[0]).sum(axis=1)
        scored = cells > 0
        if not scored.any():  # constant in every fold, so that all candidates fit alike
            return np.zeros(len(losses)), np.zeros(len(losses))
        by_fold = np.nanmean(losses[:, scored], axis=2)
        weights = (cells * self.fold_sizes)[scored]
        score = np.average(by_fold, axis=1, weights=weights)
        variance = np.average((by_fold - score[:, None]) ** 2, axis=1, weights=weights)
        return score, np.sqrt(variance / (scored.sum() - 1 or np.nan))

    def is_falling(self, responses: Ints) -> bool:
        score = self.scores(responses)[0]
        alphas = self.alphas[: len(score)]
        best = _first_lowest(score)
        earlier = score[alphas >= 2 * alphas[best]]
        return bool(
            alphas[best] <= _NEAR_THE_EDGE * alphas[-1]
            and (not len(earlier) or score[best] < (1 - _LEAST_GAIN) * earlier[-1])
        )


@dataclass(frozen=True)
class Choice:
    curve: Curve
    step: int


def choose(curves: Sequence[Curve], responses: Ints, rule: Rule = "min") -> Choice:
    lowest = np.array([curve.scores(responses)[0].min() for curve in curves])
    curve = curves[_first_lowest(lowest)]
    score, error = curve.scores(responses)
    step = _first_lowest(score)
    if rule == "1se":
        step = int(np.argmax(score <= score[step] + np.nan_to_num(error[step])))
    return Choice(curve, step)


def _first_lowest(scores: Floats) -> int:
    return int(np.argmax(scores <= scores.min() * (1 + _TIE)))
