"""Every `scoring`, as a loss of linear predictors."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from mcreg._arguments import one_of
from mcreg._types import Floats
from mcreg.families import Families, NullModel

Scoring: TypeAlias = Literal["deviance", "log_loss", "mae", "error_rate", "auc"]


def read_scoring(given: object, families: Families) -> Scoring:
    scoring: Scoring = "deviance" if given is None else one_of(given, "scoring", get_args(Scoring))
    if scoring in ("error_rate", "auc") and not families.is_binary.all():
        raise ValueError(
            f"scoring={scoring!r} is for binary responses, with family='binomial' for all. "
            "Use 'deviance' or 'mae'."
        )
    if scoring == "log_loss" and families.is_linear.any():
        raise ValueError(
            "scoring='log_loss' is for binary, ordinal and count responses: a Gaussian one has no "
            "fitted variance. Use 'deviance' or 'mae'."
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
    elif scoring == "log_loss":
        losses = families.log_loss(endog, linear)
    elif scoring == "mae":
        losses = np.abs(endog - families.mean(linear))
    else:
        losses = np.where(linear > 0, 1 - endog, endog)
    means = np.einsum("ij,ij->j", losses, np.broadcast_to(weights, losses.shape))
    return np.where(weights.any(axis=0), means, np.nan)


def units_of(scoring: Scoring, y: NullModel) -> Floats:
    """(r,) what to divide mean losses by, to put them on the fitting scale."""
    return {"deviance": y.loss_unit, "mae": y.error_unit}.get(scoring, np.ones(len(y.scale)))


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
