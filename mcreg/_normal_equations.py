"""Solves normal equations that may be singular."""

from collections.abc import Callable

import numpy as np

from mcreg._types import Floats

_MOST_DIRECT_TERMS = 2000
# A term may be collinear if the others leave less than this share of its variance unexplained.
_SUSPECT = 1e-8


def orthonormal_span(columns: Floats) -> Floats:
    """Orthonormal columns that span the same as these, which must be of like sizes."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    span: Floats = vectors[:, sizes > _SUSPECT * sizes.max(initial=0)]
    return span


def shortest_solution(gram: Floats, targets: Floats, rounding: float) -> Floats:
    """The shortest B with gram @ B = targets, for a gram whose diagonal is about 1.

    A combination of terms whose variance is under `rounding` counts as constant.
    """
    from scipy.linalg import cho_solve, pinvh
    from scipy.linalg.lapack import dpotrf

    factor, failed = dpotrf(gram)
    if not failed and factor.diagonal().min() ** 2 > _SUSPECT:
        return np.asarray(cho_solve((factor, False), targets))
    return np.asarray(pinvh(gram, atol=rounding, rtol=rounding) @ targets)


def solve_normal_equations(
    gram: Callable[[], Floats],
    times_gram: Callable[[Floats], Floats],
    targets: Floats,
    rounding: float,
    most_steps: int | None = None,
) -> Floats:
    """As `shortest_solution`, but a large Gram matrix is only multiplied by vectors, never made."""
    if (size := len(targets)) <= _MOST_DIRECT_TERMS:
        return shortest_solution(gram(), targets, rounding)
    from scipy.sparse.linalg import LinearOperator, minres

    # From zero, the iterates never leave the span of the rows, where the shortest solution lies.
    operator = LinearOperator((size, size), times_gram, dtype=np.float64)
    solutions = (minres(operator, each, rtol=1e-12, maxiter=most_steps)[0] for each in targets.T)
    return np.column_stack(list(solutions))
