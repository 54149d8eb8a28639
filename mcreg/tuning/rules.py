"""The rules that choose a candidate, and what folds can tell apart."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.tuning.curves import Choice, Curve, best_null_losses, best_of, mean_over_folds
from mcreg.tuning.grid import Setting

Rule: TypeAlias = Literal["min", "1se", "simplest"]

# The levels of one-sided t tests, paired by fold. The best of many candidates leads by luck too,
# and folds share their rows, so a test errs far more often than its level says. These were set by
# simulation: see benchmarks/verdicts.py. A lead over no terms has the most luck in it.
TERMS_LEVEL, LEVEL = 0.005, 0.025
# Fits that differ by less than this share of a score differ by the solver's tolerance alone.
_ROUNDING = 1e-6


def is_behind(losses: Floats, leader: Floats, shares: Floats, level: float) -> Bools:
    """Which of some (candidates, folds, r) `losses` the folds can tell from the leader's."""
    from scipy.special import stdtrit

    n_folds = int(np.any((shares > 0) & np.isfinite(leader), axis=1).sum())
    if n_folds < 2:
        return np.zeros(len(losses), dtype=bool)
    difference, error = mean_over_folds(losses - leader, shares)
    rounding = _ROUNDING * mean_over_folds(leader[None], shares)[0]
    return np.asarray(difference > stdtrit(n_folds - 1, 1 - level) * error + rounding)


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

    def first_as_good(curve: Curve) -> list[Choice]:
        steps = np.flatnonzero(~is_behind(curve.losses[:, :, responses], leader, shares, LEVEL))
        return [candidate(curve, step) for step in steps[:1].tolist()]

    null = best_null_losses(curves, responses)[None, :, responses]
    if start_empty and not is_behind(null, leader, shares, TERMS_LEVEL)[0]:
        return candidate(best_of(unfused or curves, responses).curve, 0)
    found = [each for curve in unfused for each in first_as_good(curve)]
    found = found or [each for curve in curves for each in first_as_good(curve)]
    return min(found, key=lambda each: (-each.curve.alphas[each.step], each.score))
