"""The search and the final fit of a Dask frame whose loss is not least squares."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mcreg._messages import warn
from mcreg._types import Bools, Floats
from mcreg.models.learned.first_stage import (
    INITIAL,
    first_stage_fit,
    first_stage_of,
    pose_in_stages,
)
from mcreg.models.searching import Searched
from mcreg.parallel.threads import interruptibly
from mcreg.solver.sample import Sample
from mcreg.tuning.fold_fit import FoldFit, Pose
from mcreg.tuning.folds import Fold
from mcreg.tuning.grid import Setting, solver_alpha
from mcreg.tuning.options import FitOptions
from mcreg.tuning.taylor.fitting import FitMeans, exact_fit, fit_by_passes
from mcreg.tuning.taylor.refining import FoldFits

_MOST_SEARCHES = 4
# Errors of the quadratics, as shares of the score. The check sees those of the test rows, and
# those of the training rows may be several times as large.
_NEGLIGIBLE, _NOTABLE = 1e-4, 2e-3


def checked_search(
    run: Callable[[list[Fold]], Searched],
    folds: list[Fold],
    whole: Sample,
    pose: Pose,
    options: FitOptions,
) -> Searched:
    """A search on quadratics, which runs again on better ones while they miss at its choice."""
    if whole.families.all_linear:  # the quadratics are exact
        return run(folds)
    for searches_left in reversed(range(_MOST_SEARCHES)):
        search = run(folds)
        tuning = search.report.tuning
        chosen = partial(pose_in_stages, pose, options, settings=[tuning])
        fits = FoldFits.of(folds, whole, chosen, solver_alpha(tuning), options)
        if (error := fits.error()) <= _NEGLIGIBLE or not searches_left:
            break
        folds = list(fits.refined())
    if error > _NOTABLE:
        warn(
            f"The search's scores are off by about {error:.1%} at its choice, since a Dask frame "
            "is tuned on quadratic approximations. Those suffer where a few rows have much "
            "leverage, or are predicted almost perfectly. Search near this tuning, or in memory."
        )
    return search


def final_fit(
    whole: Sample, pose: Pose, setting: Setting, alphas: Floats | None, options: FitOptions
) -> tuple[FoldFit, Bools, list[FitMeans]]:
    """As `fit_by_passes`, after any first stage."""
    whole, is_converged = replace(whole, memory={}), True  # what a search learned was approximate
    if INITIAL in setting:
        first = first_stage_of(setting)
        exact = exact_fit(whole, lambda sample: pose(sample, [first]), solver_alpha(first), options)
        # This leaves the first stage in the memory, which all expansions of the rows share.
        interruptibly(partial(first_stage_fit, pose, options, exact.sample, setting), whole.control)
        is_converged = bool(exact.segment.converged.all())
    staged = partial(pose_in_stages, pose, options, settings=[setting])
    fit, separated, means = fit_by_passes(whole, staged, alphas, options)
    fit.n_unconverged += not is_converged
    return fit, separated, means
