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


@dataclass(frozen=True)
class HeldOut:
    """The folds' test rows, one fold after another. A row may be among them often, or never."""

    rows: Ints
    linear: Floats  # (rows, r) with the offset; NaN if the fold never saw the response

    @staticmethod
    def of(data: Dataset, folds: Sequence[Fold], linear: Floats) -> "HeldOut":
        is_seen = [data.n_observed(fold.train) > 0 for fold in folds]
        by_row = np.repeat(is_seen, [len(fold.test) for fold in folds], axis=0)
        return HeldOut(
            np.concatenate([fold.test for fold in folds]), np.where(by_row, linear, np.nan)
        )

    def by_row(self, n_rows: int) -> Floats:
        """(n, r) the mean for each row of the data; NaN for one that no fold tests."""
        totals, counts = np.zeros((2, n_rows, self.linear.shape[1]))
        np.add.at(totals, self.rows, np.nan_to_num(self.linear))
        np.add.at(counts, self.rows, ~np.isnan(self.linear))
        means: Floats = totals / np.where(counts > 0, counts, np.nan)
        return means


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
            fits = [np.concatenate(fit.predictions)[0, 0] for fit in workers.run(tasks)]
        return HeldOut.of(data, folds, np.concatenate(fits))
