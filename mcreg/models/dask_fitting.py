"""The search and the final fit of a Dask frame whose loss is not least squares."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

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
# Errors of the quadratics at a choice, as shares of its score
_NEGLIGIBLE = 1e-4  # the check sees only the test rows' error, and the training rows add to it
_NOTABLE = 2e-3  # in the last search, or in the one that is kept
_MISLEADING = 1e-2  # in any search: candidates far from the choice are then scored no better


class _Round(NamedTuple):
    search: Searched
    error: float  # of its quadratics at its choice
    score: float  # of that choice, from the test rows themselves


def checked_search(
    run: Callable[[list[Fold]], Searched],
    folds: list[Fold],
    whole: Sample,
    pose: Pose,
    options: FitOptions,
) -> Searched:
    """Search on quadratics, and again on better ones while they misjudge the chosen candidate."""
    if whole.families.all_linear:  # the quadratics are exact
        return run(folds)
    rounds: list[_Round] = []
    while True:
        search = run(folds)
        tuning = search.report.tuning
        chosen = partial(pose_in_stages, pose, options, settings=[tuning])
        fits = FoldFits.of(folds, whole, chosen, solver_alpha(tuning), options)
        check = fits.check()
        if check.error <= _NEGLIGIBLE or len(rounds) + 1 == _MOST_SEARCHES:
            break
        folds = list(refined := fits.refined())
        rounds.append(_Round(search, check.error, check.score_in(refined)))
    rounds.append(kept := _Round(search, check.error, check.score))
    # New quadratics can misjudge an earlier choice, so the rounds need not improve.
    best = min(rounds, key=lambda each: each.score)
    if options.rule == "min" and best.score < (1 - _NOTABLE) * kept.score:
        kept = best
    worst = max(each.error for each in rounds)
    if max(check.error, kept.error) > _NOTABLE or worst > _MISLEADING:
        warn(
            "The search may have missed a better candidate. A Dask frame is tuned on quadratic "
            f"approximations, and here they were off by up to {worst:.1%}. That happens with "
            "few rows for each term, with extreme values of a term, or near a perfect fit. "
            "Transform such terms, or search in memory."
        )
    return kept.search


def final_fit(
    whole: Sample, pose: Pose, setting: Setting, alphas: Floats | None, options: FitOptions
) -> tuple[FoldFit, Bools, list[FitMeans]]:
    """Fit all rows by `fit_by_passes`, after the first stage if the fit is adaptive."""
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
