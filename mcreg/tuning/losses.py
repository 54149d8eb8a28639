"""Every `scoring`, as a loss of linear predictors."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from mcreg._arguments import one_of
from mcreg._types import Floats
from mcreg.solver.families import Family

Scoring: TypeAlias = Literal["deviance", "mae", "error_rate", "auc"]


def read_scoring(given: object, family: str) -> Scoring:
    scoring: Scoring = "deviance" if given is None else one_of(given, "scoring", get_args(Scoring))
    if scoring in ("error_rate", "auc") and family != "binomial":
        raise ValueError(
            f"scoring={scoring!r} is for binary responses, with family='binomial'. "
            "Use 'deviance' or 'mae'."
        )
    return scoring


def mean_losses(
    scoring: Scoring, family: Family, endog: Floats, linear: Floats, weights: Floats
) -> Floats:
    """One loss for each row of the arrays, whose weights sum to 1.

    A proportion counts as that share of events, and the rest of non-events.
    """
    if scoring == "auc":
        return _misranked(weights * endog, weights * (1 - endog), linear)
    if scoring == "deviance":
        losses = family.deviance(endog, linear)
    elif scoring == "mae":
        losses = np.abs(endog - family.mean(linear))
    else:
        losses = np.where(linear > 0, 1 - endog, endog)
    means: Floats = np.einsum("ij,ij->i", losses, np.broadcast_to(weights, losses.shape))
    return means


def _misranked(events: Floats, others: Floats, linear: Floats) -> Floats:
    """1 - AUC: the chance that a non-event outranks an event, with ties as half. NaN if none."""
    order = np.argsort(linear, axis=1)
    linear, events, others = (
        np.take_along_axis(each, order, axis=1) for each in (linear, events, others)
    )
    through = np.cumsum(events, axis=1)
    rises = linear[:, 1:] > linear[:, :-1]
    below, up_to = np.zeros_like(through), through.copy()
    below[:, 1:] = np.where(rises, through[:, :-1], 0)
    up_to[:, :-1] = np.where(rises, through[:, :-1], np.inf)
    below = np.maximum.accumulate(below, axis=1)
    up_to = np.minimum.accumulate(up_to[:, ::-1], axis=1)[:, ::-1]
    pairs = through[:, -1] * others.sum(axis=1)
    misranked: Floats = np.sum(others * (below + up_to), axis=1) / 2
    return misranked / np.where(pairs > 0, pairs, np.nan)
