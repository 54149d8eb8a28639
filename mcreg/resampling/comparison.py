"""Nested cross-validation of several fits."""

import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import flag, generator
from mcreg._keywords import explains_keywords
from mcreg._messages import listing, show, warn
from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.tables.frames import label_index
from mcreg.resampling.fold_kinds import structured_folds, treats_rows_alike
from mcreg.resampling.reruns import run_fits, warn_once
from mcreg.results.fit_call import FitCall
from mcreg.results.results import Results
from mcreg.results.statistics import losses_on
from mcreg.tuning.curves import mean_over_folds
from mcreg.tuning.folds import Fold, held_out_shares
from mcreg.tuning.losses import Scoring, read_scoring, units_of
from mcreg.tuning.rules import capped_errors
from mcreg.tuning.splits import make_folds

_AS_GOOD_LEVEL = 0.05
# Few and wild folds can tell nothing apart, but a loss higher by this share is never as good.
_MOST_EXCESS = 0.25
# Fits that differ by less than this share of a score differ by the solver's tolerance alone.
_ROUNDING = 1e-6


@explains_keywords
def compare(
    fits: Mapping[Any, Results],
    cv: Any = 5,
    scoring: str | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    *,
    by_response: bool = False,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Rerun each fit, its tuning included, within the same folds, and score it on the rest.

    Parameters
    ----------
    fits : dict from a name to results
        They must share their families, responses, rows and weights, and any row groups. Under
        "log_loss", Poisson and negative binomial fits go together.
    cv : int, sequence, str, splitter or pairs
        The outer folds, as in `fit`. Within them, each fit is tuned by its own `cv`. If that
        keeps a time order or groups, so must these.
    scoring : {"deviance", "log_loss", "mae", "error_rate", "auc"}, optional
        As in `fit`. Gaussian errors are in each response's standard deviations. If any fit is on
        the common scale, all losses are.
    random_state, n_jobs
        The seed of the outer folds and the number of cores, as in `fit`.
    by_response : bool
        Score each response by itself.
    progress : bool, optional
        Show a progress bar, as in `fit`.

    Returns
    -------
    DataFrame
        One row per name, best first: the mean loss `score` with `score_se`; its paired
        `difference` from the best with `difference_se`; `as_good`, whether a paired t test
        over the folds fails to tell the two apart at 5%, and the loss is at most a quarter above
        the best; the fit's `nonzero` coefficients; and the `seconds` of one rerun. With
        `by_response`, `seconds` is left out and the others have a column for every response, so
        ``table["score"]`` is fits by responses; differences are from that response's best fit.
    """
    entries, is_by_response = _entries(fits, scoring), flag(by_response, "by_response")
    data = _grouped_data(entries)
    loss = read_scoring(scoring, data.families)
    folds = make_folds(_outer_cv(cv, entries), data, generator(random_state))
    if len(folds) < 2:
        raise ValueError("compare needs at least 2 folds, for standard errors.")
    if treats_rows_alike(cv):
        _warn_of_structured_folds(entries, data.row_groups is not None)
    entries = [replace(entry, call=entry.call.portable()) for entry in entries]
    units = _units(entries, loss)
    tasks = [partial(_score_fold, entry, fold, loss) for entry in entries for fold in folds]
    outcomes, warnings = run_fits(tasks, [*entries, *folds], n_jobs, progress)
    shape = len(entries), len(folds)
    for entry, at in zip(entries, range(0, len(tasks), len(folds)), strict=True):
        warn_once(warnings[at : at + len(folds)], f"folds of {show(entry.name)}")

    losses = np.reshape([losses for losses, _ in outcomes], (*shape, -1)) / units
    _check_scored(losses, data.schema.responses)
    shares = held_out_shares(data, folds)
    counts = np.array(
        [
            np.diff(results._record.selection.indptr)[entry.order]
            for entry, results in zip(entries, fits.values(), strict=True)
        ]
    )
    table = _scores(losses, shares, counts, label_index(fits))
    table["seconds"] = np.reshape([seconds for _, seconds in outcomes], shape).mean(axis=1)
    ranks = np.argsort(table["score"].to_numpy(), kind="stable")
    if is_by_response:
        table = _by_response(losses, shares, counts, table.index, data.schema.responses)
    return table.iloc[ranks]


def _by_response(
    losses: Floats,
    shares: Floats,
    counts: Ints,
    names: "pd.Index[Any]",
    responses: Sequence[Hashable],
) -> pd.DataFrame:
    """The columns of `_scores`, each with one column for every response."""
    tables = [
        _scores(losses[..., [k]], shares[:, [k]], counts[:, [k]], names)
        for k in range(len(responses))
    ]
    columns = pd.MultiIndex.from_product(
        [tables[0].columns, label_index(responses)], names=[None, "response"]
    )
    parts = [table[name] for name in tables[0] for table in tables]
    return pd.concat(parts, axis=1).set_axis(columns, axis=1)


def _scores(losses: Floats, shares: Floats, counts: Ints, names: "pd.Index[Any]") -> pd.DataFrame:
    """A row for each fit, from (fits, folds, r) losses and (fits, r) counts of coefficients."""
    n_folds = _n_scored(losses)
    score, score_se = mean_over_folds(losses, shares)
    if not n_folds:
        score = score_se = np.full(len(losses), np.nan)
    best = int(np.argmin(score))
    difference = score - score[best]
    difference_se = mean_over_folds(losses - losses[best], shares)[1] if n_folds else score_se
    noise = capped_errors(difference_se, score_se[best])
    margin = np.fmin(_margin(noise, n_folds), _MOST_EXCESS * score[best])
    columns = {
        "score": score,
        "score_se": score_se,
        "difference": difference,
        "difference_se": difference_se,
        "as_good": difference <= margin + _ROUNDING * score,
        "nonzero": counts.sum(axis=1),
    }
    return pd.DataFrame(columns, names)


def _n_scored(losses: Floats) -> int:
    return int(np.isfinite(losses[0]).any(axis=1).sum())


def _margin(errors: Floats, n_folds: int) -> Floats:
    """The largest differences that a paired t test over the folds cannot tell from 0."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(n_folds - 1, 1 - _AS_GOOD_LEVEL / 2) * errors)


@dataclass(frozen=True)
class _Entry:
    name: Hashable
    call: FitCall
    order: Ints  # of its responses, to match the first fit's


def _entries(fits: Mapping[Any, Results], scoring: object) -> list[_Entry]:
    if not isinstance(fits, Mapping):
        raise TypeError(
            "compare takes a dict from names to results, such as {'lasso': a, 'mcen': b}, "
            f"not {type(fits).__name__}."
        )
    if not fits:
        raise ValueError("compare needs at least one fit.")
    entries: list[_Entry] = []
    for name, results in fits.items():
        if not isinstance(results, Results):
            raise TypeError(
                f"{show(name)} is a {type(results).__name__}, but compare takes what fit() returns."
            )
        call = results._call_in_memory(f"To rerun {show(name)}, compare")
        if call.has_position_pairs:
            raise ValueError(
                f"{show(name)} was tuned on (train, test) pairs of positions, which cannot be "
                "redrawn within folds. Fit it with cv= a number, fold labels or a splitter."
            )
        order = np.arange(len(call.data.families))
        if entries:
            order = _matching_order(entries[0], name, call.data, scoring)
        entries.append(_Entry(name, call, order))
    return entries


def _grouped_data(entries: list[_Entry]) -> Dataset:
    """The first fit's data, with the row groups of any fit. The outer folds must respect those."""
    data = entries[0].call.data
    grouped = [each for each in entries if "row_groups" in each.call.data.row_arguments]
    if not grouped:
        return data
    groups = [each.call.data.row_arguments["row_groups"] for each in grouped]
    codes = [pd.factorize(each.values[:, 0])[0] for each in groups]
    for entry, own in zip(grouped, codes, strict=True):
        if not np.array_equal(codes[0], own):
            raise ValueError(
                f"{show(grouped[0].name)} and {show(entry.name)} cannot be compared: their "
                "row_groups differ."
            )
    return replace(data, row_arguments={**data.row_arguments, "row_groups": groups[0]})


def _warn_of_structured_folds(entries: list[_Entry], has_groups: bool) -> None:
    kinds = {
        each.name: structured_folds(each.call.arguments.get("cv"), has_groups) for each in entries
    }
    if folds := {name: kind for name, kind in kinds.items() if kind}:
        warn(
            f"The tuning of {listing(folds)} used {' and '.join(dict.fromkeys(folds.values()))}, "
            "but compare's own folds ignore any time order or groups. If rows are related, that "
            "flatters the fits that overfit. Pass such folds to compare too, as cv=."
        )


def _outer_cv(cv: Any, entries: list[_Entry]) -> Any:
    """`cv`, or the column that it names in any fit's frame. That must be no fit's predictor."""
    if not isinstance(cv, str):
        return cv
    first, found = entries[0].call.data, []
    for data in (entry.call.data for entry in entries):
        if data.input.frame is not None and cv in data.input.frame.columns:
            found.append(data.input_column(cv, "cv").iloc[data.rows])
    if not found:
        return cv
    positions = pd.RangeIndex(first.n_input)
    return found[0].set_axis(first.rows).reindex(positions).set_axis(first.input.index)


def _matching_order(first: _Entry, name: Hashable, data: Dataset, scoring: object) -> Ints:
    """The position in `data` of each of the first fit's responses.

    It raises unless both fits have the same cells, since only then can their losses be paired.
    """
    other = first.call.data
    own_names, other_names = data.schema.responses, other.schema.responses

    def differ(what: str) -> ValueError:
        return ValueError(f"{show(first.name)} and {show(name)} cannot be compared: {what}")

    if len(own_names) != len(other_names):
        raise differ(f"their responses are {listing(other_names)} and {listing(own_names)}.")
    order = np.arange(len(own_names))
    if set(own_names) == set(other_names):
        place = dict(zip(own_names, order, strict=True))
        order = np.array([place[response] for response in other_names])
    for theirs, own in zip(other.families, data.families.take(order), strict=True):
        if theirs == own:
            continue
        found = f"their families are {theirs.name!r} and {own.name!r}."
        if theirs.name == own.name:
            found = f"their {'levels' if own.is_ordinal else 'dispersions'} are set differently."
        if not (theirs.is_count and own.is_count):
            raise differ(found)
        if scoring != "log_loss":
            raise differ(f"{found} Counts can be compared with scoring='log_loss'.")
    if not (np.array_equal(data.rows, other.rows) or data.index.equals(other.index)):
        raise differ(
            f"they use different rows ({other.n_rows:,} and {data.n_rows:,}). Fit both on "
            "the same data, without the rows that either drops."
        )
    shares = np.broadcast_to(data.shares(), data.endog.shape)[:, order]
    if not np.allclose(shares, other.shares(), rtol=1e-9, atol=0):
        raise differ("their weights or missing cells differ.")
    same = np.all(data.zero_filled(data.endog)[:, order] == other.zero_filled(other.endog), axis=0)
    if not same.all():
        response = show(other_names[int(same.argmin())])
        raise differ(f"their values of {response} differ, or their rows are in another order.")
    return order


def _units(entries: list[_Entry], scoring: Scoring) -> Floats:
    """(r,) what all fits' losses are divided by. NaN for a constant Gaussian response."""
    entry = next((each for each in entries if each.call.data.schema.common_scale), entries[0])
    data, is_linear = entry.call.data, entry.call.data.families.is_linear
    tables = data.zero_filled(data.endog), data.shares(), data.net_offset
    y = data.families.null_model(*tables, intercept=True, common_scale=True)
    units = np.where(is_linear | data.schema.common_scale, units_of(scoring, y), 1)
    return np.where(is_linear & (y.spread == 0), np.nan, units)[entry.order]


def _score_fold(entry: _Entry, fold: Fold, scoring: Scoring) -> tuple[Floats, float]:
    data, started = entry.call.data, time.perf_counter()
    try:
        results = entry.call.rerun(fold.train)
    except ValueError as error:
        raise ValueError(
            f"{show(entry.name)} cannot be fitted on a fold's {len(fold.train):,} rows, with the "
            f"arguments of its own fit(). {error}"
        ) from error
    seconds = time.perf_counter() - started
    tested = data.of_rows(fold.test).expanded(results._schema.expansion)
    losses = losses_on(tested, results._solution, scoring, np.ones(len(entry.order)))
    # What a fold never saw, it cannot be asked to predict.
    losses[data.n_observed(fold.train) == 0] = np.nan
    return losses[entry.order], seconds


def _check_scored(losses: Floats, responses: Sequence[Hashable]) -> None:
    unscored = np.flatnonzero(np.isnan(losses[0]).all(axis=0)).tolist()
    why = "for being constant, or for want of values or of both classes"
    if len(unscored) == len(responses):
        raise ValueError(f"No fold can score any response, {why}. Use fewer folds.")
    if _n_scored(losses) < 2:
        raise ValueError(f"Only one fold can be scored, {why} in the others. Use other folds.")
    if unscored:
        names = listing(responses[k] for k in unscored)
        warn(f"No fold can score {names}, {why}, so the comparison ignores them.")
