"""The one call of the path kernel: every fit of every model goes through here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mcreg._types import Bools, Floats, Ints
from mcreg.solver.alphas import waypoints
from mcreg.solver.kernels.path.solver import PathSolver
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.solution import PathSegment

# A path is handed over in segments of about this many coefficients, to bound a search's memory.
_SEGMENT_CELLS = 2**21


@dataclass(frozen=True)
class WarmStart:
    """The solution of one variant at `alpha`, from which its path can carry on."""

    alpha: float
    terms: Ints
    coef: Floats  # those terms by the responses that vary
    labels: Ints
    unfused: "WarmStart | None" = None  # the fit without fusion, from which clusters are estimated


def solve_path(
    problem: Problem,
    alphas: Floats,
    start: Sequence[WarmStart],
    receive: Callable[[PathSegment], object],
    *,
    tol: float,
    maxiter: int,
    n_threads: int = 1,
    may_stop_below: float = 0,
) -> list[WarmStart]:
    """Solve at the descending `alphas`, hand the solutions to `receive`, and return the last.

    `start` is by variant, all at one alpha. The path ends early where the fit saturates at an alpha
    under `may_stop_below`.
    """
    extra = waypoints(problem, alphas, below=start[0].alpha)
    asked, passed = set(alphas.tolist()), set(extra.tolist())
    steps = np.array(sorted(asked | passed, reverse=True))
    wanted, anchor = (np.array([step in each for step in steps]) for each in (asked, passed))
    starts = [*start, start[0].unfused or start[0]] if problem.estimates_clusters else start
    solver = _kernel(
        problem, steps, wanted, anchor, starts, tol, maxiter, n_threads, may_stop_below
    )
    while not solver.finished:
        receive(_segment(solver.advance(_SEGMENT_CELLS), problem, tol))
    return _warm_starts(solver, problem, min(float(alphas[-1]), start[0].alpha))


def null_fit(
    problem: Problem, tol: float, maxiter: int, keep: bool = False
) -> tuple[list[WarmStart], PathSegment | None]:
    """Fit the unpenalized terms alone, which is the start of every path.

    Return a warm start for each variant, at the least alpha at which no other term enters. With
    `keep`, the fit is also returned as a solution.
    """
    penalty = problem.penalty
    emptied = replace(problem, penalty=penalty.for_null_fit())
    solver = _kernel(
        emptied, np.array([np.inf]), np.array([keep]), np.array([False]), [], tol, maxiter
    )
    found = solver.advance(_SEGMENT_CELLS)
    top = solver.entry_alpha / penalty.sparse_share * (solver.entry_alpha > penalty.least_alpha)
    return _warm_starts(solver, problem, top), _segment(found, problem, tol) if keep else None


def solve_at(
    problem: Problem, alpha: float, tol: float, maxiter: int, *, by_path: bool = True
) -> PathSegment:
    """The solutions of all variants at one alpha.

    Unless `by_path`, it starts from zero, and estimated clusters lack the start that a path gives.
    """
    sample, segments = problem.sample, list[PathSegment]()
    if by_path:
        start, _ = null_fit(problem, tol, maxiter)
    else:
        zero = np.empty(0, dtype=np.intc), np.empty((0, sample.n_varying))
        start = [WarmStart(alpha, *zero, each.initial_labels(sample)) for each in problem.variants]
    solve_path(problem, np.array([alpha]), start, segments.append, tol=tol, maxiter=maxiter)
    return next(filter(len, segments))


def _kernel(
    problem: Problem,
    alphas: Floats,
    wanted: Bools,
    anchor: Bools,
    starts: Sequence[WarmStart],
    tol: float,
    maxiter: int,
    n_threads: int = 1,
    may_stop_below: float = 0,
) -> PathSolver:
    sample = problem.sample
    variants = (*problem.variants, Fusion()) if problem.estimates_clusters else problem.variants
    counts = [variant.count(sample) for variant in variants]
    labels = [
        starts[v].labels if starts and counts[v] else variant.initial_labels(sample)
        for v, variant in enumerate(variants)
    ]
    solver = PathSolver(
        problem.objective(),
        sample.control,
        fusions=[variant.strength for variant in variants],
        counts=counts,
        labels=labels,
        given=variants[0].given_labels(sample),
        keeps_clusters=isinstance(variants[0].clusters, np.ndarray),
        keeps_signs=not variants[0].estimates_signs,
        alphas=np.maximum(alphas, problem.penalty.least_alpha),
        wanted=wanted,
        anchor=anchor,
        tol=tol,
        max_sweeps=maxiter,
        n_threads=n_threads,
        may_stop_below=may_stop_below,
    )
    for variant, start in enumerate(starts):
        solver.seed(variant, start.terms, start.coef)
    return solver


def _segment(found: Mapping[str, Any], problem: Problem, tol: float) -> PathSegment:
    sample, own = problem.sample, slice(len(problem.variants))  # without the unfused variant
    optimality, starts = found["optimality"][:, own], found["starts"]
    clusters, is_reversed = np.divmod(found["labels"][:, own], 2)
    if starts[-1] < 2**31:  # or SciPy widens every term's index to match
        starts = starts.astype(np.int32)
    columns = sparse.csc_array(
        (found["values"], found["terms"], starts),
        shape=(sample.n_terms + sample.n_base, len(found["responses"])),
    )
    segment = PathSegment(
        x=sample.x,
        y=sample.y,
        columns=sample.with_intercepts(columns, found["responses"]),
        column_responses=found["responses"],
        auxiliary=sample.from_kernel(found["auxiliary"], found["responses"]),
        column_of=found["column_of"][:, own],
        labels=clusters,
        signs=None if problem.variants[0].signs is None else 1 - 2 * is_reversed,
        precision=found["precision"][:, own],
        objective=found["objective"][:, own],
        optimality=optimality,
        # The kernel also stops where rounding forbids the tolerance.
        converged=(found["excess"][:, own] <= 1) & (optimality <= tol),
        separated=np.zeros(optimality.shape, dtype=bool),
    )
    if problem.rebasing is not None:
        segment = problem.rebasing.restore(segment)
    return segment if sample.adjustment is None else sample.adjustment.restore(segment)


def _warm_starts(solver: PathSolver, problem: Problem, alpha: float) -> list[WarmStart]:
    count = len(problem.variants)
    unfused = WarmStart(alpha, *solver.state(count)) if problem.estimates_clusters else None
    return [WarmStart(alpha, *solver.state(variant), unfused) for variant in range(count)]
