"""The held-out predictions that the fit of a fold can keep."""

import numpy as np
import pytest
from scipy import sparse

import mcreg
from mcreg.solver.kernels.control import Control
from mcreg.tuning.fold_fit import fit_fold
from mcreg.tuning.folds import Fold
from mcreg.tuning.options import FitOptions
from tests.helpers.datasets import of_family


@pytest.mark.filterwarnings("ignore:Constant in the data")
@pytest.mark.parametrize(
    ("family", "form"),
    [("gaussian", np.asarray), ("binomial", sparse.csc_array), ("poisson", np.asarray)],
)
def test_held_out_predictions_are_those_of_a_fit_on_the_training_rows(family, form, monkeypatch):
    monkeypatch.setattr("mcreg.solver.paths._SEGMENT_CELLS", 1)
    y, x, _ = of_family(family, 0, n=80, r=4)
    offset = np.random.default_rng(0).normal(0, 0.2, 80)
    y[:, 1] = offset if family == "gaussian" else 0  # which leaves nothing to fit
    train, test, alphas = np.arange(60), np.arange(60, 80), np.array([0.1, 0.02])
    settings = [{"fusion": each, "l1_ratio": 1.0, "selection": "separate"} for each in (0.1, 2.0)]
    shared = {"family": family, "clusters": [0, 1, 0, 0]}

    model = mcreg.MCEN(y, form(x), offset=offset, **shared)
    options = FitOptions.of(model._data.families, 1e-10, 10_000, 1, False)
    task = Fold(train, test), model._data, model._pose, settings, alphas, options, Control()
    predictions = np.concatenate(fit_fold(*task, keep_predictions=True).predictions)

    trained = mcreg.MCEN(y[train], x[train], offset=offset[train], **shared)
    for i, j in np.ndindex(2, 2):
        results = trained.fit(alphas[i], **settings[j], tol=1e-10)
        expected = results.predict(x[test], which="linear", offset=offset[test])
        np.testing.assert_allclose(predictions[i, j], expected, atol=1e-7)
