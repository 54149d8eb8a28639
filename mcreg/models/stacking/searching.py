"""The search of a stack: each member is tuned on the same folds, and then all are weighed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.models.searching import Searched
from mcreg.models.stacking.members import Member
from mcreg.models.stacking.recipe import Part, as_tuning
from mcreg.models.stacking.weights import HeldOutLoss, stacking_weights
from mcreg.tuning.curves import Curve, best_of, mean_over_folds
from mcreg.tuning.evidence import Verdicts
from mcreg.tuning.grid import NO_TERMS, Grid, Setting
from mcreg.tuning.held_out import HeldOut
from mcreg.tuning.losses import mean_losses, units_of
from mcreg.tuning.predictions import Predictions
from mcreg.tuning.report import SearchReport
from mcreg.tuning.search import Search

# Multiples of a setting's best alpha. An average gains from fits that would be too noisy alone.
_AROUND = np.array([2.0, 1.0, 0.5, 0.25])


class _Candidate(NamedTuple):
    part: Part  # with no weight yet
    predictions: Predictions


class Stacked(NamedTuple):
    parts: list[Part]
    search: Searched
    held_out: HeldOut


def search_members(
    members: Sequence[Member],
    data: Dataset,
    new_search: Callable[[Member, Grid, float | None], Search],
) -> Stacked:
    candidates: list[_Candidate] = []
    tunings: dict[str, Setting] = {}
    n_unconverged, depth = 0, None
    for member in members:
        search = new_search(member, member.grid(data, tunings), depth)
        search.run()
        if not tunings:
            first = search  # the plain lasso, on whose scale all are scored
            depth = _useful_depth(first)
        tunings[member.name] = search.report.tuning
        candidates += _candidates(member, search)
        n_unconverged += search.n_unconverged
        for curve in search.curves:
            curve.predictions.clear()
    layout = candidates[0].predictions
    vectors = [each.predictions.as_vector() for each in candidates]
    weights = stacking_weights(vectors, _loss(first, layout)).tolist()
    parts = [replace(each.part, weight=w) for each, w in zip(candidates, weights, strict=True)]
    weighted = [w * each for each, w in zip(vectors, weights, strict=True) if w]
    average = layout.from_vector(np.sum(weighted, axis=0))
    losses = np.array([_fold_losses(first, each.predictions) for each in candidates])
    score, score_se = mean_over_folds(losses, first.curves[0].shares)
    table = pd.DataFrame([part.plain() for part in parts]).assign(score=score, score_se=score_se)
    parts = [part for part in parts if part.weight]
    report = replace(
        _report(first, average, losses),
        tuning=as_tuning(parts),
        table=table,
        n_candidates=len(table),
    )
    searched = Searched(report, first.constant, first.separated, n_unconverged, None)
    return Stacked(parts, searched, HeldOut.of(data, first.folds, average))


def _useful_depth(search: Search) -> float:
    """The lasso's smallest candidate alpha over its first. Other members start at that depth."""
    lasso = search.curves[0]
    best = best_of([lasso], search.everyone).step
    last = min(lasso.reach(best, 1 / _AROUND.min()), lasso.end) - 1
    return float(0.99 * lasso.alphas[last] / lasso.alphas[0])


def _candidates(member: Member, search: Search) -> Iterator[_Candidate]:
    """The fits around each setting's best alpha.

    Under a rule other than "min", they are at the chosen alpha and above it instead.
    """
    chosen = search.report.tuning["alpha"]
    for curve in search.curves:
        alphas = curve.alphas[: len(curve.losses)]
        wanted = _AROUND * alphas[best_of([curve], search.everyone).step]
        if search.options.rule != "min":
            wanted = _AROUND[_AROUND >= 1] * chosen
        steps = np.abs(np.log(alphas[:, None] / wanted)).argmin(axis=0)
        for step in np.unique(steps).tolist():
            part = Part(member, curve.setting, float(alphas[step]), 0.0)
            by_fold = [curve.predictions[i][step] for i in range(len(search.folds))]
            yield _Candidate(part, Predictions.joined(by_fold))


def _loss(search: Search, layout: Predictions) -> HeldOutLoss:
    """The held-out deviance that the weights minimize. Cells count as in the search's score."""
    data, rows = search.data, np.concatenate([fold.test for fold in search.folds])
    is_scored = np.repeat(np.isfinite(search.curves[0].losses[0]), layout.sizes, axis=0)
    weights = data.shares()[rows] * is_scored / search.whole.y.loss_unit
    return HeldOutLoss(data.families, data.zero_filled(data.endog)[rows], weights, layout)


def _fold_losses(search: Search, predictions: Predictions) -> Floats:
    """(folds, r) the losses of some held-out predictions, as the search would have scored them."""
    data, scoring, folds = search.data, search.options.scoring, search.folds
    endog, ends = data.zero_filled(data.endog), np.cumsum(predictions.sizes)
    by_fold = (
        folds,
        map(data.families.at, predictions.auxiliary),
        np.split(predictions.linear, ends[:-1]),
    )
    losses = [
        mean_losses(scoring, families, endog[fold.test], linear, data.shares(fold.test))
        for fold, families, linear in zip(*by_fold, strict=True)
    ]
    scaled = np.array(losses) / units_of(scoring, search.whole.y)
    return np.where(np.isnan(search.curves[0].losses[0]), np.nan, scaled)


def _report(search: Search, average: Predictions, of_candidates: Floats) -> SearchReport:
    """The stack's report, as that of a search whose only candidate is the `average`.

    The weights add luck of their own. So the terms help only if the best single candidate shows it,
    by its losses in the (candidates, folds, r) `of_candidates`.
    """
    curve, responses = search.curves[0], search.data.schema.responses
    stack = Curve({}, np.ones(1), curve.shares, _fold_losses(search, average)[None])
    singles = Curve({}, np.ones(len(of_candidates)), curve.shares, of_candidates)
    choices, best = ([best_of([each], search.everyone)] for each in (stack, singles))
    baselines = {NO_TERMS: curve.null_losses} if search.has_penalized_terms else {}
    verdicts = Verdicts.of(choices, best, baselines, is_fused=False)
    return SearchReport.of([stack], choices, verdicts, responses, search.options)
