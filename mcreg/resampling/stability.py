"""Stability selection: the terms that many halves of the rows select early."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import generator, number, whole_number
from mcreg._messages import Unconverged, counted, warn
from mcreg._types import Floats, Ints
from mcreg.data.tables.frames import label_index
from mcreg.parallel.threads import fit_scope
from mcreg.resampling.reruns import run_fits, warn_once
from mcreg.resampling.selection_bound import Plan, plan_selection
from mcreg.results.fit_call import FitCall
from mcreg.results.record import Record
from mcreg.results.summary.phrases import two_columns
from mcreg.results.summary.render import Summary, Table
from mcreg.solver.alphas import default_alphas, path_depth
from mcreg.solver.paths import null_fit, solve_path
from mcreg.solver.predictors import term_scaling
from mcreg.solver.solution import PathSegment
from mcreg.tuning.folds import Fold
from mcreg.tuning.grid import Setting
from mcreg.tuning.options import DEFAULT_MAXITER, FitOptions

_TOL = 1e-3  # only the order in which terms enter matters
_STEPS_AT_ONCE = 6
_LEAST_UNITS = 6
_MOST_UNEVEN = 1.25  # the ratio between the sizes of effect at which two terms enter
_MOST_SHOWN, _RUNNERS_UP = 100, 10


class StabilitySelection:
    """The terms that halves of the rows agree on. `mcreg.Results.stability_selection` makes it."""

    def __init__(
        self, record: Record, terms: Ints, counts: Ints, n_pairs: int, plan: Plan, caveat: str
    ) -> None:
        self._caveat = caveat
        self._title, self._n_pairs, self._plan = record.title, n_pairs, plan
        self._names = [record.schema.terms[j] for j in terms.tolist()]
        self._n_others = len(record.schema.terms) - len(terms)
        self._has_groups = "row_groups" in record.schema.row_arguments
        self._counts, self._ranking = counts, np.argsort(-counts, kind="stable").tolist()

    @property
    def terms(self) -> list[Hashable]:
        """The terms whose frequency reaches the cut-off, the most frequent first."""
        n_selected = np.count_nonzero(self._counts >= self._plan.least_count)
        return [self._names[j] for j in self._ranking[:n_selected]]

    @property
    def frequency(self) -> "pd.Series[Any]":
        """For each penalized term, the share of halves in which it is among the first to enter."""
        shares = self._counts / (2 * self._n_pairs)
        return pd.Series(shares, label_index(self._names), name="frequency")

    def summary(self) -> Summary:
        """Report the selected terms, with q, the cut-off, the bound and what it assumes.

        Returns
        -------
        Summary
            It prints, shows in a notebook, and has ``as_text``, ``as_html`` and ``as_latex``.
        """
        plan, n_halves, n_selected = self._plan, 2 * self._n_pairs, len(self.terms)
        left = [
            ("Terms selected", f"{n_selected:,} of {len(self._names):,}"),
            ("Pairs of halves", f"{self._n_pairs:,}"),
            ("Halves are of", "row groups" if self._has_groups else "rows"),
        ]
        right = [
            ("Terms kept by a half (q)", f"{plan.q:,}"),
            ("Cut-off", f"{plan.least_count / n_halves:.3g}"),
            ("Bound on false terms", f"{plan.expected_false:g}"),
        ]
        shown = self._ranking[: min(n_selected + _RUNNERS_UP, _MOST_SHOWN)]
        rows = [
            [str(self._names[j]), f"{count / n_halves:.2f}", "yes" * (count >= plan.least_count)]
            for j, count in zip(shown, self._counts[shown].tolist(), strict=True)
            if count
        ]
        title = "The most frequent terms" if rows else "No term entered in any half"
        table = Table(title, [["Term", "Frequency", "Selected"]], rows, "lrl")
        notes = [
            f"Each half keeps the first {counted(plan.q, 'term')} to enter its path, for any "
            "response. A term is selected if the share of halves that keep it reaches the cut-off. "
            "So few more than that can be found, however many are true.",
            f"On average, at most {plan.expected_false:g} of the selected terms will have no "
            "effect on any response. Nothing is promised of which responses a term acts on.",
            f"Shah and Samworth's bound is {plan.bound:.2g} here. It assumes that no term without "
            "an effect enters more often than one picked at random, and that the frequencies of "
            "such terms have r-concave distributions. The rest is a reserve for terms that "
            "correlate with a true one, which may not be enough if they are near copies of it.",
        ]
        if self._n_others:
            notes.append(
                f"Left out as unpenalized or adjusting: {counted(self._n_others, 'term')}."
            )
        tables = [two_columns(left, right), table]
        return Summary(
            f"Stability selection by the {self._title}",
            tables,
            notes,
            [self._caveat] * bool(self._caveat),
        )

    def __repr__(self) -> str:
        count = f"{len(self.terms):,} of {len(self._names):,}"
        return f"<StabilitySelection: {count} terms; see summary()>"


def run_stability_selection(
    record: Record,
    call: FitCall,
    expected_false: object,
    n: object,
    random_state: Any,
    n_jobs: object,
) -> StabilitySelection:
    data, n_pairs = call.data, whole_number(n, "n", least=2)
    terms = np.flatnonzero(call.model._term_factors)
    if not (most_false := number(expected_false, "expected_false", np.inf)):
        raise ValueError("expected_false must be above 0.")
    setting = {name: value for name, value in record.tuning.items() if name != "alpha"}
    _check_selects(setting, len(terms))
    units = np.arange(data.n_rows) if data.row_groups is None else data.row_groups
    size = (int(units.max()) + 1) // 2
    if units.max() + 1 < _LEAST_UNITS:
        raise ValueError(
            f"stability_selection needs at least {_LEAST_UNITS} "
            f"{'rows' if data.row_groups is None else 'row groups'}, and there are "
            f"{units.max() + 1}. Fewer can be split into halves in too few ways."
        )
    if caveat := _caveat(call, terms):
        warn(caveat)
    # Far down its path, a half that is saturated takes terms in no useful order.
    most_kept = min(len(terms) // 2, data.n_rows // 4 * record.n_responses)
    plan = plan_selection(most_false, len(terms), n_pairs, most_kept)

    rng, call = generator(random_state), call.at(record.tuning).portable()
    orders = [rng.permutation(units.max() + 1) for _ in range(n_pairs)]
    halves = [part for order in orders for part in (order[:size], order[size : 2 * size])]
    tasks = [partial(_first_terms, call, setting, half, plan.q) for half in halves]
    kept, warnings = run_fits(tasks, [call], n_jobs, None)
    warn_once(warnings, "halves")
    counts = np.bincount(np.concatenate(kept), minlength=len(record.schema.terms))
    return StabilitySelection(record, terms, counts[terms], n_pairs, plan, caveat)


def _caveat(call: FitCall, terms: Ints) -> str:
    """Why the bound fails, if the model itself lets some terms enter more readily than others."""
    readiness = 1 / call.model._term_factors[terms]
    if not call.data.schema.standardize:
        readiness *= term_scaling(call.data).spread[terms]
    if readiness.max() <= _MOST_UNEVEN * readiness.min(where=readiness > 0, initial=np.inf):
        return ""
    return (
        "The bound on false terms does not hold for this model, in which some terms enter more "
        "readily than others whatever their effect. It needs equal penalty factors, and "
        "standardize=True."
    )


def _check_selects(setting: Setting, n_penalized: int) -> None:
    if n_penalized < 2:
        raise ValueError(
            f"stability_selection needs at least 2 penalized terms; the model has {n_penalized}."
        )
    l1_ratio = setting.get("l1_ratio", 1)
    is_ridge = 0 in (l1_ratio.values() if isinstance(l1_ratio, dict) else [l1_ratio])
    if is_ridge or setting.get("fusion_ratio") == 1:
        fault = "l1_ratio=0" if is_ridge else "fusion_ratio=1"
        raise ValueError(
            f"stability_selection needs a penalty that selects terms, but at {fault} all of them "
            "enter at once."
        )


def _first_terms(call: FitCall, setting: Setting, units: Ints, q: int) -> Ints:
    """The first q penalized terms to enter the path of these rows, or row groups."""
    data, groups = call.data, call.data.row_groups
    rows = np.sort(units) if groups is None else np.flatnonzero(np.isin(groups, units))
    options = FitOptions.of(data.families, _TOL, DEFAULT_MAXITER, 1, False)
    is_waiting, entered = call.model._term_factors > 0, [rows[:0]]

    def receive(segment: PathSegment) -> None:
        if not segment.converged.all():
            warn("The solver stopped before reaching its tolerance.", Unconverged)
        for step in range(len(segment)):
            sizes = _row_sizes(segment, step) * is_waiting
            # Of those that enter between two values of alpha, the largest came first.
            entered.append(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)])
            is_waiting[entered[-1]] = False

    with fit_scope() as control:
        sample = Fold(rows, rows[:0]).sample(data, control)
        if sample.n_varying:
            problem = call.model._staged_pose(options)(sample, [setting])
            start, _ = null_fit(problem, _TOL, options.maxiter)
            alphas = default_alphas(problem, start[0].alpha, path_depth(sample))
            while len(alphas) and sum(map(len, entered)) < q:
                some, alphas = alphas[:_STEPS_AT_ONCE], alphas[_STEPS_AT_ONCE:]
                start = solve_path(problem, some, start, receive, tol=_TOL, maxiter=options.maxiter)
    return np.concatenate(entered)[:q]


def _row_sizes(segment: PathSegment, step: int) -> Floats:
    """(p,) the squared length of each term's standardized coefficients."""
    coef, spread = segment.columns[:, segment.column_of[step, 0]], segment.x.spread
    sizes: Floats = np.bincount(coef.indices, coef.data**2, len(spread))[: len(spread)] * spread**2
    return sizes
