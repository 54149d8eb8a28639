"""The rules that choose a candidate, and the paired test of whether one is behind another."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.tuning.curves import Choice, Curve, best_null_losses, best_of, mean_over_folds
from mcreg.tuning.grid import Setting

Rule: TypeAlias = Literal["min", "1se", "simplest"]


class Margin(NamedTuple):
    """By how much a candidate must lead before the folds can tell.

    A mean difference over K folds counts if it is above both `least_share` of the leader's score
    and  errors · t · SE,  where t is the 1 - `tail` quantile of Student's t with K - 1 degrees.

    The best of many leads by luck too, and folds share their rows, so a plain paired t test errs
    too often. The margins were set by simulation: see benchmarks/verdicts.py.
    """

    errors: float
    least_share: float = 1e-6  # by default, what the solver's tolerance leaves
    tail: float = 0.1

    def is_behind(self, losses: Floats, leader: Floats, shares: Floats) -> Bools:
        """Which of some (candidates, folds, r) `losses` the folds can tell from the leader's."""
        from scipy.special import stdtrit

        n_folds = int(np.any((shares > 0) & np.isfinite(leader), axis=1).sum())
        if n_folds < 2:
            return np.zeros(len(losses), dtype=bool)
        difference, error = mean_over_folds(losses - leader, shares)
        score, score_error = mean_over_folds(leader[None], shares)
        chance = self.errors * -stdtrit(n_folds - 1, self.tail) * capped_errors(error, score_error)
        return np.asarray(difference > np.maximum(chance, self.least_share * score))


def capped_errors(of_differences: Floats, of_leader: Floats) -> Floats:
    """Cap the standard errors of differences from the leader at twice that of its score.

    More than that comes from a candidate's own wild folds, which must not excuse it.
    """
    return np.minimum(of_differences, 2 * of_leader)


# The search itself looks for no gain from fusion of under a thousandth.
OVER_ALPHAS, OVER_NO_FUSION = Margin(1.5), Margin(1.5, least_share=1e-3)
# The margins over no terms, a lead with the most luck in it: for all responses, and for any one.
# Where each response chooses for itself their luck adds up, so beyond `_CHOICES` the first grows.
_ERRORS_OF_ALL, _ERRORS_OF_ONE, _CHOICES = 2.9, 1.8, 10


def beats_no_terms(null: Floats, leader: Floats, shares: Floats, n_choices: int = 1) -> bool:
    """Whether the `leader` predicts better than the `null` fit. All three arrays are (folds, r).

    It must lead clearly over all responses, or lead at all there and clearly in one response.
    """
    r, luck = leader.shape[1], max(n_choices / _CHOICES, 1) ** 0.5
    if Margin(luck * _ERRORS_OF_ALL).is_behind(null[None], leader, shares)[0]:
        return True
    if r == 1 or not Margin(0).is_behind(null[None], leader, shares)[0]:
        return False
    # The erratic losses of other responses can hide a plain gain in one.
    margin = Margin(_ERRORS_OF_ONE, tail=0.1 / r)
    tables = ((null[None, :, [k]], leader[:, [k]], shares[:, [k]]) for k in range(r))
    return any(margin.is_behind(*each)[0] for each in tables)


def one_standard_error(curves: Sequence[Curve], responses: Ints) -> Choice:
    best = best_of(curves, responses)
    score, error = best.curve.scores(responses)
    step = int(np.argmax(score <= best.score + np.nan_to_num(error[best.step])))
    return Choice(best.curve, step, float(score[step]))


def simplest(
    curves: Sequence[Curve], responses: Ints, is_fused: Callable[[Setting], bool], start_empty: bool
) -> Choice:
    """The simplest candidate that the folds cannot tell from the best.

    That is one without terms, else one without fusion, and then the largest alpha. The curves
    `start_empty` if their first alpha leaves the fit on all rows without terms.
    """
    best, unfused = best_of(curves, responses), [c for c in curves if not is_fused(c.setting)]
    if start_empty and not _terms_help(best, unfused or curves, responses):
        return _choice(best_of(unfused or curves, responses).curve, 0, responses)
    found = (
        _as_good(best, unfused, responses, OVER_ALPHAS)
        or _as_good(best, unfused, responses, OVER_NO_FUSION)
        or _as_good(best, curves, responses, OVER_ALPHAS)
    )
    return min(found, key=lambda each: (-each.curve.alphas[each.step], each.score))


def best_with_least_fusion(
    curves: Sequence[Curve], responses: Ints, is_fused: Callable[[Setting], bool]
) -> Choice:
    """The best unfused candidate if fusion does not clearly help, and else the best of all."""
    best, unfused = best_of(curves, responses), [c for c in curves if not is_fused(c.setting)]
    will_do = unfused and (
        _as_good(best, unfused, responses, OVER_NO_FUSION)
        or not _terms_help(best, unfused, responses)
    )
    return best_of(unfused, responses) if will_do else best


def _terms_help(best: Choice, curves: Sequence[Curve], responses: Ints) -> bool:
    tables = best_null_losses(curves, responses), best.losses, best.curve.shares
    null, leader, shares = (table[:, responses] for table in tables)
    return beats_no_terms(null, leader, shares)


def _as_good(
    best: Choice, curves: Sequence[Curve], responses: Ints, margin: Margin
) -> list[Choice]:
    """Each curve's largest alpha that the folds cannot tell from the best, if it has one."""
    leader, shares, found = best.losses[:, responses], best.curve.shares[:, responses], []
    for curve in curves:
        is_behind = margin.is_behind(curve.losses[:, :, responses], leader, shares)
        if not is_behind.all():
            found.append(_choice(curve, int(is_behind.argmin()), responses))
    return found


def _choice(curve: Curve, step: int, responses: Ints) -> Choice:
    return Choice(curve, step, float(curve.scores(responses)[0][step]))
