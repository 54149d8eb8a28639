"""Every `scoring`, as a loss of linear predictors."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from mcreg._arguments import one_of
from mcreg._types import Floats
from mcreg.families import Families

Scoring: TypeAlias = Literal["deviance", "mae", "error_rate", "auc"]


def read_scoring(given: object, families: Families) -> Scoring:
    scoring: Scoring = "deviance" if given is None else one_of(given, "scoring", get_args(Scoring))
    if scoring in ("error_rate", "auc") and not families.all_binary:
        raise ValueError(
            f"scoring={scoring!r} is for binary responses, with family='binomial'. "
            "Use 'deviance' or 'mae'."
        )
    return scoring


def mean_losses(
    scoring: Scoring, families: Families, endog: Floats, linear: Floats, weights: Floats
) -> Floats:
    """The mean loss of each column. Its `weights` sum to 1; if they are all 0, it is NaN.

    A proportion counts as that share of events, and the rest of non-events.
    """
    if scoring == "auc":
        return _misranked((weights * endog).T, (weights * (1 - endog)).T, linear.T)
    if scoring == "deviance":
        losses = families.deviance(endog, linear)
    elif scoring == "mae":
        losses = np.abs(endog - families.mean(linear))
    else:
        losses = np.where(linear > 0, 1 - endog, endog)
    means = np.einsum("ij,ij->j", losses, np.broadcast_to(weights, losses.shape))
    return np.where(weights.any(axis=0), means, np.nan)


def in_units(losses: Floats, scoring: Scoring, units: Floats) -> Floats:
    """The losses, by response on the last axis, if the errors were in multiples of `units`."""
    return losses / units ** (2 if scoring == "deviance" else 1)


def _misranked(events: Floats, others: Floats, linear: Floats) -> Floats:
    """1 - AUC of each row: the chance that a non-event outranks an event, with ties as half."""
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
