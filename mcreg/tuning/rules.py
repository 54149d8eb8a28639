"""The rules that choose a candidate, and what folds can tell apart."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.tuning.curves import Choice, Curve, best_null_losses, best_of, mean_over_folds
from mcreg.tuning.grid import Setting

Rule: TypeAlias = Literal["min", "1se", "simplest"]


class Margin(NamedTuple):
    """By how much a candidate must lead before the folds can tell.

    The best of many leads by luck too, and folds share their rows, so a plain paired t test errs
    too often. The margins were set by simulation: see benchmarks/verdicts.py.
    """

    errors: float  # in standard errors, times the 90% quantile of Student's t
    least_share: float  # of the leader's score

    def is_behind(self, losses: Floats, leader: Floats, shares: Floats) -> Bools:
        """Which of some (candidates, folds, r) `losses` the folds can tell from the leader's."""
        from scipy.special import stdtrit

        n_folds = int(np.any((shares > 0) & np.isfinite(leader), axis=1).sum())
        if n_folds < 2:
            return np.zeros(len(losses), dtype=bool)
        difference, error = mean_over_folds(losses - leader, shares)
        score, score_error = mean_over_folds(leader[None], shares)
        # More than this comes from a candidate's own wild folds, which must not excuse it.
        chance = self.errors * stdtrit(n_folds - 1, 0.9) * np.minimum(error, 2 * score_error)
        return np.asarray(difference > np.maximum(chance, self.least_share * score))


# A lead over no terms has the most luck in it. A millionth of a score is the solver's tolerance,
# and the search itself looks for no gain from fusion of under a thousandth.
OVER_NO_TERMS, OVER_NO_FUSION, OVER_ALPHAS = Margin(2.6, 1e-6), Margin(1.5, 1e-3), Margin(1.5, 1e-6)


def one_standard_error(curves: Sequence[Curve], responses: Ints) -> Choice:
    best = best_of(curves, responses)
    score, error = best.curve.scores(responses)
    step = int(np.argmax(score <= best.score + np.nan_to_num(error[best.step])))
    return Choice(best.curve, step, float(score[step]))


def simplest(
    curves: Sequence[Curve], responses: Ints, is_fused: Callable[[Setting], bool], start_empty: bool
) -> Choice:
    """Of what cannot be told from the best: no terms, else no fusion, and the largest alpha.

    The curves `start_empty` if their first alpha leaves the fit on all rows without terms.
    """
    best = best_of(curves, responses)
    leader, shares = best.losses[:, responses], best.curve.shares[:, responses]
    unfused = [curve for curve in curves if not is_fused(curve.setting)]

    def candidate(curve: Curve, step: int) -> Choice:
        return Choice(curve, step, float(curve.scores(responses)[0][step]))

    def as_good(curves: Sequence[Curve], margin: Margin) -> list[Choice]:
        """Of each curve, the largest alpha that is."""
        behind = (margin.is_behind(each.losses[:, :, responses], leader, shares) for each in curves)
        pairs = zip(curves, behind, strict=True)
        return [candidate(curve, int(each.argmin())) for curve, each in pairs if not each.all()]

    null = best_null_losses(unfused or curves, responses)[None, :, responses]
    if start_empty and not OVER_NO_TERMS.is_behind(null, leader, shares)[0]:
        return candidate(best_of(unfused or curves, responses).curve, 0)
    found = as_good(unfused, OVER_ALPHAS) or as_good(unfused, OVER_NO_FUSION)
    found = found or as_good(curves, OVER_ALPHAS)
    return min(found, key=lambda each: (-each.curve.alphas[each.step], each.score))
