"""How well a solution fits some rows, and how alike its responses' fits are."""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.moments import Moments
from mcreg.solver.solution import Solution
from mcreg.tuning.losses import Scoring, in_units, mean_losses


@dataclass(frozen=True)
class Statistics:
    """How well a solution fits its own rows. The arrays are by response."""

    nobs: int
    n_input: int  # with the rows that were dropped
    n_observed: Ints
    mean_deviance: Floats
    rsquared: Floats

    @staticmethod
    def of(data: Dataset, solution: Solution) -> "Statistics":
        if data.moments is not None:
            deviance = _mean_squared_errors(data.moments, solution)
            n_observed = np.full(len(deviance), data.n_rows)
        else:
            deviance = losses_on(data, solution, "deviance", np.ones(len(data.families)))
            n_observed = data.n_observed().copy()
        y = solution.y
        explained = 1 - deviance / np.where(y.spread > 0, y.null_deviance * y.scale**2, np.nan)
        return Statistics(data.n_rows, data.n_input, n_observed, deviance, explained)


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

    It has no more rows than there are selected terms, however many responses there are.
    """
    if not len(used := solution.selected):
        return np.zeros((0, solution.coef.shape[1]))
    if data.moments is None:
        shares, fits = data.row_shares(), solution.linear(data.exog)
        return _correlation_root((fits - shares @ fits) * np.sqrt(shares)[:, None], solution)
    products = data.moments.products[np.ix_(used, used)]
    sizes = np.sqrt(products.diagonal())
    divisors = np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(products / np.outer(divisors, divisors))
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * sizes
    return _correlation_root(root @ solution.slopes()[used].toarray(), solution)


def _correlation_root(fits: Floats, solution: Solution) -> Floats:
    """`fits` has any columns with the inner products of the centred fits."""
    sizes = np.linalg.norm(fits, axis=0)
    varies = (np.diff(solution.coef.indptr) > 0) & (sizes > 0)
    _, values, vectors = np.linalg.svd(fits / np.where(varies, sizes, np.inf), full_matrices=False)
    root: Floats = (values[:, None] * vectors * varies)[: len(solution.selected)]
    return root


def linear_on(data: Dataset, solution: Solution) -> Floats:
    """(n, r) the linear predictors of `net_endog`, with 0 in the cells that are left out."""
    return data.zero_filled(solution.linear(data.exog) + data.net_offset)


def losses_on(data: Dataset, solution: Solution, scoring: Scoring, units: Floats) -> Floats:
    """(r,) mean losses, with errors in multiples of `units`; NaN where there is no score."""
    linear = linear_on(data, solution)
    losses = mean_losses(scoring, data.families, data.net_endog, linear, data.shares())
    return in_units(losses, scoring, units)
