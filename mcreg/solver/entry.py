"""The order in which terms enter a path."""

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.solver.alphas import default_alphas, path_depth
from mcreg.solver.paths import null_fit, solve_path
from mcreg.solver.problem import Problem
from mcreg.solver.solution import PathSegment

TOL = 1e-3  # only the order matters
_STEPS_AT_ONCE = 6


def first_to_enter(
    problem: Problem, owners: Ints, is_wanted: Bools, count: int, maxiter: int
) -> tuple[Ints, bool]:
    """The first `count` wanted units to enter the default path, and whether its fits converged.

    A unit is a set of columns, such as a predictor's, and enters with any of them. `owners` (p, 2)
    has the units of each column: the same one twice, unless it is a product. `is_wanted` is by
    unit.
    """
    if problem.rebasing is not None and problem.penalty.heights is not None:
        owners, problem = owners[problem.rebasing.basis.sources], problem.unrestored()
    is_waiting, entered, converged = is_wanted.copy(), [owners[:0, 0]], []

    def receive(segment: PathSegment) -> None:
        converged.append(segment.converged.all())
        for step in range(len(segment)):
            of_columns = np.repeat(_row_sizes(segment, step), 2)
            sizes = np.bincount(owners.ravel(), of_columns, len(is_waiting)) * is_waiting
            # Of those that enter between two values of alpha, the largest counts as first.
            entered.append(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)])
            is_waiting[entered[-1]] = False

    start, _ = null_fit(problem, TOL, maxiter)
    alphas = default_alphas(problem, start[0].alpha, path_depth(problem.sample))
    while len(alphas) and sum(map(len, entered)) < count:
        some, alphas = alphas[:_STEPS_AT_ONCE], alphas[_STEPS_AT_ONCE:]
        start = solve_path(problem, some, start, receive, tol=TOL, maxiter=maxiter)
    return np.concatenate(entered)[:count], all(converged)


def _row_sizes(segment: PathSegment, step: int) -> Floats:
    """(p,) the squared length of each term's standardized coefficients."""
    coef, spread = segment.columns[:, segment.column_of[step, 0]], segment.x.spread
    sizes: Floats = np.bincount(coef.indices, coef.data**2, len(spread))[: len(spread)] * spread**2
    return sizes
