"""A predictor that repeats another gets an exact zero, not a coefficient of rounding size."""

import numpy as np
import pytest
from scipy import sparse

import mcreg
from tests.helpers.datasets import clustered
from tests.helpers.models import FIXED

SELECTING = [mcreg.ElasticNet, mcreg.MCEN, mcreg.GroupFusedLasso, mcreg.TreeLasso, mcreg.MRCE]
CASES = [(kind, FIXED[kind], "gaussian") for kind in SELECTING] + [
    (mcreg.ElasticNet, {"alpha": 0.03, "selection": "joint"}, "gaussian"),
    (mcreg.ElasticNet, {"alpha": 0.03}, "binomial"),
    (mcreg.ElasticNet, {"alpha": 0.03}, "poisson"),
]


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(("kind", "tuning", "family"), CASES)
def test_no_coefficient_is_of_rounding_size(kind, tuning, family, form):
    y, x, _ = clustered(0, r=3)
    y = {"gaussian": y, "binomial": y > y.mean(axis=0), "poisson": np.abs(y).round()}[family]
    x = np.repeat(x, 2, axis=1) * np.tile([1, -1e6], 8)
    path = kind(y, form(x), family=family).fit_path(**tuning | {"alpha": [0.1, 0.05, 0.03]})
    for results in path:
        sizes = np.abs(results.params.to_numpy()[1:]) * x.std(axis=0)[:, None]
        assert sizes[sizes > 0].min() > 1e-12


@pytest.mark.parametrize("alpha", [0, 0.01, 0.1, 0.5])
def test_the_first_of_equal_predictors_gets_the_fit_of_one(alpha):
    y, x, _ = clustered(1, p=1, r=4)
    alone = mcreg.ElasticNet(y, x).fit(alpha).params
    params = mcreg.ElasticNet(y, x * [1, 1, 3, -0.7]).fit(alpha).params
    np.testing.assert_allclose(params[:2], alone)
    assert not params[2:].any(axis=None)


def test_coefficients_that_are_rightly_small_stay():
    _, x, _ = clustered(2, p=2)
    results = mcreg.ElasticNet(x @ [1e10, 1], x).fit(0, tol=1e-12)
    np.testing.assert_allclose(results.params[1:], [1e10, 1], rtol=1e-3)
    assert mcreg.ElasticNet(x @ [1, 1], x).fit(1e20, l1_ratio=0).params.all()
