"""The results of one fit."""

import copy
import os
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import flag, significance_level
from mcreg._caching import cached_property
from mcreg._keywords import explains_keywords
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.frames import is_dask_frame
from mcreg.data.new_rows import calibration_rows, new_dataset
from mcreg.data.tables.frames import label_index
from mcreg.resampling.bootstrap import Bootstrap, run_bootstrap
from mcreg.resampling.stability import StabilitySelection, run_stability_selection
from mcreg.results import lazy
from mcreg.results.auxiliary import dispersion_of, thresholds_of
from mcreg.results.evidence import Evidence
from mcreg.results.intervals import ErrorQuantiles, bounds, error_scales
from mcreg.results.members import members_table
from mcreg.results.plotting import Plotting
from mcreg.results.prediction import Predictor
from mcreg.results.record import RECIPE
from mcreg.results.refit.refit import Refit, run_refit
from mcreg.results.statistics import losses_on
from mcreg.results.summary.fit import summarize
from mcreg.results.summary.render import Summary
from mcreg.results.summary.verdicts import verdict_sentences
from mcreg.results.without_data import ModelWithoutData
from mcreg.tuning.losses import read_scoring, units_of


class Results(Plotting):
    """A fitted model, as ``fit`` returns it.

    Tables have one column per response. For a single response, given as a Series, a 1-D array or
    a one-response formula, they are Series.
    """

    @property
    def model(self) -> Any:  # so that callers may treat it as the class that they fitted
        """The model that was fitted. Without its data, it has only the names."""
        return ModelWithoutData(self._record) if self._call is None else self._call.model

    @cached_property
    def params(self) -> Any:
        """Terms by responses, in the data's units. Zeros are exact."""
        return self._schema.params_table(self._record.params().toarray())

    @property
    def clusters(self) -> "pd.Series[Any]":
        """The cluster of each response: the given label, or a number by first appearance."""
        if self._record.clusters is None:
            raise self._lacks("clusters", "MCEN does")
        return pd.Series(self._record.clusters, label_index(self._schema.responses), name="cluster")

    @property
    def signs(self) -> "pd.Series[Any]":
        """-1 for a response that follows its cluster reversed; 1 for the first of each cluster."""
        if self._record.clusters is None:
            raise self._lacks("signs", "MCEN does")
        responses = label_index(self._schema.responses)
        return pd.Series(self._record.signs, responses, name="sign", copy=True)

    @property
    def groups(self) -> dict[Hashable, list[Hashable]]:
        """The responses of each group: those given, those derived, or each merge of a tree."""
        if (groups := self._record.findings.groups) is None:
            raise self._lacks("groups", "GroupFusedLasso and TreeLasso do")
        responses = self._schema.responses
        return {name: [responses[k] for k in members] for name, members in groups.items()}

    @property
    def precision(self) -> pd.DataFrame:
        """The inverse of the errors' covariance, in the data's units; NaN for a constant one."""
        if self._solution.precision is None:
            raise self._lacks("precision", "MRCE does")
        y, names = self._solution.y, label_index(self._schema.responses)
        values = np.full((len(names), len(names)), np.nan)
        values[np.ix_(y.varying, y.varying)] = self._solution.precision
        return pd.DataFrame(values / np.outer(y.scale, y.scale), names, names)

    @property
    def term_clusters(self) -> "pd.Series[Any]":
        """The connected set of each term, from 1 by first appearance; 0 if it was screened out."""
        if (labels := self._record.findings.term_clusters) is None:
            raise self._lacks("term_clusters", "ClusteringLasso does")
        return pd.Series(labels, label_index(self._schema.terms), name="cluster", copy=True)

    @property
    def thresholds(self) -> "pd.Series[Any]":
        """By ordinal response and level: P(y <= level) = sigmoid(threshold - linear predictor)."""
        return thresholds_of(self._schema, self._solution.auxiliary)

    @property
    def dispersion(self) -> "pd.Series[Any]":
        """Of each negative binomial response, whose variance is mean + dispersion * mean²."""
        return dispersion_of(self._schema, self._solution.auxiliary)

    @property
    def tuning(self) -> dict[str, Any]:
        """The tuning values used. ``model.fit(**tuning)`` gives this fit again."""
        return copy.deepcopy(self._record.tuning)

    @cached_property
    def cv_results(self) -> pd.DataFrame | None:
        """The ``score`` and ``score_se`` of each candidate that all folds scored.

        None without a search.
        """
        return None if self._record.search is None else self._record.search.table.copy()

    @property
    def evidence(self) -> Evidence | None:
        """Whether the terms and fusion help, and the clusters are stable; None without a search."""
        if (verdicts := self._record.verdicts) is None:
            return None
        return Evidence(verdicts, self._record.clusters, "\n".join(verdict_sentences(self._record)))

    @property
    def members(self) -> pd.DataFrame:
        """Each member of a stack, with its ``weight`` and its own CV ``score`` and ``score_se``."""
        if not self._record.is_stack:
            raise self._lacks("members", "Stack does")
        return members_table(self._record)

    @property
    def importance(self) -> Any:
        """Predictors by responses: the standard deviation of each one's part of the fit.

        The part has the predictor's curve or dummies, and half of each product. It is on the
        fitting scale: the common scale if the model has it, as in a Gaussian response's standard
        deviations, and else that of the link.
        """
        effects = self._known_effects("importance")
        return self._schema.table(effects.importance.toarray(), label_index(effects.predictors))

    @cached_property
    def cv_predictions(self) -> Any:
        """Like `fittedvalues`, but each row's by the fold that held it out; NaN if none did.

        The first use fits the folds again, at the chosen tuning. A stack has them already.
        """
        if self._record.search is None:
            raise self._lacks("cv_predictions", "a fit with a search does")
        data, held_out = self._call_in_memory("cv_predictions").data, self._held_out
        assert held_out is not None
        return self._schema.table(held_out.means(data), data.index)

    @property
    def nobs(self) -> int:
        """The number of rows used: those with a positive weight and some response."""
        return self._statistics.nobs if self._call is None else self._call.data.n_rows

    @cached_property
    def fittedvalues(self) -> Any:
        """The fitted means of the rows used; lazy, if those are in a Dask frame."""
        if self._call is None:
            self._call_in_memory("fittedvalues")
        return self.predict()

    @cached_property
    def resid(self) -> Any:
        """The responses minus their fitted means; NaN where a response is missing."""
        if isinstance(self._data, DaskDataset):
            return lazy.lazy_residuals(self._data, self._predictor)
        data = self._rows_in_memory("resid")
        linear = self._solution.linear(data.exog) + data.offset
        return self._schema.table(data.endog - self._record.families.mean(linear), data.index)

    @cached_property
    def rsquared(self) -> Any:
        """The share of each response's deviance that is explained; NaN for a constant one.

        It is measured from the model with only the intercept, if there is one, and the offset.
        """
        return self._schema.by_response(self._statistics.rsquared.copy(), "rsquared")

    @property
    def converged(self) -> bool:
        """Whether the solver reached `tol`."""
        return self._solution.converged

    @property
    def optimality(self) -> float:
        """The largest violation of the optimality conditions, for data of unit spread."""
        if self._solution.optimality is None:
            raise self._lacks("optimality", "a fit by the solver does")
        return self._solution.optimality

    @property
    def objective(self) -> float:
        """The value of the objective, on the fitting scale."""
        if self._solution.objective is None:
            raise self._lacks("objective", "a fit by the solver does")
        return self._solution.objective

    @explains_keywords
    def predict(
        self, exog: Any = None, *, which: str = "mean", offset: Any = None, exposure: Any = None
    ) -> Any:
        """Predict every response.

        Parameters
        ----------
        exog : DataFrame, dict, array, SciPy sparse matrix or Dask DataFrame, optional
            New rows; by default those of the fit. Named columns go by name. A row with a missing
            predictor gives NaN, unless the fit imputes.
        which : {"mean", "linear", "prob", "class"}
            The expected response, which for an ordered categorical is its rank from 0; or the
            linear predictor, with its offset and log exposure. The last two give only the binary
            and ordinal responses: each level's chance, in columns by response and level, or the
            likeliest level, in the data's own labels.
        offset, exposure : number, array, Series, DataFrame or column name, optional
            New rows need those that the fit had. If it took them from columns of its data, the
            default is the same columns of `exog`.

        Returns
        -------
        DataFrame or Series
            Rows by responses, with the index of the input. Of a Dask frame, a lazy one.
        """
        if exog is None:
            is_lazy = isinstance(self._data, DaskDataset)
            exog = self._data if is_lazy else self._rows_in_memory("predict() without exog")
        return self._predictor(exog, which, offset, exposure)

    @explains_keywords
    def predict_interval(
        self,
        exog: Any,
        alpha: float = 0.05,
        *,
        joint: bool = False,
        calibration: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> pd.DataFrame:
        """Conformal bounds for new observations of any responses but binary ones.

        They come from the search's held-out errors, or with a guarantee from `calibration` rows.

        Parameters
        ----------
        exog : DataFrame, dict, array or SciPy sparse matrix
            New rows, as for `predict`.
        alpha : float
            The share of new observations left out: 0.05 gives 95%.
        joint : bool
            Cover all of a row's responses at once.
        calibration : DataFrame, or the tuple (endog, exog), optional
            Rows that the fit never saw, as for `score`. If they and the new rows are exchangeable,
            at least 1 - `alpha` are covered on average.
        offset, exposure : number, array, Series, DataFrame or column name, optional
            Those of `exog`, as for `predict`. Calibration rows have theirs in the fit's columns.

        Returns
        -------
        DataFrame
            ``out["lower"]`` and ``out["upper"]`` are shaped like the result of `predict`. A binary
            response among others has NaN.
        """
        schema, level, joint = self._schema, significance_level(alpha), flag(joint, "joint")
        if schema.families.is_binary.all():
            raise ValueError(
                "predict_interval is not for binary responses, whose interval would be 0 to 1. "
                "predict gives their probabilities."
            )
        if is_dask_frame(exog) or (exog is None and isinstance(self._data, DaskDataset)):
            raise TypeError("predict_interval takes no Dask frame. Map it over the partitions.")
        if calibration is not None:
            rows = calibration_rows(schema, calibration)
            scales = error_scales(self._record, self._statistics)
            errors = ErrorQuantiles.of_calibration(rows, self._solution, scales, level)
        elif self._errors is not None:
            errors = self._errors
        else:
            raise ValueError(
                "predict_interval needs errors on rows that the fit did not train on, and these "
                "results have none. Pass calibration=, with rows that the fit never saw; or fit "
                "with a search, on rows in memory."
            )
        linear = self.predict(exog, which="linear", offset=offset, exposure=exposure)
        table = linear.to_numpy().reshape(len(linear), len(schema.responses))
        lower, upper = bounds(self._record, table, errors.at(level, joint), level, joint)
        sides = {"lower": lower, "upper": upper}
        return pd.concat({name: schema.table(sides[name], linear.index) for name in sides}, axis=1)

    @explains_keywords
    def effects(self, term: Hashable) -> Any:
        """One predictor's own effect on each response, without that of its products.

        Parameters
        ----------
        term : str
            A predictor, as in `importance`.

        Returns
        -------
        DataFrame or Series
            Its levels, or values across its range, by responses. An effect is on the linear
            predictor, in the data's units, and averages 0 over the fit's rows.
        """
        effects = self._known_effects("effects")
        shape = effects.shape(j := effects.position(term))
        return self._schema.table(
            shape.effects.copy(), shape.values.set_names([effects.predictors[j]])
        )

    @explains_keywords
    def score(
        self,
        data: Any,
        scoring: str | None = None,
        *,
        weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> Any:
        """The mean loss of each response on new rows. Lower is better.

        Parameters
        ----------
        data : DataFrame, or the tuple (endog, exog)
            The responses and predictors of the new rows.
        scoring : {"deviance", "log_loss", "mae", "error_rate", "auc"}, optional
            As in `fit`, and in the units of `cv_results`: the errors of standardized responses
            are in their standard deviations in the fit, and any on the common scale likewise.
            Those depend on ``adjust``; `mcreg.compare` has one scale for all fits.
        weights, offset, exposure : number, array, Series, DataFrame or column name, optional
            Those of the new rows. If the fit took them from columns of its data, the default is
            the same columns of `data`.

        Returns
        -------
        Series or float
            A number for a single response. NaN for a response that has no value, or under "auc"
            only one class.
        """
        loss = read_scoring(scoring, self._schema.families)
        by_row = {"weights": weights, "offset": offset, "exposure": exposure}
        rows = new_dataset(self._schema, data, by_row)
        losses = losses_on(rows, self._solution, loss, units_of(loss, self._solution.y))
        return self._schema.by_response(losses, loss)

    def tidy(self) -> pd.DataFrame:
        """List the nonzero entries of `params`.

        Returns
        -------
        DataFrame
            One row for each: ``response``, ``cluster``, ``term`` and ``estimate``. In a model
            without clusters, each response is numbered as its own.
        """
        params = self._record.params()
        responses = np.repeat(np.arange(self._record.n_responses), np.diff(params.indptr))
        order = np.lexsort((params.indices, responses))
        order = order[params.data[order] != 0]
        return self._record.tidy(responses[order], params.indices[order], params.data[order])

    def summary(self) -> Summary:
        """Report the verdicts, the tuning, the clusters, each response's fit and the terms.

        Returns
        -------
        Summary
            It prints, shows in a notebook, and has ``as_text``, ``as_html`` and ``as_latex``.
        """
        has_clusters = self._record.clusters is not None  # the root costs a pass over the rows
        root = self._similarity_root if has_clusters else np.empty((0, 0))
        is_expanded = self._record.is_stack or self._schema.expansion is not None
        return summarize(
            self._record, self._statistics, root, self._effects if is_expanded else None
        )

    @explains_keywords
    def bootstrap(
        self,
        n: int = 200,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Fit `n` resamples of the rows or row groups at this `tuning`, with clusters found anew.

        Parameters
        ----------
        n : int
            The number of resamples, at least 2.
        random_state : int, Generator or None
            Draws the rows.
        n_jobs, progress
            The number of cores and the progress bar, as in ``fit``.

        Returns
        -------
        Bootstrap
            With `selection_frequency`, `coclustering`, `conf_int` and `summary`.
        """
        call = self._call_in_memory("bootstrap()")
        return run_bootstrap(self._record, call, n, random_state, n_jobs, progress)

    @explains_keywords
    def stability_selection(
        self,
        expected_false: float = 1.0,
        n: int = 50,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> StabilitySelection:
        """Find the terms that most halves of the rows select early, with a bound on false ones.

        It is the method of Shah and Samworth (2013), on this fit's path along `alpha`.

        Parameters
        ----------
        expected_false : float
            The most terms without an effect on any response that may be selected, on average.
        n : int
            The number of pairs of complementary halves.
        random_state : int, Generator or None
            Draws the halves, with row groups kept together.
        n_jobs : int, optional
            The number of cores, as in ``fit``.

        Returns
        -------
        StabilitySelection
            With `terms`, `frequency` and `summary`.
        """
        call = self._call_in_memory("stability_selection()")
        return run_stability_selection(self._record, call, expected_false, n, random_state, n_jobs)

    @explains_keywords
    def refit(
        self,
        data: Any = None,
        *,
        weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        row_groups: Any = None,
    ) -> Refit:
        """Fit the selected coefficients without a penalty, with standard errors.

        Coefficients that the fit fused exactly stay tied. The inference is valid only on rows
        that the fit never saw.

        Parameters
        ----------
        data : DataFrame, or the tuple (endog, exog), optional
            The rows to fit; by default those of the penalized fit.
        weights, offset, exposure : number, array, Series, DataFrame or column name, optional
            Those of `data`, as for `score`.
        row_groups : sequence, Series or column name, optional
            Likewise. With row groups, the standard errors are cluster-robust.

        Returns
        -------
        Refit
            With `params`, `bse`, `pvalues`, `conf_int`, `cov_params`, `predict`, `tidy` and
            `summary`.
        """
        by_row = {"weights": weights, "offset": offset, "exposure": exposure}
        by_row["row_groups"] = row_groups
        own = None if isinstance(self._data, DaskDataset) else self._data
        return run_refit(self._record, self._given_or_own(data, by_row, "refit()"), own)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the results, without their rows, to one file that `mcreg.load` reads.

        Parameters
        ----------
        path : str or path-like
            A file that is already there is replaced whole, or not at all.
        """
        from mcreg.results.saving.layout import write

        write(path, self._record, self._lasting())

    def remove_data(self) -> None:
        """Let go of the rows and the model, in place. What is left is what `save` writes."""
        self._forget_rows(self._lasting())

    def __repr__(self) -> str:
        record, p = self._record, len(self._schema.terms) - len(self._schema.adjusted)
        if record.is_stack:
            return (
                f"<Stack results: an average of {len(record.tuning[RECIPE])} fits; see summary()>"
            )
        return (
            f"<{record.kind} results: {record.selection.nnz:,} of "
            f"{p * record.n_responses:,} coefficients nonzero; see summary()>"
        )

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self._schema, self._record.families, self._solution.linear)
