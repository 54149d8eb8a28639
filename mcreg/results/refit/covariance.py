"""The covariance of a refit's parameters:  inverse Hessian x variance of the score x the same.

For complete Gaussian responses of equal weights, the variance of the score is that of Theorem 1 in
Huling et al.: errors' covariance (x) Gram matrix, summed over tied cells. Otherwise it is the sum
over rows, or over row groups, of the outer products of their scores.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mcreg._batches import batches
from mcreg._graphs import sets_of
from mcreg._types import Floats, Ints, Matrix
from mcreg.data.tables.matrices import as_dense
from mcreg.results.refit.columns import added_up
from mcreg.results.refit.inverse import Inverse
from mcreg.results.refit.newton import Estimate, Target

_FULL_LEVERAGE = 1 - 1e-8


@dataclass(frozen=True)
class Errors:
    """What the residuals of a system say of its errors."""

    estimate: Estimate
    residuals: Floats  # enlarged by what the fit took from them
    freedom: Floats  # the degrees of freedom of each response's t distribution
    # For cells that are fitted exactly, whatever their error: parameters, and their terms by row.
    exact_cells: list[tuple[Ints, Matrix]]

    @staticmethod
    def of(target: Target, estimate: Estimate) -> "Errors":
        if target.groups is not None:
            return _by_group(target, target.groups, estimate)
        return _of_even(target, estimate) if target.is_even else _by_cell(target, estimate)

    def unmeasured(self) -> Iterator[Floats]:
        """Batches of columns: the moves of the parameters that one cell, or row group, decides."""
        size = self.estimate.system.size
        for parameters, rows in self.exact_cells:
            for at in batches(rows.shape[0], size):
                terms = as_dense(rows[at]).T
                scores = np.zeros((size, terms.shape[1]))
                scores[parameters] = terms
                yield self.estimate.inverse_hessian @ scores


def _of_even(target: Target, estimate: Estimate) -> Errors:
    inverse, columns = estimate.inverse_hessian, target.columns
    used = [
        inverse.among(parameters).trace_with(columns.gram(own, None))
        for _, own, parameters in estimate.system.equations
    ]
    freedom = columns.n_rows - np.array(used)
    return Errors(estimate, estimate.residuals / np.sqrt(freedom), freedom, [])


def _by_cell(target: Target, estimate: Estimate) -> Errors:
    """MacKinnon and White's HC3, with each cell's own leverage."""
    leverages, exact_cells = _leverages(target, estimate), []
    for (_, own, parameters), column in zip(estimate.system.equations, leverages.T, strict=True):
        if len(exact := np.flatnonzero(column > _FULL_LEVERAGE)):
            exact_cells.append((parameters, target.columns.rows(exact, own)))
    # Where curvature grows with the response, one large count would seem to decide the fit.
    equations, linear = estimate.equations, estimate.linear
    expected = replace(equations, endog=equations.families.mean(linear)).curvature(linear)
    is_raised = expected < estimate.variances
    leverages[is_raised] *= expected[is_raised] / estimate.variances[is_raised]
    leverages = equations.pooled(leverages)
    left = np.where(leverages > _FULL_LEVERAGE, np.inf, 1 - leverages)
    freedom = np.count_nonzero(estimate.weights, axis=0) - leverages.sum(axis=0)
    residuals = estimate.weights * estimate.residuals / left
    return Errors(estimate, residuals, freedom, exact_cells)


def _by_group(target: Target, groups: Ints, estimate: Estimate) -> Errors:
    """CR1, which enlarges the variance by G / (G - 1) * (n - 1) / (n - q) for each response."""
    leverages, pooled = _leverages(target, estimate), estimate.equations.pooled
    roots, members = np.sqrt(estimate.weights * estimate.variances), sets_of(groups)
    exact_cells: list[tuple[Ints, Matrix]] = []
    for k, (_, own, parameters) in enumerate(estimate.system.equations):
        inverse = estimate.inverse_hessian.among(parameters)
        for group in np.flatnonzero(np.bincount(groups, leverages[:, k]) > _FULL_LEVERAGE):
            at = members[group]
            rows = as_dense(target.columns.rows(at, own)) * roots[at, k, None]
            exact_cells.append((parameters, _fitted_exactly(rows, inverse)))
    leverages, is_used = pooled(leverages), pooled(estimate.weights) > 0
    n_rows, n_groups = is_used.sum(axis=0), np.array([len(set(groups[each])) for each in is_used.T])
    freedom = np.where(n_groups > 1, n_groups - 1, np.nan)
    factors = n_groups / freedom * (n_rows - 1) / np.maximum(n_rows - leverages.sum(axis=0), 1)
    residuals = estimate.weights * estimate.residuals * np.sqrt(factors)
    return Errors(estimate, residuals, freedom, exact_cells)


def _fitted_exactly(rows: Floats, inverse: Inverse) -> Floats:
    """The combinations of a group's weighted rows with full leverage, as under its own dummy."""
    if len(rows) > rows.shape[1]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    leverages, vectors = np.linalg.eigh(rows @ (inverse @ rows.T))
    combinations: Floats = vectors[:, leverages > _FULL_LEVERAGE].T @ rows
    return combinations


def _leverages(target: Target, estimate: Estimate) -> Floats:
    leverages = estimate.weights * estimate.variances
    for (_, own, parameters), column in zip(estimate.system.equations, leverages.T, strict=True):
        column *= target.columns.leverages(own, estimate.inverse_hessian.among(parameters))
    return leverages


def covariance(target: Target, systems: Sequence[Errors]) -> Floats:
    """The covariance of all parameters, one system after another."""
    variance = as_dense(score_variance(target, systems))
    for each, span in zip(systems, _spans(systems), strict=True):
        inverse = each.estimate.inverse_hessian
        variance[span] = inverse @ variance[span]
        variance[:, span] = (inverse @ variance[:, span].T).T
    return variance


def score_variance(target: Target, systems: Sequence[Errors]) -> Matrix:
    spans = _spans(systems)
    equations = [
        (equation.columns, span.start + equation.parameters)
        for each, span in zip(systems, spans, strict=True)
        for equation in each.estimate.system.equations
    ]
    columns, parameters = (np.concatenate(each) for each in zip(*equations, strict=True))
    owners = np.repeat(np.arange(len(equations)), [len(own) for own, _ in equations])
    cells = np.arange(len(columns))
    summed = sparse.csc_array((np.ones(len(cells)), (cells, parameters)))
    residuals = np.hstack([each.residuals for each in systems])
    if not target.is_model_based:
        return target.columns.score_products(columns, owners, residuals, summed, target.groups)

    distinct, at = np.unique(columns, return_inverse=True)
    gram: Any = target.columns.gram(distinct, None)
    errors, every = residuals.T @ residuals / target.columns.n_rows, np.arange(spans[-1].stop)
    parts = (
        (own, every, (gram[at[owners == k]][:, at] * errors[k, owners]) @ summed)
        for k, (_, own) in enumerate(equations)
    )
    return added_up(parts, len(every))


def _spans(systems: Sequence[Errors]) -> list[slice]:
    ends = np.cumsum([0, *(each.estimate.system.size for each in systems)]).tolist()
    return list(map(slice, ends, ends[1:]))
