"""The search of a stack: each member is tuned on the same folds, and then all are weighed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.models.searching import Searched
from mcreg.models.stacking.members import Member
from mcreg.models.stacking.recipe import Part
from mcreg.models.stacking.weights import HeldOutLoss, stacking_weights
from mcreg.results.record import RECIPE
from mcreg.tuning.curves import Curve, best_of
from mcreg.tuning.evidence import Verdicts
from mcreg.tuning.grid import NO_TERMS, Grid, Setting
from mcreg.tuning.held_out import HeldOut
from mcreg.tuning.losses import in_units, mean_losses
from mcreg.tuning.report import SearchReport
from mcreg.tuning.search import Search

# Multiples of a setting's best alpha. An average gains from fits that would be too noisy alone.
_AROUND = np.array([2.0, 1.0, 0.5, 0.25])


class _Candidate(NamedTuple):
    member: Member
    setting: Setting
    alpha: float
    score: float
    score_se: float
    predictions: Floats


class Stacked(NamedTuple):
    parts: list[Part]
    search: Searched
    held_out: HeldOut


def search_members(
    members: Iterable[Member], data: Dataset, new_search: Callable[[Member, Grid], Search]
) -> Stacked:
    candidates: list[_Candidate] = []
    searches: dict[str, Search] = {}
    for member in members:
        grid = member.grid(data, {name: each.report.tuning for name, each in searches.items()})
        searches[member.name] = search = new_search(member, grid)
        search.run()
        candidates += _candidates(member, search)
        for curve in search.curves:
            curve.predictions.clear()
    first = next(iter(searches.values()))
    weights = stacking_weights([each.predictions for each in candidates], _loss(first))
    weighted = list(zip(candidates, weights.tolist(), strict=True))
    parts = [
        Part(each.member, each.setting, each.alpha, weight) for each, weight in weighted if weight
    ]
    linear = np.sum([weight * each.predictions for each, weight in weighted if weight], axis=0)
    table = pd.DataFrame(
        [{"member": each.member.name, "alpha": each.alpha, **each.setting} for each in candidates]
    ).assign(
        score=[each.score for each in candidates],
        score_se=[each.score_se for each in candidates],
        weight=weights,
    )
    report = replace(
        _report(first, linear),
        tuning={RECIPE: [part.plain() for part in parts]},
        table=table,
        n_candidates=len(table),
    )
    n_unconverged = sum(each.n_unconverged for each in searches.values())
    search = Searched(report, first.constant, first.separated, n_unconverged, None)
    return Stacked(parts, search, HeldOut.of(data, first.folds, linear))


def _candidates(member: Member, search: Search) -> Iterator[_Candidate]:
    """Fits around each setting's best alpha. Other rules allow none below the one they choose."""
    everyone, chosen = np.arange(len(search.constant)), search.report.tuning["alpha"]
    for curve in search.curves:
        scores, errors = curve.scores(everyone)
        alphas = curve.alphas[: len(scores)]
        wanted = _AROUND * alphas[best_of([curve], everyone).step]
        if search.options.rule != "min":
            wanted = _AROUND[_AROUND >= 1] * chosen
        steps = np.abs(np.log(alphas[:, None] / wanted)).argmin(axis=0)
        for step in np.unique(steps).tolist():
            found = float(alphas[step]), scores[step], errors[step], curve.predictions[step]
            yield _Candidate(member, curve.setting, *found)


def _loss(search: Search) -> HeldOutLoss:
    """Cells count as they do in the search's score."""
    data, folds = search.data, search.folds
    rows, sizes = np.concatenate([fold.test for fold in folds]), [len(fold.test) for fold in folds]
    is_scored = np.repeat(np.isfinite(search.curves[0].losses[0]), sizes, axis=0)
    weights = in_units(data.shares()[rows] * is_scored, "deviance", search.whole.y.scale)
    return HeldOutLoss(data.families, data.zero_filled(data.endog)[rows], weights)


def _report(search: Search, linear: Floats) -> SearchReport:
    """That of a search whose one candidate has these held-out predictions."""
    data, options, curve = search.data, search.options, search.curves[0]
    endog, ends = data.zero_filled(data.endog), np.cumsum([len(fold.test) for fold in search.folds])
    losses = np.array(
        [
            mean_losses(
                options.scoring, data.families, endog[fold.test], own, data.shares(fold.test)
            )
            for fold, own in zip(search.folds, np.split(linear, ends[:-1]), strict=True)
        ]
    )
    losses = in_units(losses, options.scoring, search.whole.y.scale)
    losses[np.isnan(curve.losses[0])] = np.nan
    stack = Curve({}, np.ones(1), curve.shares, losses[None])
    choices = [best_of([stack], np.arange(len(data.families)))]
    assert curve.null_losses is not None
    baselines = {NO_TERMS: curve.null_losses} if search.has_penalized_terms else {}
    verdicts = Verdicts.of(choices, choices, baselines, is_fused=False)
    return SearchReport.of([stack], choices, verdicts, data.schema.responses, options)
