"""The two stages of an adaptive elastic net: the first one's fit sets the second one's penalty.

The second stage divides each penalty factor by the size of the first one's coefficient, or by the
norm of its group. What the first stage left at 0 stays there if it is penalized, and the first
stage's clusters and signs stay too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mcreg._types import Floats
from mcreg.solver.paths import solve_at
from mcreg.solver.penalties import HELD, ElasticPenalty
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.sample import Sample
from mcreg.solver.solution import Solution
from mcreg.tuning.fold_fit import Pose
from mcreg.tuning.grid import Axis, Baseline, Grid, Setting, solver_alpha
from mcreg.tuning.options import FitOptions

INITIAL = "initial_alpha"  # a setting that has it belongs to the second stage


def first_stage_grid(grid: Grid) -> tuple[Grid, Floats | None]:
    """The first stage's candidates, and its alphas."""
    initial = grid.axes[INITIAL].values
    axes = {name: axis for name, axis in grid.axes.items() if name not in ("alpha", INITIAL)}
    if isinstance(initial[0], dict):  # one for each response, which is part of the weights
        return replace(grid, axes={"alpha": Axis(initial), **axes}), np.ones(1)
    alphas = None if initial[0] is None else np.array(sorted(initial, reverse=True))
    return replace(grid, axes=axes), alphas


def second_stage_grid(grid: Grid, chosen: Setting, baselines: Mapping[str, Setting]) -> Grid:
    """The second stage's one setting, from the first stage's `chosen` tuning.

    Each baseline gets a second stage too, from its own best tuning in `baselines`.
    """
    own = {"alpha": grid.axes["alpha"].values[0]} if "alpha" in grid.axes else {}

    def following(first: Setting) -> Setting:
        return own | {INITIAL if name == "alpha" else name: each for name, each in first.items()}

    return Grid(
        {name: Axis([value]) for name, value in following(chosen).items()},
        baselines={
            name: partial(_unless_within, grid.baselines[name], following(tuning))
            for name, tuning in baselines.items()
        },
    )


def _unless_within(baseline: Baseline, best: Setting, setting: Setting) -> Setting:
    return setting if baseline(setting) == setting else best


def first_stage_of(tuning: Setting) -> Setting:
    """The tuning of the first stage, or of the only one."""
    if INITIAL not in tuning:
        return tuning
    return {name: each for name, each in tuning.items() if name != INITIAL} | {
        "alpha": tuning[INITIAL]
    }


def pose_in_stages(
    pose: Pose, options: FitOptions, sample: Sample, settings: Sequence[Setting]
) -> Problem:
    """As `pose`. For a second stage, it first fits the first one on the same rows."""
    problem = pose(sample, settings)
    if INITIAL not in settings[0]:
        return problem
    (setting,), (fusion,), penalty = settings, problem.variants, problem.penalty
    assert isinstance(penalty, ElasticPenalty)
    first = first_stage_fit(pose, options, sample, setting)
    return replace(
        problem,
        penalty=replace(penalty, factor=_factors(penalty, first)),
        variants=(Fusion(fusion.strength, first.labels, first.signs),),
    )


def first_stage_fit(pose: Pose, options: FitOptions, sample: Sample, setting: Setting) -> Solution:
    """Fit the first stage once for each sample. Its coefficients are as the penalty sees them."""

    def learn() -> Solution:
        problem = pose(sample, [tuning]).unrestored()
        return solve_at(problem, solver_alpha(tuning), options.tol, options.maxiter).solution(0)

    tuning = first_stage_of(setting)
    return sample.learned(repr(tuning), learn)


def _factors(penalty: ElasticPenalty, first: Solution) -> Floats:
    """(p, r) the given factors over the size of each coefficient, or of its group."""
    sizes = np.abs(first.coef.toarray())
    if penalty.heights is not None:
        starts = np.flatnonzero(penalty.heights)
        sizes = np.repeat(
            np.sqrt(np.add.reduceat(sizes**2, starts)), penalty.heights[starts], axis=0
        )
    if penalty.selection != "separate":
        assert first.labels is not None
        groups = first.labels * (penalty.selection == "cluster")
        squares = np.zeros((groups.max() + 1, len(sizes)))
        np.add.at(squares, groups, sizes.T**2)
        sizes = np.sqrt(squares[groups].T)
    given = np.broadcast_to(penalty.factor, sizes.shape)
    factors: Floats = np.divide(given, sizes, out=np.where(given > 0, HELD, 0), where=sizes > 0)
    return factors
