"""How well a solution fits some rows, and how alike its responses' fits are."""

from dataclasses import dataclass, replace

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.moments import Moments
from mcreg.families.base import TINY
from mcreg.solver.fits import centred_fits, of_unit_length
from mcreg.solver.solution import Solution
from mcreg.tuning.losses import Scoring, mean_losses
from mcreg.tuning.taylor.fitting import FitMeans


@dataclass(frozen=True)
class Statistics:
    """How well a solution fits its own rows. The arrays are by response."""

    nobs: int
    n_input: int  # with the rows that were dropped
    n_observed: Ints
    mean_deviance: Floats
    rsquared: Floats
    pearson: Floats  # the dispersion of counts whose family has none; NaN for the others
    n_groups: int | None  # of rows, if they have groups and are in memory

    @staticmethod
    def of(data: Dataset, solution: Solution) -> "Statistics":
        y = solution.y
        null_deviance = y.null_deviance * y.loss_unit
        if data.families.fits_dispersion.any():  # both deviances at the fitted one, as is usual
            families = data.families.at(solution.auxiliary).with_fixed_dispersions()
            data = replace(data, schema=replace(data.schema, families=families))
            null_deviance = (null := data.null_model()).null_deviance * null.loss_unit
        if data.moments is not None:
            deviance = _mean_squared_errors(data.moments, solution)
        else:
            deviance = losses_on(data, solution, "deviance", np.ones(len(data.families)))
        means = FitMeans(deviance, null_deviance, _mean_pearson(data, solution))
        return Statistics.of_means(data, solution, means)

    @staticmethod
    def of_means(data: Dataset, solution: Solution, means: FitMeans) -> "Statistics":
        varies, counts = solution.y.spread > 0, data.n_observed().copy()
        explained = 1 - means.deviance / np.where(varies, means.null_deviance, np.nan)
        # Pearson's statistic over the rows less the nonzero coefficients, as if weights averaged 1
        freedom = counts - np.diff(solution.coef.indptr) - data.schema.intercept
        applies = _lacks_dispersion(data) & varies & (freedom > 0)
        pearson = means.pearson * counts / np.where(applies, freedom, np.nan)
        by_response = counts, means.deviance, explained, pearson
        return Statistics(data.n_rows, data.n_input, *by_response, data.n_groups)


def _lacks_dispersion(data: Dataset) -> Bools:
    return data.families.is_count & ~data.families.has_dispersion


def _mean_pearson(data: Dataset, solution: Solution) -> Floats:
    if not _lacks_dispersion(data).any():
        return np.full(len(data.families), np.nan)
    families, linear = data.families.at(solution.auxiliary), linear_on(data, solution)
    squares = (data.net_endog - families.mean(linear)) ** 2
    ratios = squares / np.maximum(families.variance(linear), TINY)
    return np.asarray(np.sum(data.shares() * ratios, axis=0))


def _mean_squared_errors(moments: Moments, solution: Solution) -> Floats:
    p, used = solution.coef.shape[0], solution.selected
    slopes, products = solution.slopes()[used].toarray(), moments.products
    gradient = products[np.ix_(used, used)] @ slopes - 2 * products[used, p:]
    squares = products.diagonal()[p:] + np.sum(slopes * gradient, axis=0)
    bias = moments.mean[p:] - solution.linear(moments.mean[None, :p])[0]
    errors: Floats = np.maximum(squares, 0) / moments.weight + bias**2
    return errors


def similarity_root(data: Dataset, solution: Solution) -> Floats:
    """R such that R'R has the correlations of the fits, and 0 for a response without terms.

    The adjusting terms are regressed out. R has no more rows than there are selected terms, however
    many responses there are.
    """
    used = solution.selected
    if np.isin(used, data.schema.adjusted).all():
        return np.zeros((0, len(solution.level)))
    fits = centred_fits(data, solution)
    _, values, vectors = np.linalg.svd(of_unit_length(fits), full_matrices=False)
    similarity: Floats = (values[:, None] * vectors * fits.any(axis=0))[: len(used)]
    return similarity


def linear_on(data: Dataset, solution: Solution) -> Floats:
    """(n, r) the linear predictors of `net_endog`, with 0 in the cells that are left out."""
    return data.zero_filled(solution.linear(data.exog) + data.net_offset)


def losses_on(data: Dataset, solution: Solution, scoring: Scoring, units: Floats) -> Floats:
    """(r,) mean losses, over their `units`; NaN where there is no score."""
    linear, families = linear_on(data, solution), data.families.at(solution.auxiliary)
    return mean_losses(scoring, families, data.net_endog, linear, data.shares()) / units
