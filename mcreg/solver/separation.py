"""Finds fits that have no finite optimum.

That happens when unpenalized terms can drive some cells' means to their bound of 0 or 1 without
harm to the others. The solver stops once little is left to gain, at large finite coefficients.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcreg._normal_equations import solve_normal_equations
from mcreg._types import Bools, Floats, Ints, Matrix
from mcreg.data.tables.matrices import as_dense
from mcreg.families.equations import Equations
from mcreg.solver.problem import Problem
from mcreg.solver.solution import PathSegment, Solution

# Both are shares of a response's spread. A separated fit has residuals below the first; the second
# keeps the smallest from vanishing in rounding.
_SUSPECT, _LEAST_RESIDUAL = 1e-3, 1e-8


def mark_separation(
    problem: Problem, alphas: Floats, segments: Sequence[PathSegment], tol: float
) -> Bools:
    """Mark the separated fits of a path, and return the responses concerned."""
    data = problem.sample.data
    if data.families.all_linear:
        return np.zeros(len(data.families), dtype=bool)
    # A response that adjusting terms separate in full has nothing to fit, so it escapes the check.
    in_full: Bools = problem.sample.separated_by_adjusting & (problem.sample.y.spread == 0)
    separated = in_full
    steps = [(segment, step) for segment in segments for step in range(len(segment))]
    # It depends only on which coefficients are free and which are fused, and most steps agree.
    found, checked = separated, None
    for alpha, (segment, step) in zip(alphas, steps, strict=True):
        ways = problem.free_cells(alpha, tol, segment.clusters(step))
        ways = [(is_free, labels) for is_free, labels in ways if is_free.any()]
        if ways and checked != (key := [(free.sum(), labels.tolist()) for free, labels in ways]):
            solution = segment.solution(step)
            found = np.any([_separated(problem, solution, tol, *way) for way in ways], axis=0)
            separated, checked = separated | found, key
        segment.separated[step] = found.any() or in_full.any()
    return separated


def _separated(
    problem: Problem, solution: Solution, tol: float, is_free: Bools, labels: Ints
) -> Bools:
    """Mark the responses that the free terms separate. Responses of one label move together.

    By Stiemke's lemma, an optimum exists just if some residuals of the right signs are orthogonal
    to the free terms. The fit's own nearly are. Make them so by least squares, with their sizes as
    weights: if that takes all of one away, the fit is separated.
    """
    data, y = problem.sample.data, solution.y
    linear = solution.linear(data.exog) + data.net_offset
    equations = Equations.of(data.families, y, data.net_endog, data.shares(), linear)
    responses, weights, signs = equations.responses, equations.weights, equations.outwards
    linear, spread = linear[:, responses] + equations.shifts, y.spread[responses]
    residuals = equations.score(linear)
    is_suspect = np.any((signs != 0) & (np.abs(residuals) < _SUSPECT * spread), axis=0)
    sizes = np.maximum(np.abs(residuals), _LEAST_RESIDUAL * spread)
    residuals = weights * np.where(signs == 0, residuals, signs * sizes)
    sizes = weights * np.where(signs == 0, sizes + equations.curvature(linear), sizes)

    separated = np.zeros(len(y.spread), dtype=bool)
    for label in np.unique(labels[responses[is_suspect]]):
        own = np.flatnonzero(labels[responses] == label)
        if len(terms := np.flatnonzero(is_free[:, labels == label].all(axis=1))):
            columns: Any = solution.x.of_columns(terms).apply(data.exog[:, terms])[0]
            if (directions := problem.free_directions(terms, tol)) is not None:
                columns = columns @ directions
            levels = np.ones((len(own), 1)) if data.fuse_intercept else np.eye(len(own))
            ways = 1 if solution.signs is None else solution.signs[responses[own]]
            fitted = ways * _common_fit(
                columns, levels * data.schema.intercept, ways * residuals[:, own], sizes[:, own]
            )
            separated[responses[own][np.any(signs[:, own] * fitted > 0.99, axis=0)]] = True
    return separated


def _common_fit(columns: Matrix, levels: Floats, residuals: Floats, weights: Floats) -> Floats:
    """Fit residuals / weights by one vector of slopes, and intercepts that are `levels` @ b."""
    q, by_row = columns.shape[1], weights.sum(axis=1)

    def expand(coef: Floats) -> Floats:
        return np.asarray(columns @ coef[:q], dtype=np.float64)[:, None] + levels @ coef[q:]

    def contract(cells: Floats) -> Floats:
        return np.append(np.asarray(columns.T @ cells.sum(axis=1)), cells.sum(axis=0) @ levels)

    corner = (levels.T * weights.sum(axis=0)) @ levels
    diagonal = np.append(np.asarray((columns**2).T @ by_row), corner.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))

    def gram() -> Floats:
        slopes, edge = as_dense((columns.T * by_row) @ columns), (columns.T @ weights) @ levels
        whole: Floats = np.block([[slopes, edge], [edge.T, corner]]) * np.outer(scale, scale)
        return whole

    def times_gram(coef: Floats) -> Floats:
        return np.asarray(scale * contract(weights * expand(scale * coef)))

    target = (scale * contract(residuals))[:, None]
    return expand(scale * solve_normal_equations(gram, times_gram, target, 1e-13, 500)[:, 0])
