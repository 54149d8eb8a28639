"""The covariance of a refit's parameters:  inverse Hessian x variance of the score x the same.

For complete Gaussian responses of equal weights, the variance of the score is that of Theorem 1 in
Huling et al.: errors' covariance (x) Gram matrix, summed over tied cells. Otherwise it is the sum
over rows of the outer products of their scores.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcreg._types import Floats
from mcreg.results.inference.estimation import Estimate, Target

_FULL_LEVERAGE = 1 - 1e-8


@dataclass(frozen=True)
class Errors:
    """What the residuals of a block say of its errors."""

    estimate: Estimate
    residuals: Floats  # enlarged by what the fit took from them
    freedom: Floats  # the residual degrees of freedom of each response
    # As columns, the moves of the parameters that one cell alone decides, and that show no error.
    unmeasured: Floats

    @staticmethod
    def of(target: Target, estimate: Estimate) -> "Errors":
        return _of_even(target, estimate) if target.is_even else _by_cell(target, estimate)


def _of_even(target: Target, estimate: Estimate) -> Errors:
    inverse, columns = estimate.inverse_hessian, target.columns
    used = [
        np.sum(inverse[np.ix_(parameters, parameters)] * columns.gram(own, None))
        for _, own, parameters in estimate.block.equations
    ]
    freedom = columns.n_rows - np.array(used)
    return Errors(estimate, estimate.residuals / np.sqrt(freedom), freedom, inverse[:, :0])


def _by_cell(target: Target, estimate: Estimate) -> Errors:
    """MacKinnon and White's HC3, with each cell's own leverage."""
    inverse, columns = estimate.inverse_hessian, target.columns
    leverages, unmeasured = estimate.weights * estimate.variances, [inverse[:, :0]]
    for (_, own, parameters), column in zip(estimate.block.equations, leverages.T, strict=True):
        column *= columns.leverages(own, inverse[np.ix_(parameters, parameters)])
        for row in np.flatnonzero(column > _FULL_LEVERAGE).tolist():
            unmeasured.append(inverse[:, parameters] @ columns.row(row, own)[:, None])
    left = np.where(leverages > _FULL_LEVERAGE, np.inf, 1 - leverages)
    freedom = np.count_nonzero(estimate.weights, axis=0) - leverages.sum(axis=0)
    residuals = estimate.weights * estimate.residuals / left
    return Errors(estimate, residuals, freedom, np.hstack(unmeasured))


def covariance(target: Target, blocks: Sequence[Errors]) -> Floats:
    """Of the blocks' parameters, one block after another."""
    ends = np.cumsum([each.estimate.block.size for each in blocks])
    spans = [slice(end - e.estimate.block.size, end) for e, end in zip(blocks, ends, strict=True)]
    equations = [
        (equation.columns, span.start + equation.parameters)
        for each, span in zip(blocks, spans, strict=True)
        for equation in each.estimate.block.equations
    ]
    columns, parameters = (np.concatenate(each) for each in zip(*equations, strict=True))
    owners = np.repeat(np.arange(len(equations)), [len(own) for own, _ in equations])
    cells = np.arange(len(columns))
    summed = sparse.csc_array((np.ones(len(cells)), (cells, parameters)))
    residuals = np.hstack([each.residuals for each in blocks])

    if target.is_even:
        variance = np.zeros((ends[-1], ends[-1]))
        distinct, at = np.unique(columns, return_inverse=True)
        gram = target.columns.gram(distinct, None) / target.columns.n_rows
        errors = residuals.T @ residuals
        for k, (_, own) in enumerate(equations):
            variance[own] += (gram[np.ix_(at[owners == k], at)] * errors[k, owners]) @ summed
    else:
        variance = target.columns.score_products(columns, owners, residuals, summed)
    for each, span in zip(blocks, spans, strict=True):
        variance[span] = each.estimate.inverse_hessian @ variance[span]
        variance[:, span] = variance[:, span] @ each.estimate.inverse_hessian
    return variance
