"""Stability selection: the terms that many halves of the rows select early."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import generator, number, whole_number
from mcreg._messages import Unconverged, counted, warn
from mcreg._types import Ints
from mcreg.data.arguments.whole_terms import WholeTerms
from mcreg.data.dataset import Dataset
from mcreg.data.tables.frames import label_index
from mcreg.parallel.threads import fit_scope
from mcreg.resampling.reruns import run_fits, warn_once
from mcreg.resampling.selection_bound import Plan, plan_selection
from mcreg.results.fit_call import FitCall, PathEstimator
from mcreg.results.record import Record
from mcreg.results.summary.phrases import two_columns
from mcreg.results.summary.render import Summary
from mcreg.results.summary.table import Table
from mcreg.solver.entry import TOL, first_to_enter
from mcreg.solver.predictors import term_scaling
from mcreg.tuning.folds import Fold
from mcreg.tuning.grid import Setting
from mcreg.tuning.options import DEFAULT_MAXITER, FitOptions

_LEAST_UNITS = 6
_MOST_UNEVEN = 1.25  # the bound is trusted while no term's penalty is over this times another's
_MOST_SHOWN, _RUNNERS_UP = 100, 10


class StabilitySelection:
    """The terms that halves of the rows agree on. `mcreg.Results.stability_selection` makes it."""

    def __init__(
        self,
        record: Record,
        names: Sequence[Hashable],
        terms: Ints,
        counts: Ints,
        n_pairs: int,
        plan: Plan,
        caveat: str,
    ) -> None:
        self._caveat = caveat
        self._title, self._n_pairs, self._plan = record.title, n_pairs, plan
        self._names = [names[j] for j in terms.tolist()]
        self._n_others = len(names) - len(terms)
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
        table = Table(title, ["Term", "Frequency", "Selected"], rows, "lrl")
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
    call, n_pairs = call.portable(), whole_number(n, "n", least=2)
    model, data = call.model, call.data
    if not isinstance(model, PathEstimator):
        raise ValueError(
            "stability_selection follows one path, but a stack averages many fits. Run it on an "
            "ElasticNet or MCEN, which take smooth= and interactions= too."
        )
    whole = model._whole or WholeTerms.of_single_columns(data)
    penalized = np.flatnonzero(model._term_factors)
    terms = np.unique(whole.codes[penalized])
    if not (most_false := number(expected_false, "expected_false", np.inf)):
        raise ValueError("expected_false must be above 0.")
    setting = {name: value for name, value in record.tuning.items() if name != "alpha"}
    _check_selects(setting, len(terms))
    n_units = data.n_units
    if n_units < _LEAST_UNITS:
        raise ValueError(
            f"stability_selection needs at least {_LEAST_UNITS} "
            f"{'rows' if data.row_groups is None else 'row groups'}, and there are "
            f"{n_units}. Fewer can be split into halves in too few ways."
        )
    if caveat := _caveat(model, data, penalized):
        warn(caveat)
    # Far down its path, a half that is saturated takes terms in no useful order.
    most_kept = min(len(terms) // 2, data.n_rows // 4 * record.n_responses)
    most_kept = min(most_kept, model._screen or most_kept)
    plan = plan_selection(most_false, len(terms), n_pairs, most_kept)

    rng = generator(random_state)
    orders = [rng.permutation(n_units) for _ in range(n_pairs)]
    size = n_units // 2
    halves = [part for order in orders for part in (order[:size], order[size : 2 * size])]
    tasks = [
        partial(_first_terms, model, data, setting, whole, terms, half, plan.q) for half in halves
    ]
    kept, warnings = run_fits(tasks, [model, data], n_jobs, None)
    warn_once(warnings, "halves")
    counts = np.bincount(np.concatenate(kept), minlength=len(whole.names))
    return StabilitySelection(record, whole.names, terms, counts[terms], n_pairs, plan, caveat)


def _caveat(model: PathEstimator, data: Dataset, terms: Ints) -> str:
    """Why the bound fails, if the model itself lets some terms enter more readily than others."""
    readiness = 1 / model._term_factors[terms]
    if not (data.schema.standardize or model._whole):
        readiness *= term_scaling(data).spread[terms]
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


def _first_terms(
    model: PathEstimator,
    data: Dataset,
    setting: Setting,
    whole: WholeTerms,
    terms: Ints,
    half: Ints,
    q: int,
) -> Ints:
    """The first q of the `terms` to enter the path of a half of the rows, or of their groups."""
    expand = model._expand
    rows = np.flatnonzero(np.isin(data.units, half))
    options = FitOptions.of(data.families, TOL, DEFAULT_MAXITER, 1, False)
    with fit_scope() as control:
        expansion = expand(data, rows, control) if expand else None
        sample = Fold(rows, rows[:0], expansion=expansion).sample(data, control)
        if not sample.n_varying:
            return terms[:0]
        problem = model._staged_pose(options)(sample, [setting])
        owners = np.column_stack([whole.codes, whole.codes])
        if expansion is not None:
            owners = np.vstack([owners, whole.codes[expansion.parents]])[expansion.columns]
        is_wanted = np.isin(np.arange(len(whole.names)), terms)
        entered, converged = first_to_enter(problem, owners, is_wanted, q, options.maxiter)
    if not converged:
        warn("The solver stopped before reaching its tolerance.", Unconverged)
    return entered
