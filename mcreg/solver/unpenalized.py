"""Fits of all terms without a penalty, for adaptive weights and for MRCE's checks."""

from collections import defaultdict
from functools import partial

import numpy as np

from mcreg._normal_equations import (
    orthonormal_span,
    shortest_solution,
    solve_normal_equations,
)
from mcreg._types import Floats
from mcreg.solver.kernels.control import Control
from mcreg.solver.likelihood_sample import LikelihoodSample
from mcreg.solver.paths import solve_at
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.predictors import ScaledRows
from mcreg.solver.problem import Problem
from mcreg.solver.quadratic_sample import QuadraticSample
from mcreg.solver.sample import Sample
from mcreg.solver.squares_sample import SquaresSample

_LIGHT_RIDGE = 1e-3  # relative to the curvature of the loss
_ROUNDING = 1e-11  # as a share of a term's variance


def unpenalized_fit(sample: Sample) -> Floats:
    """(p, v) coefficients on the fitting scale.

    Of several least-squares solutions, it is the shortest on the standardized scale. Any other loss
    goes to the solver with a light ridge, which keeps a separated fit finite.
    """
    if sample.families.all_linear:
        return _least_squares(sample)
    y = sample.y
    curvatures = np.zeros(len(y.scale))
    if isinstance(sample, LikelihoodSample):
        curvatures[y.varying] = sample.null_curvatures().sum(axis=0)
    else:
        assert isinstance(sample, QuadraticSample)
        curvatures[y.varying] = sample.max_curvatures
    ridge = ElasticPenalty("separate", sample.x.spread[:, None] ** 2, np.zeros(1), curvatures)
    fit = solve_at(Problem(sample, ridge), _LIGHT_RIDGE, 1e-6, 10_000, by_path=False)
    coef: Floats = fit.solution(0).coef.toarray()[:, y.varying]
    return coef


def marginal_fits(sample: Sample) -> Floats:
    """As `unpenalized_fit`, with each term alone. For a GLM, Newton's first step towards that."""
    curvatures = squares = sample.x.spread[:, None] ** 2
    if isinstance(sample, QuadraticSample):
        curvatures = sample.curvatures
    elif isinstance(sample, LikelihoodSample):
        matrix, root = sample.predictors.matrix, sample.predictors.root[:, None]
        weights, terms = sample.null_curvatures(), slice(sample.n_terms)
        squares = np.asarray((matrix**2).T @ (weights / root**2))[terms]
        curvatures = squares.copy()
        for k, ratios in enumerate(np.sqrt(weights.T) / root.T):  # centre under each one's weights
            base = orthonormal_span(sample.predictors.base * ratios[:, None])
            loadings = np.asarray(matrix.T @ (base * ratios[:, None]))[terms]
            curvatures[:, k] -= np.sum(loadings**2, axis=1)
    return sample.null_scores / np.where(curvatures > _ROUNDING * squares, curvatures, np.inf)


def _least_squares(sample: Sample) -> Floats:
    spread, control = sample.x.spread, sample.control
    inverse = (spread > 0) / np.where(spread > 0, spread, 1)
    scores = sample.null_scores * inverse[:, None]
    if isinstance(sample, QuadraticSample):
        fits = [
            shortest_solution(hessian * np.outer(inverse, inverse), score, _ROUNDING)
            for hessian, score in zip(sample.hessians, scores.T, strict=True)
        ]
        return inverse[:, None] * np.column_stack(fits)

    assert isinstance(sample, SquaresSample | LikelihoodSample)
    if isinstance(held := sample.predictors, np.ndarray):
        gram = held * np.outer(inverse, inverse)
        return inverse[:, None] * shortest_solution(gram, scores, _ROUNDING)

    weights = sample.weights if isinstance(sample, LikelihoodSample) else held.root[:, None] ** 2
    alike = defaultdict(list)  # responses with the same weights share a Gram matrix
    for k in range(sample.n_varying):
        alike[weights[:, k % weights.shape[1]].tobytes()].append(k)
    standardized = held.of_columns(np.arange(sample.n_terms)).scaled_by(inverse)
    coef = np.empty(scores.shape)
    for own, responses in alike.items():
        rows = standardized.reweighted(np.frombuffer(own))
        coef[:, responses] = solve_normal_equations(
            partial(rows.gram, control),
            partial(_times_gram, rows, control),
            scores[:, responses],
            _ROUNDING,
        )
    return inverse[:, None] * coef


def _times_gram(rows: ScaledRows, control: Control, coef: Floats) -> Floats:
    control.raise_if_stopped()
    return rows.products(np.asarray(rows.matrix @ coef)[:, None])[:, 0]  # which does the centring
