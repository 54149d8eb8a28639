"""A weighted average of many fits, chosen for prediction."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from mcreg._arguments import flag, generator
from mcreg._messages import listing
from mcreg._types import Bools
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.schema import Schema
from mcreg.models.base import Model, ModelKeywords, documented
from mcreg.models.fit_warnings import (
    memory_remedy,
    refuse_constant_responses,
    warn_of_convergence,
    warn_of_responses,
)
from mcreg.models.fitting import fit_method, search_folds
from mcreg.models.learned.expanding import read_added_terms
from mcreg.models.learned.screening import with_dropped_terms
from mcreg.models.stacking.members import LINES, MEMBERS, terms_of
from mcreg.models.stacking.recipe import as_tuning, read_recipe
from mcreg.models.stacking.run import StackRun, bounds_of
from mcreg.models.stacking.searching import search_members
from mcreg.parallel.progress import Progress
from mcreg.parallel.threads import fit_scope
from mcreg.parallel.workers import worker_pool
from mcreg.results.fit_call import FitCall
from mcreg.results.record import Record
from mcreg.results.results import Results
from mcreg.tuning.options import DEFAULT_MAXITER, STACK_FOLDS, FitOptions

_REMEDY = "It keeps held-out predictions of every row. Fit a sample, or an ElasticNet with smooth=."


@documented
class Stack(Model):
    """An average of lassos, ridge and MCEN fits, in which terms may bend and interact.

    It is the model to try first for prediction. The fits are averaged on the scale of the link,
    under the weights w ≥ 0 that sum to 1 and minimize::

        (held-out deviance of the average) / (that of the best single fit)  +  0.1 · ‖w‖²

    Parameters
    ----------
    smooth : bool or list of str
        Let each numeric term, or each of these, enter as nothing, a line or a curve.
    interactions : int
        Let the products of pairs among so many of the strongest terms enter.
    extrapolate : bool
        Follow the fitted lines however far out new values lie. By default, a value counts as at
        most one range's width outside the training range, and `predict` warns of those beyond.
    **options
        The keywords that all models take, such as `family`, `weights` and `penalty_factor`.

    See Also
    --------
    ElasticNet, MCEN : Its members, which are sparse.
    compare : Scores it fairly, as its own CV loss does not.

    References
    ----------
    Breiman, L. (1996). Stacked regressions. Machine Learning, 24, 49-64.

    Examples
    --------
    >>> import mcreg
    >>> data, _ = mcreg.simulate.mcen_gaussian(n=300, p=12)
    >>> data["y1"] = data["y1"] + 2 * data["x12"] ** 2
    >>> results = mcreg.stack("y1 + y2 ~ x1 + x2 + x12", data[:200]).fit()
    >>> results.importance["y1"].idxmax()
    'x12'
    >>> results.predict_interval(data[200:])["lower"].shape
    (100, 2)
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        smooth: Any = True,
        interactions: int = 12,
        extrapolate: bool = False,
        **options: Unpack[ModelKeywords],
    ) -> None:
        super().__init__(endog, exog, **options)
        self._refuse_factors_by_cell()
        self._extrapolates = flag(extrapolate, "extrapolate")
        self._add_terms = read_added_terms(
            smooth, interactions, self._data, self._term_factors, None
        )

    @fit_method
    def fit(
        self,
        *,
        recipe: Any = None,
        cv: Any = STACK_FOLDS,
        rule: str = "min",
        scoring: str | None = None,
        random_state: Any = 0,
        tol: float | None = None,
        maxiter: int = DEFAULT_MAXITER,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Results:
        """Tune the members on the same folds, weigh them, and average their fits on all rows.

        Parameters
        ----------
        recipe : optional
            ``results.tuning["recipe"]`` of an earlier stack, to fit without a search.
        rule : {"min", "1se", "simplest"}
            How each member chooses `alpha`. Under the last two, it offers no smaller one.
        scoring : {"deviance", "log_loss", "mae", "error_rate", "auc"}, optional
            The held-out loss that tunes the members and is reported. The weights always minimize
            the deviance.
        """
        data, rng, r = self._data, generator(random_state), len(self.endog_names)
        options = FitOptions.of(data.families, tol, maxiter, n_jobs, progress, rule, scoring)
        parts = [] if recipe is None else read_recipe(recipe, r)
        folds = [] if parts else search_folds(data, cv, rng, options)[1]
        options.warn_of_ignored(cv, scoring, random_state, not parts, has_one_alpha=False)
        search = held_out = None
        with (
            memory_remedy(self, _REMEDY),
            fit_scope() as control,
            Progress(options.progress, control) as bar,
            worker_pool(options.n_jobs, control) as workers,
        ):
            terms = data.portable(), self._term_factors[:, None], self._expand, self._extrapolates
            run = StackRun(*terms, folds, options, workers, control, bar)
            refuse_constant_responses(whole := run.whole())
            if not parts:
                lines = data.expanded(terms_of(run.expansion, LINES))
                members = [each for each in MEMBERS if each.suits(lines, run.expansion)]
                parts, search, held_out = search_members(members, data, run.new_search)
            solution, fit, separated = run.fit(parts)
        warn_of_responses(data.schema, fit, search, None)
        warn_of_convergence(data.schema, fit, search, separated, options.maxiter)
        solution = solution.without_ordinal_intercepts(data.families)
        report = None if search is None else search.report
        record = Record("Stack", "Stack", whole.data.schema, solution, as_tuning(parts), report)
        record = with_dropped_terms(record, data.schema)
        findings = replace(record.findings, advice=_advice_on_far_values(record, run.is_far))
        record = replace(record, schema=self._bounded(record), findings=findings)
        arguments = {"tol": options.tol, "maxiter": options.maxiter}
        return Results(record, FitCall(self, data, arguments, held_out))

    def _bounded(self, record: Record) -> Schema:
        """The schema with bounds on the terms that have a line, unless the stack extrapolates."""
        schema = record.schema
        if self._extrapolates:
            return schema
        expansion = schema.expansion or TermExpansion(len(schema.terms))
        has_line = np.isin(np.arange(expansion.n_given), record.solution.selected)
        bounds = np.where(has_line, bounds_of(self._data), [[-np.inf], [np.inf]])
        return replace(schema, expansion=replace(expansion, bounds=bounds))


def _advice_on_far_values(record: Record, is_far: Bools) -> list[str]:
    terms = np.intersect1d(np.flatnonzero(is_far), record.solution.selected).tolist()
    names = listing(record.schema.terms[j] for j in terms)
    advice = (
        f"Some rows lie far beyond the others in {names}. The folds held those values back, but "
        "R-squared and importance feel them in full. Check them for errors, or take a logarithm."
    )
    return [advice] * bool(terms)
