"""How alike the responses are, and how alike the terms, on some training rows."""

from functools import partial

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.families.base import of_responses
from mcreg.solver.adjustment import adjusted_rows
from mcreg.solver.kernels.distance import distance_correlations
from mcreg.solver.predictors import scaled_predictors
from mcreg.solver.products import cross_products
from mcreg.solver.sample import Sample
from mcreg.solver.solution import Solution

# A variance this small next to the mean square is rounding.
_ROUNDING = 1e-12


def response_correlations(sample: Sample) -> Floats:
    """(v, v) correlations of the responses that vary, each over the rows that have both."""
    values, roots = _comparable_responses(sample)
    roots = np.broadcast_to(roots, values.shape).copy()  # BLAS takes no broadcast arrays
    weighted = roots * values
    products = partial(cross_products, control=sample.control)
    totals = products(roots, roots)
    totals[totals == 0] = 1
    means, squares = products(weighted, roots) / totals, products(weighted * values, roots) / totals
    variances = squares - means**2
    spreads = np.sqrt(np.where(variances > _ROUNDING * squares, variances, np.inf))
    covariances = products(weighted, weighted) / totals - means * means.T
    correlations: Floats = np.clip(covariances / spreads / spreads.T, -1, 1)
    return correlations


def response_distance_correlations(sample: Sample) -> Floats:
    """As `response_correlations`, for Székely's measure of any dependence."""
    return distance_correlations(*_comparable_responses(sample), sample.control)


def _comparable_responses(sample: Sample) -> tuple[Floats, Floats]:
    """Standardized residuals of the null model, and the roots of their weights."""
    data, rows, y = sample.data, sample.rows, sample.y
    linear = y.origin + y.start
    if (adjustment := sample.adjustment) is not None:
        null = Solution(adjustment.x, y, adjustment.null_coef(), linear, y.auxiliary)
        linear = null.linear(data.exog)[rows]
    linear = linear + data.net_offset[rows]
    values = data.families.at(y.auxiliary).score(data.net_endog[rows], linear)
    shares = data.shares(rows)
    values -= np.sum(shares * values, axis=0)
    values = values[:, y.varying] / y.slope_spread[y.varying]
    return values, np.sqrt(of_responses(shares, y.spread > 0))


class TermCorrelations:
    """Gives any part of the terms' correlations, after adjusting. A constant term's are all 0."""

    def __init__(self, sample: Sample) -> None:
        self._control = control = sample.control
        self._rows, x = scaled_predictors(sample.data, sample.rows, control, standardized=True)
        if sample.adjustment is not None:
            self._rows, _ = adjusted_rows(self._rows, x, sample.adjustment.terms, standardize=True)

    def between(self, terms: Ints, others: Ints) -> Floats:
        return self._rows.gram_between(terms, others, self._control)
