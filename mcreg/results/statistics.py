"""What results keep of their rows once those are gone."""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.dataset import Design
from mcreg.data.moments import Moments
from mcreg.solver.data import Data
from mcreg.solver.solution import Solution


@dataclass(frozen=True)
class Statistics:
    """The arrays are by response."""

    nobs: int
    n_input: int
    n_observed: Ints
    mean_deviance: Floats
    rsquared: Floats

    @staticmethod
    def of(design: Design, data: Data, solution: Solution) -> "Statistics":
        linear = solution.linear(data.exog) + data.offset
        shares = data.cell_shares(data.all_rows)
        deviance = np.sum(shares * data.family.deviance(data.endog, linear), axis=0)
        weights = np.broadcast_to(design.weights, design.endog.shape)
        return Statistics(
            len(design.rows),
            design.n_input,
            np.count_nonzero(weights, axis=0),
            deviance,
            _explained(deviance, solution),
        )

    @staticmethod
    def of_moments(nobs: int, n_input: int, moments: Moments, solution: Solution) -> "Statistics":
        """Of complete Gaussian responses."""
        (p, r), used = solution.coef.shape, solution.selected
        slopes, products = solution.slopes()[used].toarray(), moments.products
        gradient = products[np.ix_(used, used)] @ slopes - 2 * products[used, p:]
        squares = products.diagonal()[p:] + np.sum(slopes * gradient, axis=0)
        bias = moments.mean[p:] - solution.linear(moments.mean[None, :p])[0]
        deviance = np.maximum(squares, 0) / moments.weight + bias**2
        return Statistics(nobs, n_input, np.full(r, nobs), deviance, _explained(deviance, solution))


def _explained(deviance: Floats, solution: Solution) -> Floats:
    y = solution.y
    return 1 - deviance / np.where(y.spread > 0, y.null_deviance * y.scale**2, np.nan)


def similarity_root(data: Data, solution: Solution) -> Floats:
    """R such that R'R has the correlations of the fits, and 0 for a response without terms.

    It has no more rows than there are selected terms, however many responses there are.
    """
    shares = data.row_shares(data.all_rows)
    fits = solution.linear(data.exog)
    return _correlation_root((fits - shares @ fits) * np.sqrt(shares)[:, None], solution)


def similarity_root_of_moments(moments: Moments, solution: Solution) -> Floats:
    used = solution.selected
    if not len(used):
        return np.zeros((0, solution.coef.shape[1]))
    products = moments.products[np.ix_(used, used)]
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
