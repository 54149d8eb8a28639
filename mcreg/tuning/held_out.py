"""The predictions of rows by the folds that did not train on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.parallel.threads import fit_scope
from mcreg.parallel.workers import worker_pool
from mcreg.tuning.fold_fit import Pose, fit_fold
from mcreg.tuning.folds import Fold, with_shared_moments
from mcreg.tuning.grid import Setting, solver_alpha
from mcreg.tuning.options import FitOptions
from mcreg.tuning.predictions import Predictions


@dataclass(frozen=True)
class HeldOut:
    """The linear predictors of the folds' test rows, one fold after another.

    A row may be among them often, or never.
    """

    rows: Ints
    linear: Floats  # (rows, r) with the offset; NaN if the fold never saw the response
    auxiliary: Floats  # (rows, r, e), or (r, e) for all rows

    @staticmethod
    def of(data: Dataset, folds: Sequence[Fold], predictions: Predictions) -> "HeldOut":
        is_seen = [data.n_observed(fold.train) > 0 for fold in folds]
        linear = np.where(np.repeat(is_seen, predictions.sizes, axis=0), predictions.linear, np.nan)
        rows = np.concatenate([fold.test for fold in folds])
        return HeldOut(rows, linear, predictions.auxiliary_by_row)

    def means(self, data: Dataset) -> Floats:
        """(n, r) predicted means, from the average fit of the folds that test each row, or NaN."""
        is_known = ~np.isnan(self.linear)[..., None]
        fits = np.concatenate([self.linear[..., None], self.auxiliary], axis=2)
        totals, counts = np.zeros((2, data.n_rows, *fits.shape[1:]))
        np.add.at(totals, self.rows, np.where(is_known, fits, 0))
        np.add.at(counts, self.rows, is_known)
        totals /= np.where(counts > 0, counts, np.nan)
        return data.families.at(totals[..., 1:]).mean(totals[..., 0])


@dataclass(frozen=True)
class FoldRefits:
    """Fits the folds again at the chosen tuning, since a search keeps only its losses."""

    data: Dataset
    folds: Sequence[Fold]
    pose: Pose
    tuning: Setting
    options: FitOptions

    def run(self) -> HeldOut:
        data, alphas = self.data, np.array([solver_alpha(self.tuning)])
        with fit_scope() as control, worker_pool(self.options.n_jobs, control) as workers:
            workers.share(data)
            folds = with_shared_moments(
                data, [each.afresh() for each in self.folds], workers, control
            )
            shared = data, self.pose, [self.tuning], alphas, self.options.exact(), control
            tasks = [partial(fit_fold, fold, *shared, keep_predictions=True) for fold in folds]
            fits = [fit.predictions_of(0)[0] for fit in workers.run(tasks)]
        return HeldOut.of(data, folds, Predictions.joined(fits))
