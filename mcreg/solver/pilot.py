"""Fits without a penalty, from which adaptive weights are made."""

import numpy as np

from mcreg._types import Floats
from mcreg.solver.least_squares import least_squares
from mcreg.solver.paths import PathRun, cold_start
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.problem import Accuracy, Problem
from mcreg.solver.sample import LikelihoodSample, Sample

# Keeps a separated fit finite. It is relative to the curvature of the loss.
_LIGHT_RIDGE = 1e-3
_ACCURACY = Accuracy(tol=1e-6, max_sweeps=10_000)
_ROUNDING = 1e-11


def unpenalized_fit(sample: Sample) -> Floats:
    """Terms by the responses that vary, on the fitting scale. Only a GLM has a light ridge."""
    if sample.training.data.is_gaussian:
        return least_squares(sample)
    assert isinstance(sample, LikelihoodSample)
    y = sample.y
    variances = np.zeros(len(y.scale))
    variances[y.varying] = np.sum(sample.null.weights * _variances(sample), axis=0)
    factor = sample.x.spread[:, None] ** 2
    problem = Problem(sample, ElasticPenalty("separate", factor, np.zeros(1), variances))
    alphas = np.array([_LIGHT_RIDGE])
    start = cold_start(problem, alphas[0])
    (stretch,) = PathRun(problem, alphas, start, _ACCURACY, sample.training.control)
    coef: Floats = stretch.solution(0).coef.toarray()[:, y.varying]
    return coef


def marginal_fits(sample: Sample) -> Floats:
    """As `unpenalized_fit`, of each term alone. For a GLM, Newton's first step towards it."""
    curvatures = floors = sample.x.spread[:, None] ** 2
    if isinstance(sample, LikelihoodSample):
        matrix, root = sample.predictors.matrix, sample.predictors.root[:, None]
        weights = sample.null.weights * _variances(sample)
        totals, terms = weights.sum(axis=0), slice(sample.n_terms)
        floors = curvatures = np.asarray((matrix**2).T @ (weights / root**2))[terms]
        if sample.has_intercept_term:
            curvatures = floors - np.asarray(matrix.T @ (weights / root))[terms] ** 2 / totals
    coef: Floats = sample.null_pulls / np.where(curvatures > _ROUNDING * floors, curvatures, np.inf)
    return coef


def _variances(sample: LikelihoodSample) -> Floats:
    """Of each cell under the null model."""
    family, y = sample.training.data.family, sample.y
    variances = family.variance(family.mean(y.start[y.varying] + sample.null.offset))
    return np.maximum(variances, np.finfo(float).tiny)
