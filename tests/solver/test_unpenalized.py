"""The unpenalized fit behind adaptive weights, which must not depend on how the data is held."""

import numpy as np
import pytest
from scipy import sparse

import mcreg
from mcreg import _normal_equations
from mcreg.solver.kernels.control import Control
from mcreg.solver.unpenalized import unpenalized_fit
from mcreg.tuning.folds import Fold
from tests.helpers.datasets import of_family, with_holes


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("holes", [0, 0.2])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("most_direct", [0, 100])
def test_collinear_terms_get_the_shortest_solution(
    intercept, holes, form, most_direct, monkeypatch
):
    monkeypatch.setattr(_normal_equations, "_MOST_DIRECT_TERMS", most_direct)
    y, x, _ = of_family("gaussian", 0, n=80, p=30, r=3, density=0.05)
    x[:, 1], x[:, 2] = 3 * x[:, 0], x[:, 3] - x[:, 4]
    y, weights = with_holes(y, 0, holes), np.random.default_rng(0).uniform(0.5, 2, 80)
    data = mcreg.GroupFusedLasso(y, form(x), weights=weights, intercept=intercept)._data
    found = unpenalized_fit(Fold.final(data).sample(data, Control()))

    def centred(values, rows):
        return values[rows] - intercept * np.average(values[rows], 0, weights[rows])

    x /= np.sqrt(np.average(centred(x, slice(None)) ** 2, 0, weights))
    for response, coef in zip(y.T, found.T, strict=True):
        rows = np.isfinite(response)
        root = np.sqrt(weights[rows])
        expected = np.linalg.lstsq(
            root[:, None] * centred(x, rows), root * centred(response, rows), rcond=None
        )
        np.testing.assert_allclose(coef, expected[0], atol=1e-6)
