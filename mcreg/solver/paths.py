"""Drives the path kernel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcreg._types import Floats, Ints
from mcreg.solver.alphas import Steps, plan_steps
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.path.solver import PathSolver
from mcreg.solver.problem import Accuracy, Fusion, Problem
from mcreg.solver.solution import Stretch

# A path is handed over in stretches of about this many coefficients, to bound a search's memory.
_STRETCH_CELLS = 2**21


class _State(NamedTuple):
    terms: Ints
    coef: Floats
    labels: Ints


@dataclass(frozen=True)
class Checkpoint:
    """Lets the path of one variant carry on below `alpha`."""

    alpha: float
    own: _State
    unfused: _State


class PathRun:
    """The solutions of a problem at descending `alphas`, found as they are iterated over.

    `start` has a checkpoint for each variant, all at the same alpha. The path ends where the fit
    saturates at an alpha under `may_stop_below`.
    """

    def __init__(
        self,
        problem: Problem,
        alphas: Floats,
        start: Sequence[Checkpoint],
        accuracy: Accuracy,
        control: Control,
        *,
        n_threads: int = 1,
        may_stop_below: float = 0,
    ) -> None:
        self._problem = problem
        self._accuracy = accuracy
        self._last_alpha = min(float(alphas[-1]), start[0].alpha)
        states = [checkpoint.own for checkpoint in start]
        if problem.estimates_clusters:
            states.append(start[0].unfused)
        self._solver = _kernel(
            problem,
            plan_steps(problem, alphas, below=start[0].alpha),
            accuracy,
            control,
            states,
            n_threads,
            may_stop_below,
        )

    def __iter__(self) -> Iterator[Stretch]:
        sample = self._problem.sample
        own = slice(len(self._problem.variants))
        while not self._solver.finished:
            record = self._solver.advance(_STRETCH_CELLS)
            optimality = record["optimality"][:, own]
            starts = record["starts"]
            if starts[-1] < 2**31:  # or SciPy widens every term's index to match
                starts = starts.astype(np.int32)
            stretch = Stretch(
                x=sample.x,
                y=sample.y,
                columns=sparse.csc_array(
                    (record["values"], record["terms"], starts),
                    shape=(sample.n_terms + sample.has_intercept_term, len(record["responses"])),
                ),
                column_responses=record["responses"],
                column_of=record["column_of"][:, own],
                labels=record["labels"][:, own],
                precision=record["precision"][:, own],
                objective=record["objective"][:, own],
                optimality=optimality,
                # The kernel also stops where rounding forbids the tolerance.
                converged=(record["excess"][:, own] <= 1) & (optimality <= self._accuracy.tol),
                separated=np.zeros(optimality.shape, dtype=bool),
            )
            rebasing = self._problem.rebasing
            yield stretch if rebasing is None else rebasing.restore(stretch)

    def checkpoints(self) -> list[Checkpoint]:
        return _checkpoints(self._solver, self._problem, self._last_alpha)


def null_fit(problem: Problem, accuracy: Accuracy, control: Control) -> list[Checkpoint]:
    """The start of every path: the unpenalized cells alone, at the least alpha that keeps it so."""
    emptied = replace(problem, penalty=problem.penalty.emptying())
    infinity = Steps(np.array([np.inf]), wanted=np.array([False]), anchor=np.array([False]))
    solver = _kernel(emptied, infinity, accuracy, control)
    solver.advance(_STRETCH_CELLS)
    return _checkpoints(solver, problem, solver.entry_alpha / problem.penalty.sparse_share)


def cold_start(problem: Problem, alpha: float) -> list[Checkpoint]:
    """For a path that begins at `alpha` from zero, without a way there."""
    r = problem.sample.n_varying
    state = _State(np.empty(0, dtype=np.intc), np.empty((0, r)), np.arange(r))
    return [Checkpoint(alpha, state, state)]


def _kernel(
    problem: Problem,
    steps: Steps,
    accuracy: Accuracy,
    control: Control,
    states: Sequence[_State] = (),
    n_threads: int = 1,
    may_stop_below: float = 0,
) -> PathSolver:
    sample = problem.sample
    variants = (*problem.variants, Fusion()) if problem.estimates_clusters else problem.variants
    labels = [
        states[v].labels if states and variant.count(sample) else variant.initial_labels(sample)
        for v, variant in enumerate(variants)
    ]
    solver = PathSolver(
        problem.objective(),
        control,
        fusions=[variant.strength for variant in variants],
        counts=[variant.count(sample) for variant in variants],
        labels=labels,
        alphas=steps.alphas,
        wanted=steps.wanted,
        anchor=steps.anchor,
        tol=accuracy.tol,
        max_sweeps=accuracy.max_sweeps,
        n_threads=n_threads,
        may_stop_below=may_stop_below,
    )
    for variant, state in enumerate(states):
        solver.seed(variant, state.terms, state.coef)
    return solver


def _checkpoints(solver: PathSolver, problem: Problem, alpha: float) -> list[Checkpoint]:
    count = len(problem.variants)
    states = [_State(*solver.state(v)) for v in range(count + problem.estimates_clusters)]
    return [Checkpoint(alpha, state, states[-1]) for state in states[:count]]
