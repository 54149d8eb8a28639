"""The results of one fit."""

import copy
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mcreg._keywords import explains_keywords
from mcreg._messages import show
from mcreg._types import Floats
from mcreg.data.design import Design
from mcreg.data.frames import label_index
from mcreg.data.matrices import find
from mcreg.data.offsets import new_offset, own_offset
from mcreg.data.schema import INTERCEPT
from mcreg.results.facts import FitFacts
from mcreg.results.findings import Findings
from mcreg.results.render import Summary
from mcreg.results.search_report import SearchReport
from mcreg.results.summary import summarize
from mcreg.solver.data import Data
from mcreg.solver.solution import Solution
from mcreg.tuning.grid import Setting


@dataclass(frozen=True)
class Origin:
    """What results need to know of their model."""

    model: Any
    title: str
    design: Design
    data: Data
    findings: Findings
    name_clusters: Callable[[Solution], list[Hashable] | None]


class Results:
    """A fitted model.

    Tables have one column per response. For a single response, given as a Series, a 1-D array or
    a one-response formula, they are Series.
    """

    def __init__(
        self,
        origin: Origin,
        solution: Solution,
        tuning: Setting,
        search: SearchReport | None = None,
    ) -> None:
        self._origin = origin
        self._design = origin.design
        self._solution = solution
        self._tuning = tuning
        self._search = search
        self._clusters = origin.name_clusters(solution)

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._origin.model

    @cached_property
    def params(self) -> Any:
        """Terms by responses, in the data's units. Zeros are exact."""
        values, terms = self._solution.slopes().toarray(), list(self._design.terms)
        if self._design.intercept:
            values, terms = np.vstack([self._solution.intercepts(), values]), [INTERCEPT, *terms]
        return self._table(values, label_index(terms))

    @property
    def clusters(self) -> "pd.Series[Any]":
        """The cluster of each response: the given label, or a number by first appearance."""
        if self._clusters is None:
            raise self._lacks("clusters", "MCEN does")
        return pd.Series(self._clusters, label_index(self._design.responses), name="cluster")

    @property
    def groups(self) -> dict[Hashable, list[Hashable]]:
        """The responses of each group: those given, those derived, or each merge of a tree."""
        if (groups := self._origin.findings.groups) is None:
            raise self._lacks("groups", "GroupFusedLasso and TreeLasso do")
        responses = self._design.responses
        return {name: [responses[k] for k in members] for name, members in groups.items()}

    @property
    def precision(self) -> pd.DataFrame:
        """The inverse of the errors' covariance, in the data's units; NaN for a constant one."""
        if not self._solution.precision.size:
            raise self._lacks("precision", "MRCE does")
        y, names = self._solution.y, label_index(self._design.responses)
        values = np.full((len(names), len(names)), np.nan)
        values[np.ix_(y.varying, y.varying)] = self._solution.precision
        return pd.DataFrame(values / np.outer(y.scale, y.scale), names, names)

    @property
    def term_clusters(self) -> "pd.Series[Any]":
        """The connected set of each term, numbered from 1 by first appearance."""
        if (labels := self._origin.findings.term_clusters) is None:
            raise self._lacks("term_clusters", "ClusteringLasso does")
        return pd.Series(labels, label_index(self._design.terms), name="cluster", copy=True)

    @property
    def tuning(self) -> dict[str, Any]:
        """The tuning values used. ``model.fit(**tuning)`` gives this fit again."""
        return copy.deepcopy(self._tuning)

    @cached_property
    def cv_results(self) -> pd.DataFrame | None:
        """One row per candidate, with its `score` and `score_se`; None without a search."""
        return None if self._search is None else self._search.table

    @property
    def nobs(self) -> int:
        """The number of rows used: those with a positive weight and some response."""
        return len(self._design.rows)

    @cached_property
    def fittedvalues(self) -> Any:
        """The fitted means of the rows used."""
        return self.predict()

    @cached_property
    def resid(self) -> Any:
        """The responses minus their fitted means; NaN where a response is missing."""
        linear = self._solution.linear(self._design.exog) + self._design.offset
        residuals = self._design.endog - self._origin.data.family.mean(linear)
        return self._table(residuals, self._design.index)

    @cached_property
    def rsquared(self) -> Any:
        """The share of each response's deviance that is explained; NaN for a constant one.

        It is measured from the model with only the intercept, if there is one, and the offset.
        """
        values = self._explained(self._mean_deviance())
        if self._design.single_response:
            return float(values[0])
        return pd.Series(values, label_index(self._design.responses), name="rsquared")

    @property
    def converged(self) -> bool:
        """Whether the solver reached `tol`."""
        return self._solution.converged

    @property
    def optimality(self) -> float:
        """The largest violation of the optimality conditions, for data of unit spread."""
        return self._solution.optimality

    @property
    def objective(self) -> float:
        """The value of the objective, on the fitting scale."""
        return self._solution.objective

    @explains_keywords
    def predict(
        self, exog: Any = None, *, which: str = "mean", offset: Any = None, exposure: Any = None
    ) -> Any:
        """Predict every response.

        Parameters
        ----------
        exog : DataFrame, dict, array or SciPy sparse matrix, optional
            New rows; by default those of the fit. Named columns go by name. A row with a missing
            predictor gives NaN.
        which : {"mean", "linear"}
            The expected response, or the linear predictor with its offset and log exposure.
        offset, exposure : number, array, Series, DataFrame or column name, optional
            New rows need those that the fit had. If it took them from columns of its data, the
            default is the same columns of `exog`.

        Returns
        -------
        DataFrame or Series
            Rows by responses, with the index of the input.
        """
        if not (isinstance(which, str) and which in ("mean", "linear")):
            raise ValueError(f"which must be 'mean' or 'linear', not {show(which)}.")
        design, given = self._design, {"offset": offset, "exposure": exposure}
        if exog is None:
            linear = self._solution.linear(design.exog) + own_offset(design, given)
            index = design.index
        else:
            values, index = design.encoder.encode(exog)
            linear = self._solution.linear(values) + new_offset(design, exog, index, given)
            linear[find(values, np.isnan)[0]] = np.nan
        mean = self._origin.data.family.mean
        return self._table(linear if which == "linear" else mean(linear), index)

    def tidy(self) -> pd.DataFrame:
        """One row per nonzero entry of `params`: response, cluster, term and estimate.

        In a model without clusters, each response is numbered as its own.
        """
        slopes, r = self._solution.slopes(), len(self._design.responses)
        responses = np.repeat(np.arange(r), np.diff(slopes.indptr))
        terms, estimates = slopes.indices + 1, slopes.data
        if self._design.intercept:
            responses = np.concatenate([np.arange(r), responses])
            terms = np.concatenate([np.zeros(r, dtype=int), terms])
            estimates = np.concatenate([self._solution.intercepts(), estimates])
        order = np.lexsort((terms, responses))
        order = order[estimates[order] != 0]
        return pd.DataFrame(
            {
                "response": label_index(self._design.responses)[responses[order]],
                "cluster": label_index(self._clusters or range(1, r + 1))[responses[order]],
                "term": label_index([INTERCEPT, *self._design.terms])[terms[order]],
                "estimate": estimates[order],
            }
        )

    def summary(self) -> Summary:
        """A report that prints, shows in a notebook, and has `as_text`, `as_html`, `as_latex`."""
        deviance = self._mean_deviance()
        return summarize(
            FitFacts(
                title=self._origin.title,
                design=self._design,
                standardize=self._origin.data.standardize,
                standardize_endog=self._origin.data.standardize_endog,
                solution=self._solution,
                tuning=self._tuning,
                search=self._search,
                clusters=self._clusters,
                findings=self._origin.findings,
                rsquared=self._explained(deviance),
                mean_deviance=deviance,
            )
        )

    def __repr__(self) -> str:
        coef = self._solution.coef
        return (
            f"<{type(self.model).__name__} results: {coef.nnz:,} of "
            f"{coef.shape[0] * coef.shape[1]:,} coefficients nonzero; see summary()>"
        )

    def _lacks(self, member: str, who_does: str) -> AttributeError:
        return AttributeError(f"{type(self.model).__name__} has no {member}; {who_does}.")

    def _mean_deviance(self) -> Floats:
        data = self._origin.data
        linear = self._solution.linear(data.exog) + data.offset
        shares = data.cell_shares(data.all_rows)
        deviance: Floats = np.sum(shares * data.family.deviance(data.endog, linear), axis=0)
        return deviance

    def _explained(self, mean_deviance: Floats) -> Floats:
        y = self._solution.y
        return 1 - mean_deviance / np.where(y.spread > 0, y.null_deviance * y.scale**2, np.nan)

    def _table(self, values: Floats, index: "pd.Index[Any]") -> Any:
        if self._design.single_response:
            return pd.Series(values[:, 0], index, name=self._design.responses[0])
        return pd.DataFrame(values, index, label_index(self._design.responses))
