"""The final fits of a Dask frame, by proximal Newton on all rows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mcreg._types import Bools, Floats
from mcreg.data.diagnostics.limits import MOST_MOMENT_CELLS
from mcreg.parallel.threads import interruptibly
from mcreg.solver.alphas import default_alphas, entry_ratio, path_depth
from mcreg.solver.kernels.path.solver import can_gain
from mcreg.solver.paths import null_fit
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.solution import PathSegment
from mcreg.tuning.fold_fit import FoldFit
from mcreg.tuning.options import FitOptions
from mcreg.tuning.taylor.dataset import TaylorDataset
from mcreg.tuning.taylor.newton import (
    ExactFit,
    Passes,
    fit_exactly,
    fit_nuisance,
    warn_of_passes,
)
from mcreg.tuning.taylor.passes import run_fits
from mcreg.tuning.taylor.sample import TaylorSample

_EXACT_PASSES, _MEANS_PASSES = 30, 10  # the most, as the manual states them
_MOST_FITS_IN_A_PASS = 10
_MEANS_TOL = 1e-5  # of the null model that `_with_means` fits


class FitMeans(NamedTuple):
    """The (r,) means over the rows that a summary needs. Deviances are at the fitted dispersion."""

    deviance: Floats
    null_deviance: Floats
    pearson: Floats


def exact_fit(
    whole: Sample, pose: Callable[[Sample], Problem], alpha: float, options: FitOptions
) -> ExactFit:
    data, sample = _at_pilot(whole)
    fit = fit_exactly(sample, pose, alpha, options, _EXACT_PASSES)
    return run_fits([fit], data, whole.control)[0]


def fit_by_passes(
    whole: Sample, pose: Callable[[Sample], Problem], alphas: Floats | None, options: FitOptions
) -> tuple[FoldFit, Bools, list[FitMeans]]:
    """As `fit_fold` on all rows. It adds the (r,) separated responses, and each fit's means."""
    (data, sample), control, may_stop_below = _at_pilot(whole), whole.control, 0.0
    if alphas is None:
        sample = exact_fit(whole, pose, np.inf, options).sample
        alphas, may_stop_below = interruptibly(partial(_path, pose, sample, options), control)
    problem = interruptibly(partial(pose, sample), control)
    fit = FoldFit(alphas, whole.y.spread == 0, data.is_separated, problem=problem)
    separated, means, has_run_out = data.is_separated.copy(), [], False
    unexplained = np.ones(whole.n_varying)
    for alpha, (found, own) in zip(alphas, _fits(data, sample, pose, alphas, options), strict=True):
        fit.segments.append(_against_plain_null(found, data))
        means.append(own)
        fit.n_unconverged += not (found.segment.converged.all() or found.has_run_out)
        has_run_out |= found.has_run_out and not found.is_separated.any()
        separated |= found.is_separated
        if alpha < may_stop_below:
            before, unexplained = unexplained, _unexplained(found.sample)
            if not any(map(can_gain, before, unexplained)):
                break
    fit.alphas = alphas[: len(means)]
    if has_run_out:
        warn_of_passes("returned fit", _EXACT_PASSES)
    return fit, separated, means


def _at_pilot(whole: Sample) -> tuple[TaylorDataset, TaylorSample]:
    assert isinstance(whole, TaylorSample)
    assert isinstance(whole.data, TaylorDataset)
    return whole.data, whole.about(whole.data.pilot)


def _path(
    pose: Callable[[Sample], Problem], sample: Sample, options: FitOptions
) -> tuple[Floats, float]:
    """The default alphas, and the one under which they may end early."""
    problem = pose(sample)
    top = null_fit(problem, options.tol, options.maxiter)[0][0].alpha
    return default_alphas(problem, top, path_depth(sample)), top * entry_ratio(problem)


def _fits(
    data: TaylorDataset,
    sample: TaylorSample,
    pose: Callable[[Sample], Problem],
    alphas: Floats,
    options: FitOptions,
) -> Iterator[tuple[ExactFit, FitMeans]]:
    """The fit at each alpha. A batch shares its passes, and starts from the last fit before it."""
    size = np.clip(MOST_MOMENT_CELLS // data.pilot.hessian.size, 1, _MOST_FITS_IN_A_PASS)
    for start in range(0, len(alphas), size):
        some = alphas[start : start + size]
        fits = [fit_exactly(sample, pose, alpha, options, _EXACT_PASSES) for alpha in some]
        found = run_fits([_with_means(fit, data) for fit in fits], data, sample.control)
        yield from found
        sample = found[-1][0].sample


def _against_plain_null(fit: ExactFit, data: TaylorDataset) -> PathSegment:
    """The fit's solution, with the null deviance of the model that has no adjusting terms."""
    if not data.schema.adjusted:
        return fit.segment
    y, plain = fit.segment.y, 2 * data.plain.mean_of(data.plain.loss)
    return replace(fit.segment, y=replace(y, null_deviance=plain / y.loss_unit))


def _unexplained(sample: TaylorSample) -> Floats:
    """(v,) the share of the null deviance that is left at the sample's point."""
    y = sample.y
    return np.asarray(
        (2 * sample.quadratic.loss / y.loss_unit)[y.varying] / y.null_deviance[y.varying]
    )


def _with_means(fit: Passes[ExactFit], data: TaylorDataset) -> Passes[tuple[ExactFit, FitMeans]]:
    """Run the `fit`, and then any passes that its `FitMeans` need."""
    found = yield from fit
    here, null = found.sample.sums.taylor, data.plain
    if tuple(here.point.given_families) != tuple(data.families):  # levels without rows get a chance
        values = here.point.values[:, : here.point.n_terms + 1]
        values = np.hstack([values, found.segment.solution(0).auxiliary])
        is_nuisance = np.zeros(values.shape, dtype=bool)
        here = yield replace(
            here.point, given_families=data.families, values=values, is_nuisance=is_nuisance
        )
    if (has_own := data.families.fits_dispersion).any():  # the null model at the fitted dispersions
        point, at = null.point, null.point.n_terms + 1
        values, is_nuisance = point.values.copy(), point.is_nuisance.copy()
        values[has_own, at], is_nuisance[has_own, at] = here.point.values[has_own, at], False
        families = point.given_families.at(values[:, at:]).with_fixed_dispersions()
        point = replace(point, given_families=families, values=values, is_nuisance=is_nuisance)
        null = (yield from fit_nuisance(point, _MEANS_TOL, _MEANS_PASSES)).here
    loss = here.loss + (here.least_loss - null.least_loss) * has_own
    return found, FitMeans(*map(here.mean_of, (2 * loss, 2 * null.loss, here.pearson)))
