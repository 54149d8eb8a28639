"""Cross-validation from plain fits, to check the search against."""

import numpy as np


def held_out_errors(model, y, x, folds, **tuning):
    """Each row's prediction error, from a model that was never given that row's fold."""
    errors = np.empty_like(y)
    for test in folds == np.unique(folds)[:, None]:
        errors[test] = model(y[~test], x[~test]).fit(**tuning).predict(x[test]) - y[test]
    return errors
