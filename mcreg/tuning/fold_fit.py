"""The fit of one fold along alpha. Every fold of a search and every final fit goes through here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from mcreg._types import Bools, Floats
from mcreg.data.dataset import Dataset
from mcreg.parallel.progress import Progress
from mcreg.solver.alphas import default_alphas, entry_ratio, path_depth
from mcreg.solver.kernels.control import Control
from mcreg.solver.paths import WarmStart, null_fit, solve_path
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.solution import PathSegment
from mcreg.tuning.folds import Fold
from mcreg.tuning.grid import Setting
from mcreg.tuning.options import FitOptions
from mcreg.tuning.predictions import Predictions
from mcreg.tuning.scorers import RowScorer

# A model's problem on some training rows, with one variant for each setting.
Pose: TypeAlias = Callable[[Sample, Sequence[Setting]], Problem]


@dataclass
class FoldFit:
    """What `fit_fold` returns. Lists from `segments` on have an item for each segment, or none."""

    alphas: Floats
    constant: Bools  # (r,) the responses that are constant in the training rows
    separated: Bools  # (r,) those of which the adjusting terms predict some rows perfectly
    n_unconverged: int = 0
    warm_starts: list[WarmStart] = field(default_factory=list)  # by setting, at the last alpha
    problem: Problem | None = None  # only the final fit keeps this, and its solutions
    segments: list[PathSegment] = field(default_factory=list)
    null_losses: Floats | None = None  # (settings, r) of the null fit, if the path began there
    losses: list[Floats] = field(default_factory=list)  # (alphas, settings, r)
    predictions: list[Floats] = field(default_factory=list)  # (alphas, settings, test rows, r)
    auxiliary: list[Floats] = field(default_factory=list)  # (alphas, settings, r, e), beside those

    def predictions_of(self, variant: int) -> list[Predictions]:
        """The held-out predictions of one setting, by alpha."""
        return [
            Predictions(linear[step, variant], auxiliary[step, variant][None], (linear.shape[2],))
            for linear, auxiliary in zip(self.predictions, self.auxiliary, strict=True)
            for step in range(len(linear))
        ]


def fit_fold(
    fold: Fold,
    data: Dataset,
    pose: Pose,
    settings: Sequence[Setting],
    alphas: Floats | None,
    options: FitOptions,
    control: Control,
    *,
    start: Sequence[WarmStart] = (),
    keep_predictions: bool = False,
    progress: Progress | None = None,
) -> FoldFit:
    """Fit the training rows at each setting and alpha, and score the test rows.

    Without `alphas` it follows the default path. A `progress` bar is told its length.
    """
    sample = fold.sample(data, control)
    constant, separated = sample.y.spread == 0, sample.separated_by_adjusting
    if constant.all():
        assert alphas is not None  # a final fit has been refused by now
        unscored = np.full((len(alphas), len(settings), len(constant)), np.nan)
        fit = FoldFit(alphas, constant, separated, null_losses=unscored[0], losses=[unscored])
        if keep_predictions:
            linear = sample.y.origin + sample.y.start + data.offset[fold.test]
            fit.predictions = [np.broadcast_to(linear, (*unscored.shape[:2], *linear.shape))]
            fit.auxiliary = [np.tile(sample.y.auxiliary, (*unscored.shape[:2], 1, 1))]
        return fit

    problem = pose(sample, settings)
    tol = options.tol if fold.is_final else options.fold_tol
    null = None
    if not start:
        start, null = null_fit(problem, tol, options.maxiter, keep=not fold.is_final)
    may_stop_below = 0.0
    if alphas is None:
        alphas = default_alphas(problem, start[0].alpha, path_depth(sample))
        may_stop_below = start[0].alpha * entry_ratio(problem)
    if progress is not None:
        progress.expected += len(alphas)
    fit = FoldFit(alphas, constant, separated, problem=problem if fold.is_final else None)
    scorer = None if fold.is_final else fold.scorer(sample, options.scoring)
    predictor = RowScorer(sample, options.scoring, fold.test) if keep_predictions else None
    if scorer is not None and null is not None:
        fit.null_losses = scorer.losses(null)[0]

    def receive(segment: PathSegment) -> None:
        fit.n_unconverged += int(np.sum(~segment.converged))
        if scorer is None:
            fit.segments.append(segment)
        else:
            fit.losses.append(scorer.losses(segment))
        if predictor is not None:
            fit.predictions.append(predictor.predictions(segment))
            fit.auxiliary.append(segment.auxiliary_of(segment.column_of))

    fit.warm_starts = solve_path(
        problem,
        alphas,
        start,
        receive,
        tol=tol,
        maxiter=options.maxiter,
        # A search runs its folds side by side instead.
        n_threads=options.n_threads if fold.is_final else 1,
        may_stop_below=may_stop_below,
    )
    if fold.is_final:  # a default path may have ended early
        fit.alphas = alphas[: sum(map(len, fit.segments))]
    return fit
