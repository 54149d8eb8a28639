"""Held-out errors and losses from plain fits and scikit-learn, to check scores against."""

import numpy as np
from sklearn import metrics

from tests.helpers.datasets import FAMILIES


def held_out_errors(model, y, x, folds, **tuning):
    """Each row's prediction error, from a model that was never given that row's fold."""
    errors = np.empty_like(y)
    for test in folds == np.unique(folds)[:, None]:
        errors[test] = model(y[~test], x[~test]).fit(**tuning).predict(x[test]) - y[test]
    return errors


# scikit-learn's loss for each family and `scoring`.
LOSSES = {
    ("gaussian", "deviance"): metrics.mean_squared_error,
    ("binomial", "deviance"): lambda *pair, **weights: 2 * metrics.log_loss(*pair, **weights),
    ("poisson", "deviance"): metrics.mean_poisson_deviance,
    **{(family, "mae"): metrics.mean_absolute_error for family in FAMILIES},
    ("binomial", "error_rate"): lambda y, mean, **w: metrics.zero_one_loss(y, mean > 0.5, **w),
    ("binomial", "auc"): lambda *pair, **weights: 1 - metrics.roc_auc_score(*pair, **weights),
}
