"""Fits of a sample without a penalty."""

from collections import defaultdict

import numpy as np

from mcreg._types import Floats
from mcreg.solver.kernels.control import Control
from mcreg.solver.likelihood_sample import LikelihoodSample
from mcreg.solver.paths import WarmStart, solve_path
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.predictors import ScaledRows
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.solution import PathSegment
from mcreg.solver.squares_sample import SquaresSample

# Keeps a separated fit finite. It is relative to the curvature of the loss.
_LIGHT_RIDGE = 1e-3
_MOST_DIRECT_TERMS = 2000
# Both are shares of a term's variance. Terms that leave less than the first unexplained by each
# other are examined for collinearity, and a combination with less than the second is constant.
_SUSPECT, _ROUNDING = 1e-8, 1e-11


def unpenalized_fit(sample: Sample) -> Floats:
    """(p, v) coefficients on the fitting scale. Only a GLM has a light ridge."""
    if sample.families.all_linear:
        return _least_squares(sample)
    assert isinstance(sample, LikelihoodSample)
    y, v = sample.y, sample.n_varying
    variances = np.zeros(len(y.scale))
    variances[y.varying] = np.sum(sample.weights * _variances(sample), axis=0)
    factor = sample.x.spread[:, None] ** 2
    problem = Problem(sample, ElasticPenalty("separate", factor, np.zeros(1), variances))
    zero = WarmStart(_LIGHT_RIDGE, np.empty(0, dtype=np.intc), np.empty((0, v)), np.arange(v))
    found: list[PathSegment] = []
    solve_path(problem, np.array([_LIGHT_RIDGE]), [zero], found.append, tol=1e-6, maxiter=10_000)
    coef: Floats = found[0].solution(0).coef.toarray()[:, y.varying]
    return coef


def marginal_fits(sample: Sample) -> Floats:
    """As `unpenalized_fit`, of each term alone. For a GLM, Newton's first step towards it."""
    curvatures = floors = sample.x.spread[:, None] ** 2
    if isinstance(sample, LikelihoodSample):
        matrix, root = sample.predictors.matrix, sample.predictors.root[:, None]
        weights = sample.weights * _variances(sample)
        totals, terms = weights.sum(axis=0), slice(sample.n_terms)
        floors = curvatures = np.asarray((matrix**2).T @ (weights / root**2))[terms]
        if sample.has_intercept_term:
            curvatures = floors - np.asarray(matrix.T @ (weights / root))[terms] ** 2 / totals
    coef: Floats = sample.null_scores / np.where(
        curvatures > _ROUNDING * floors, curvatures, np.inf
    )
    return coef


def _variances(sample: LikelihoodSample) -> Floats:
    """The curvature of each cell's loss under the null model."""
    families, y = sample.families, sample.y
    variances = families.curvature(families.mean(y.start[y.varying] + sample.offset))
    return np.maximum(variances, np.finfo(float).tiny)


def _least_squares(sample: Sample) -> Floats:
    """Terms by the responses that vary, on the fitting scale.

    Where terms are collinear, it is the solution that is shortest on the standardized scale.
    """
    assert isinstance(sample, SquaresSample | LikelihoodSample)
    spread, held = sample.x.spread, sample.predictors
    inverse = (spread > 0) / np.where(spread > 0, spread, 1)
    pulls = sample.null_scores * inverse[:, None]
    if isinstance(held, np.ndarray):
        return inverse[:, None] * _shortest(held * np.outer(inverse, inverse), pulls)

    weights = held.root[:, None] ** 2
    if isinstance(sample, LikelihoodSample):
        weights = sample.weights
    # Responses with the same weights share their cross-products.
    alike: dict[bytes, list[int]] = defaultdict(list)
    for k in range(sample.n_varying):
        alike[weights[:, k % weights.shape[1]].tobytes()].append(k)
    scaled = held.of_columns(np.arange(sample.n_terms)).scaled_by(inverse)
    coef, control = np.empty(pulls.shape), sample.control
    for own, responses in alike.items():
        control.raise_if_stopped()
        rows = scaled.reweighted(np.frombuffer(own), sample.data.schema.intercept)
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
