"""The labelled results of a refit."""

from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import significance_level
from mcreg._caching import cached_property
from mcreg._keywords import explains_keywords
from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.parallel.blas import serial_blas
from mcreg.results.auxiliary import dispersion_of, thresholds_of
from mcreg.results.record import Record
from mcreg.results.refit.coefficients import Coefficients
from mcreg.results.refit.predicting import predictor_of
from mcreg.results.refit.report import summarize_refit
from mcreg.results.refit.reuse import count_reused
from mcreg.results.summary.render import Summary


class Refit:
    """The unpenalized fit of the selected coefficients. `mcreg.Results.refit` makes it.

    Tables are laid out like `mcreg.Results.params`. What the rows cannot tell is NaN.
    """

    def __init__(self, record: Record, fit: Coefficients, rows: Dataset, n_reused: int) -> None:
        self._record, self._schema, self._fit = record, record.schema, fit
        self._rows, self._n_reused = rows, n_reused
        self._has_t = self._schema.families.is_linear[fit.responses] | (fit.n_groups is not None)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._rows.n_rows

    @cached_property
    def params(self) -> Any:
        """The coefficients in the data's units; 0 where the fit selected none."""
        return self._table(self._fit.values, 0.0)

    @cached_property
    def bse(self) -> Any:
        """The standard errors; NaN where the fit selected no coefficient."""
        return self._table(self._fit.errors, np.nan)

    @cached_property
    def pvalues(self) -> Any:
        """Two-sided p-values, from Student's t if Gaussian or in row groups, else the normal."""
        return self._table(self._pvalues, np.nan)

    @property
    def thresholds(self) -> "pd.Series[Any]":
        """Those of the ordinal responses; NaN for a level that the rows lack."""
        return thresholds_of(self._schema, self._fit.auxiliary)

    @property
    def dispersion(self) -> "pd.Series[Any]":
        """That of each negative binomial response."""
        return dispersion_of(self._schema, self._fit.auxiliary)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals of the selected coefficients.

        Parameters
        ----------
        alpha : float
            The share left out of each interval: 0.05 gives 95%.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, by response and term.
        """
        lower, upper = self._bounds(significance_level(alpha))
        return pd.DataFrame({"lower": lower, "upper": upper}, self._cell_index())

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the selected coefficients.

        Returns
        -------
        DataFrame
            By response and term on both axes.
        """
        return pd.DataFrame(self._fit.covariance(), self._cell_index(), self._cell_index())

    @explains_keywords
    def predict(
        self, exog: Any = None, *, which: str = "mean", offset: Any = None, exposure: Any = None
    ) -> Any:
        """Predict every response from the unpenalized coefficients.

        Parameters
        ----------
        exog : DataFrame, dict, array, SciPy sparse matrix or Dask DataFrame, optional
            New rows; by default those of the refit.
        which, offset, exposure
            As in `mcreg.Results.predict`.

        Returns
        -------
        DataFrame or Series
            Rows by responses. NaN where a row needs a coefficient that is NaN.
        """
        predictor = predictor_of(self._schema, self._fit, self._rows)
        return predictor(self._rows if exog is None else exog, which, offset, exposure)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """List the selected coefficients with their inference.

        Parameters
        ----------
        alpha : float
            The share left out of each interval: 0.05 gives 95%.

        Returns
        -------
        DataFrame
            The columns of `mcreg.Results.tidy`, then ``std_error``, ``statistic``, ``p_value``,
            ``lower`` and ``upper``.
        """
        fit, (lower, upper) = self._fit, self._bounds(significance_level(alpha))
        return self._record.tidy(fit.responses, fit.params, fit.values).assign(
            std_error=fit.errors,
            statistic=self._t_values,
            p_value=self._pvalues,
            lower=lower,
            upper=upper,
        )

    def summary(self) -> Summary:
        """Report the coefficients with their errors, and whether the inference is valid.

        Returns
        -------
        Summary
            It prints, shows in a notebook, and has ``as_text``, ``as_html`` and ``as_latex``.
        """
        return summarize_refit(self._record, self._fit, self.tidy(), self._rows, self._n_reused)

    def __repr__(self) -> str:
        count = len(self._fit.values)
        return f"<Refit of {self._record.kind}: {count:,} coefficients; see summary()>"

    @cached_property
    def _t_values(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has no error
            return self._fit.values / self._fit.errors

    @cached_property
    def _pvalues(self) -> Floats:
        from scipy.special import ndtr, stdtr

        below = -np.abs(self._t_values)
        return 2 * np.where(self._has_t, stdtr(self._fit.freedom, below), ndtr(below))

    def _bounds(self, level: float) -> tuple[Floats, Floats]:
        from scipy.special import ndtri, stdtrit

        fit = self._fit
        below = np.where(self._has_t, stdtrit(fit.freedom, level / 2), ndtri(level / 2))
        return fit.values + below * fit.errors, fit.values - below * fit.errors

    def _table(self, values: Floats, elsewhere: float) -> Any:
        table = np.full((len(self._schema.param_names), self._record.n_responses), elsewhere)
        table[self._fit.params, self._fit.responses] = values
        return self._schema.params_table(table)

    def _cell_index(self) -> "pd.Index[Any]":
        return self._schema.cell_index(self._fit.responses, self._fit.params)


def run_refit(record: Record, rows: Dataset, own: Dataset | None) -> Refit:
    """Refit on the `rows`. `own` are those of the penalized fit, if it still has them."""
    with serial_blas():
        fit = Coefficients(record, rows)
    fit.warn()
    return Refit(record, fit, rows, 0 if own is None else count_reused(rows, own))
