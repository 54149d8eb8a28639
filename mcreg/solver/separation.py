"""Finds fits that have no finite optimum.

That happens when unpenalized terms can drive some cells' means to their bound of 0 or 1 without
moving the others. The solver stops once little is left to gain, at large finite coefficients.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mcreg._types import Bools, Floats, Matrix
from mcreg.solver.data import Data
from mcreg.solver.problem import Problem
from mcreg.solver.solution import Solution, Stretch

# A mean this close to its bound, next to the response's spread, has been driven there.
_AT_THE_BOUND = 1e-4
# Past this rank, cells at the bound count as proof enough.
_LARGEST_RANK = 2000


def mark_separation(
    data: Data, problem: Problem, alphas: Floats, stretches: Sequence[Stretch], tol: float
) -> Bools:
    """Mark the separated fits of a path, and return the responses concerned."""
    separated = np.zeros(data.endog.shape[1], dtype=bool)
    if data.is_gaussian:
        return separated
    steps = [(stretch, step) for stretch in stretches for step in range(len(stretch))]
    # Separation depends only on which coefficients are free, and most steps agree on that.
    found, n_free = separated, 0
    for alpha, (stretch, step) in zip(alphas, steps, strict=True):
        is_free = problem.free_cells(alpha, tol)
        if is_free.sum() > n_free:
            found, n_free = _separated(data, stretch.solution(step), is_free), is_free.sum()
            separated = separated | found
        stretch.separated[step] = found.any()
    return separated


def _separated(data: Data, solution: Solution, is_free: Bools) -> Bools:
    """`is_free` marks the unpenalized coefficients, by term and response."""
    separated = np.zeros(data.endog.shape[1], dtype=bool)
    used = np.ones(data.endog.shape, bool) if data.cell_weights is None else data.cell_weights > 0
    means = data.family.mean(solution.linear(data.exog) + data.offset)
    driven = used & np.isin(data.endog, data.family.bounds)
    driven &= np.abs(data.endog - means) < _AT_THE_BOUND * np.minimum(solution.y.spread, 1)
    for k in np.flatnonzero(driven.any(axis=0) & is_free.any(axis=0)):
        terms = np.flatnonzero(is_free[:, k])
        columns = solution.x.of_columns(terms).apply(data.exog[:, terms])[0]
        held = np.flatnonzero(used[:, k] & ~driven[:, k])
        separated[k] = min(len(held), len(terms)) > _LARGEST_RANK or _rank(
            columns[held], data.intercept
        ) < _rank(columns[np.flatnonzero(used[:, k])], data.intercept)
    return separated


def _rank(columns: Matrix, intercept: bool) -> int:
    """Anything past the largest counts as one more than that."""
    n_rows, n_terms = map(int, columns.shape)
    if not 0 < min(n_rows, n_terms) <= _LARGEST_RANK:
        return (_LARGEST_RANK + 2) * (n_rows > 0)
    ones = np.ones((n_rows, int(intercept)))
    if isinstance(columns, np.ndarray):
        whole = np.hstack([columns, ones])
        products = whole.T @ whole if n_rows > n_terms else whole @ whole.T
    else:
        both = sparse.hstack([columns, sparse.csc_array(ones)], "csc")
        products = (both.T @ both if n_rows > n_terms else both @ both.T).toarray()
    norms = np.sqrt(products.diagonal())
    norms = np.where(norms > 0, norms, 1)
    return int(np.sum(np.linalg.eigvalsh(products / np.outer(norms, norms)) > 1e-10))
