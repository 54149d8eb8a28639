"""Newton's method, where every evaluation of the loss is a pass.

A fit is a generator, which yields each point and is sent its sums. So fits can share passes.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

import numpy as np

from mcreg._messages import Unconverged, warn
from mcreg._types import Bools, Floats
from mcreg.families.base import TINY
from mcreg.solver.kernels.loss.objective import LIGHTEST_PENALTY
from mcreg.solver.paths import null_fit, solve_at
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.sample import Sample
from mcreg.solver.solution import PathSegment
from mcreg.tuning.options import DEFAULT_MAXITER, FitOptions
from mcreg.tuning.taylor.quadratic import Quadratic, curvatures_along
from mcreg.tuning.taylor.sample import TaylorSample
from mcreg.tuning.taylor.sums import Point, Taylor

T = TypeVar("T")
Passes: TypeAlias = Generator[Point, Taylor, T]

_CLUSTERING_PASSES = 10  # after these, estimated clusters stay, lest two partitions take turns
_PILOT_TOL = 1e-3  # the pilot stops once each step's d'H d is under this share of the loss
_ROUNDING = 1e-12
_ARMIJO = 0.1  # the share of the promised decrease that a step must achieve


@dataclass
class Newton:
    """The state of a damped Newton iteration. `here` expands about the last accepted point."""

    here: Taylor
    passes_left: int
    is_separated: Bools  # (r,)
    is_quadratic: bool = False  # whether the loss is least squares, so that a step needs no pass
    took_full_step: bool = False

    def step(self, model: Quadratic, steps: Floats, shares: Floats | None = None) -> Passes[None]:
        """Backtrack along the (r, q) `steps` d, which minimize the `model` plus any penalty.

        By convexity, a step s d lowers the objective by at least  s d'H d,  less the loss's rise
        above its tangent. So Armijo's rule can be checked without knowing the penalty. Given (r,)
        `shares`, all responses take the same s, as a penalty that ties them needs, and their losses
        count by those shares.
        """
        here, lengths = self.here, np.ones(len(steps))
        slope, gain = np.sum(model.gradient * steps, axis=1), curvatures_along(steps, model.hessian)
        rounding = _ROUNDING * (np.abs(model.loss) + here.mean_of(np.abs(here.least_loss))) + TINY
        self.took_full_step = False
        while self.passes_left:
            self.passes_left -= 1
            point = here.point.moved(lengths[:, None] * steps)
            there = here.of_squares_at(point) if self.is_quadratic else (yield point)
            rise = model.loss_of(there) - model.loss - lengths * slope
            allowed = (1 - _ARMIJO) * lengths * np.maximum(gain, 0) + rounding
            excess = rise / allowed if shares is None else shares @ rise / (shares @ allowed)
            if np.all(excess <= 1):
                self.here, self.took_full_step = there, bool(np.all(lengths == 1))
                self.is_separated = self.is_separated | _shows_separation(here, there)
                return
            # A mean that has overshot rises exponentially, and halving would take many passes.
            lengths /= np.where(excess <= 1, 1, np.log(np.fmin(np.fmax(excess, np.e**2), 1e20)))


def warn_of_passes(fit: str, passes: int) -> None:
    warn(
        f"The {fit} has not reached tol in {passes} passes over the Dask frame, which is the "
        "limit. Raise tol or alpha, or look for extreme values of the terms.",
        Unconverged,
    )


def _shows_separation(here: Taylor, there: Taylor) -> Bools:
    """(r,) whether a step with next to nothing to gain has still lost most of its curvature.

    Near an optimum the curvature stays. Under separation, each step divides it by about e.
    """
    steps = there.point.values - here.point.values
    before, after = (curvatures_along(steps, each.hessian) for each in (here, there))
    apart = np.sum(steps**2 * here.hessian.diagonal(axis1=1, axis2=2), axis=1)
    is_spent = before * here.count < np.maximum(1e-2 * here.weight, 1e-7 * here.loss * here.count)
    return np.asarray(is_spent & (after < before / 2) & (before > _ROUNDING * apart))


def fit_nuisance(start: Point, tol: float, passes: int) -> Passes[Newton]:
    """Fit the nuisance parameters by Newton's method, with all other slopes at 0."""
    newton = Newton((yield start), passes - 1, np.zeros(len(start.values), dtype=bool))
    while newton.passes_left:
        model = Quadratic.of(newton.here, holds_slopes=True)
        steps = model.nuisance_steps()
        if np.all(_is_short(model, steps, tol) | newton.is_separated):
            break
        yield from newton.step(model, steps)
    return newton


def _is_short(model: Quadratic, steps: Floats, tol: float) -> Bools:
    """(r,) whether a step's d'H d is at most `tol` squared times the loss, but for rounding."""
    least = max(tol, 10 * _ROUNDING) ** 2 * np.maximum(model.loss, _ROUNDING)
    return curvatures_along(steps, model.hessian) <= least


def fit_pilot(sample: TaylorSample, passes: int) -> Passes[Taylor]:
    """Expand the loss about a rough lasso fit, which lies near any fit that a search may choose.

    Its penalty is one standard error of each coefficient's gradient.
    """
    newton = Newton(sample.sums.taylor, passes, sample.is_separated)
    while newton.passes_left and sample.n_varying:
        here, y, model = newton.here, sample.y, sample.quadratic
        noise = np.sqrt(here.mean_of(here.squared_scores) / here.count) * y.slope_factor
        penalty = ElasticPenalty("separate", sample.x.spread[:, None], noise, np.zeros(1))
        segment = solve_at(Problem(sample, penalty), 1.0, 1e-2, DEFAULT_MAXITER)
        steps = sample.steps_to(segment)
        if np.all(curvatures_along(steps, model.hessian) <= _PILOT_TOL * model.loss):
            break
        yield from newton.step(model, steps)
        sample = sample.about(newton.here)
    return newton.here


@dataclass(frozen=True)
class ExactFit:
    sample: TaylorSample  # expanded about the fit
    segment: PathSegment  # of one solution
    is_separated: Bools  # (r,)
    has_run_out: bool  # of passes


def fit_exactly(
    sample: TaylorSample,
    pose: Callable[[Sample], Problem],
    alpha: float,
    options: FitOptions,
    passes: int,
) -> Passes[ExactFit]:
    """Proximal Newton from the sample's point. An infinite `alpha` asks for the null fit.

    Half of `tol` goes to the solver, and half to the error of its quadratic's gradient.
    """
    newton = Newton(sample.sums.taylor, passes, sample.is_separated, sample.families.all_linear)
    y, tol, kept, last_error = sample.y, options.tol / 2, None, np.inf
    while True:
        problem = pose(sample)
        problem = problem if kept is None else replace(problem, variants=(kept,))
        segment = _solved(problem, alpha, tol, options.maxiter)
        model, steps, solution = sample.quadratic, sample.steps_to(segment), segment.solution(0)
        if passes - newton.passes_left >= _CLUSTERING_PASSES and problem.estimates_clusters:
            kept = Fusion(problem.variants[0].strength, solution.labels, solution.signs)
        if np.all(_is_short(model, steps, 0)) and np.array_equal(
            model.point.slopes != 0, model.point.moved(steps).slopes != 0
        ):
            error, is_done = 0.0, True
        else:
            yield from newton.step(model, steps, (y.spread > 0) / y.loss_unit)
            before, sample = sample, sample.about(newton.here)
            error, needed = _gradient_error(before, sample), _tolerance(problem, alpha, tol)
            newton.is_separated &= _has_free_terms(problem, segment, alpha, options.tol)
            # Rounding or separation may keep the error from falling any further.
            has_stalled = error > last_error / 2 or bool(newton.is_separated.any())
            is_done = newton.took_full_step and error <= max(needed, tol * has_stalled)
        if is_done or not newton.passes_left:
            break
        last_error = error
    here = newton.here
    segment = replace(
        sample.restored(segment, is_done),
        objective=segment.objective
        + np.sum((here.mean_of(here.least_loss) / y.loss_unit)[y.varying]),
        optimality=segment.optimality + error,
        converged=segment.converged & is_done,
        separated=segment.separated | newton.is_separated.any(),
    )
    return ExactFit(sample, segment, newton.is_separated, not is_done)


def _solved(problem: Problem, alpha: float, tol: float, maxiter: int) -> PathSegment:
    if np.isfinite(alpha):
        return solve_at(problem, alpha, tol, maxiter)
    _, segment = null_fit(problem, tol, maxiter, keep=True)
    assert segment is not None
    return segment


def _has_free_terms(problem: Problem, segment: PathSegment, alpha: float, tol: float) -> Bools:
    """(r,) whether a response has terms with next to no penalty. Only those can separate it."""
    ways = problem.free_cells(min(alpha, 1 / TINY), tol, segment.clusters(0))
    is_free = np.any([mask.any(axis=0) for mask, _ in ways], axis=0)
    return np.asarray(is_free | bool(problem.sample.data.schema.adjusted))


def _gradient_error(before: TaylorSample, after: TaylorSample) -> float:
    """How far a quadratic missed the exact gradient in any parameter, for data of unit spread."""
    x, y, model = after.x, after.y, after.quadratic
    gaps = after.scores_at(model.point.slopes) - before.scores_at(model.point.slopes)
    of_terms = np.linalg.norm(gaps / y.spread[y.varying], axis=1) / np.where(x.spread, x.spread, 1)
    gains = curvatures_along(model.nuisance_steps(), model.hessian) * ~after.is_separated
    shares = (gains / y.loss_unit)[y.varying] / y.null_deviance[y.varying]
    return float(max(of_terms.max(), np.sqrt(max(shares.max(), 0))))


def _tolerance(problem: Problem, alpha: float, tol: float) -> float:
    """The gradient error that the kernels allow their least penalized term, at unit spread.

    It is `tol` times the slope of that term's penalty, within limits.
    """
    sample = problem.sample
    slope = problem.penalty.growth_rates(min(alpha, 1 / TINY))[0].min()
    share = slope / (sample.x.spread.max() * sample.y.spread.max() + TINY)
    return max(tol * float(np.clip(share, LIGHTEST_PENALTY, 1)), _ROUNDING)
