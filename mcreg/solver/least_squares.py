"""The unpenalized fit of Gaussian responses."""

from collections import defaultdict

import numpy as np

from mcreg._types import Floats
from mcreg.solver.kernels.control import Control
from mcreg.solver.predictors import ScaledRows
from mcreg.solver.sample import LikelihoodSample, Sample, SquaresSample

_MOST_DIRECT_TERMS = 2000
# Both are shares of a term's variance. Terms that leave less than the first unexplained by each
# other are examined for collinearity, and a combination with less than the second is constant.
_SUSPECT, _ROUNDING = 1e-8, 1e-11


def least_squares(sample: Sample) -> Floats:
    """Terms by the responses that vary, on the fitting scale.

    Where terms are collinear, it is the solution that is shortest on the standardized scale.
    """
    assert isinstance(sample, SquaresSample | LikelihoodSample)
    spread, held = sample.x.spread, sample.predictors
    inverse = (spread > 0) / np.where(spread > 0, spread, 1)
    pulls = sample.null_pulls * inverse[:, None]
    if isinstance(held, np.ndarray):
        return inverse[:, None] * _shortest(held * np.outer(inverse, inverse), pulls)

    weights = held.root[:, None] ** 2
    if isinstance(sample, LikelihoodSample):
        weights = sample.null.weights
    # Responses with the same weights share their cross-products.
    alike: dict[bytes, list[int]] = defaultdict(list)
    for k in range(sample.n_varying):
        alike[weights[:, k % weights.shape[1]].tobytes()].append(k)
    scaled = held.of_columns(np.arange(sample.n_terms)).scaled_by(inverse)
    coef, control = np.empty(pulls.shape), sample.training.control
    for own, responses in alike.items():
        control.raise_if_stopped()
        rows = scaled.reweighted(np.frombuffer(own), sample.training.data.intercept)
        if sample.n_terms <= _MOST_DIRECT_TERMS:
            coef[:, responses] = _shortest(rows.gram(control), pulls[:, responses])
        else:
            for k in responses:
                coef[:, k] = _shortest_by_iteration(rows, pulls[:, k], control)
    return inverse[:, None] * coef


def _shortest(gram: Floats, pulls: Floats) -> Floats:
    from scipy.linalg import cho_solve, pinvh
    from scipy.linalg.lapack import dpotrf

    factor, failed = dpotrf(gram)
    if not failed and factor.diagonal().min() ** 2 > _SUSPECT:
        return np.asarray(cho_solve((factor, False), pulls))
    return np.asarray(pinvh(gram, atol=_ROUNDING, rtol=_ROUNDING) @ pulls)


def _shortest_by_iteration(rows: ScaledRows, pulls: Floats, control: Control) -> Floats:
    """From zero, conjugate gradients never leave the span of the rows."""
    from scipy.sparse.linalg import LinearOperator, cg

    def multiply(coef: Floats) -> Floats:
        control.raise_if_stopped()
        fitted = np.asarray(rows.matrix @ coef)
        return rows.products(fitted[:, None])[:, 0]  # which does the centring

    gram = LinearOperator((len(pulls), len(pulls)), multiply, dtype=np.float64)
    return np.asarray(cg(gram, pulls, rtol=1e-10)[0])
