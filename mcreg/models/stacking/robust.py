"""The row weights of the robust lasso: a row counts less, the worse other rows predict it."""

from functools import partial

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.solver.kernels.control import Control
from mcreg.tuning.fold_fit import Pose, fit_fold
from mcreg.tuning.folds import Fold
from mcreg.tuning.options import FitOptions

_N_PARTS = 4
_LASSO = {"l1_ratio": 1.0, "selection": "separate"}


def robust_factors(
    data: Dataset,
    rows: Ints,
    screened: TermExpansion | None,
    pose: Pose,
    alpha: float,
    options: FitOptions,
    control: Control,
) -> Floats:
    """(n,) Cauchy weights  1 / (1 + q / (2 median q))  for these training rows, and 1 for others.

    q is the mean over a row's responses of (error / that response's mean absolute error)². The
    errors are those of a lasso on other training rows, since a fit bends towards its own outliers.
    """
    factors = np.ones(len(data.rows))
    # A resample repeats rows, and the copies must stay together.
    units = data.rows[rows] if data.row_groups is None else data.row_groups[rows]
    parts = np.unique(units, return_inverse=True)[1] % _N_PARTS
    if parts.max() < _N_PARTS - 1:
        return factors
    errors, is_used = np.empty((len(rows), len(data.families))), data.weights[rows] > 0
    fit = partial(fit_fold, data=data, pose=pose, options=options, control=control)
    for is_held in parts == np.arange(_N_PARTS)[:, None]:
        fold = Fold(rows[~is_held], rows[is_held], expansion=screened)
        found = fit(fold, settings=[_LASSO], alphas=np.array([alpha]), keep_predictions=True)
        errors[is_held] = data.endog[fold.test] - found.predictions_of(0)[0].linear
    errors = np.where(is_used, np.abs(errors), 0)
    sizes = np.sum(data.shares(rows) * errors, axis=0)
    squares = np.sum((errors / np.where(sizes > 0, sizes, 1)) ** 2, axis=1)
    squares /= np.broadcast_to(is_used, errors.shape).sum(axis=1)
    if (typical := np.median(squares)) > 0:
        factors[rows] = 1 / (1 + squares / (2 * typical))
    return factors
