"""ElasticNet: values by response, and the conversions that docs/coming-from.md gives."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import mcreg
from tests.helpers.datasets import clustered
from tests.helpers.locations import REFERENCE

DATA = pd.read_csv(REFERENCE / "data.csv")
X = DATA.filter(regex=r"^x\d") + np.arange(1, 11) / 5  # off centre
ENDOG = {"gaussian": DATA["y1"] + 1, "binomial": DATA["b1"], "poisson": DATA["c1"]}
# From glmnet 5.0: glmnet(X, y, family, intercept=FALSE, lambda=0.05, thresh=1e-22)
GLMNET = {
    "gaussian": [295940, 399713, 357061, 183103, 21925, 15588, 106070, 0, 47899, 21801],
    "binomial": [121683, 275805, 484224, -97821, -134763, 0, -227159, 0, 0, -165081],
}  # in millionths


@pytest.mark.parametrize("family", GLMNET)
def test_glmnet_without_an_intercept_scales_by_the_centred_deviation(family):
    expected = np.divide(GLMNET[family], 1e6)
    options = {"family": family, "intercept": False, "standardize_endog": False}
    model = mcreg.ElasticNet(
        ENDOG[family], X, standardize=False, penalty_factor=X.std(ddof=0), **options
    )
    assert_allclose(model.fit(0.05, tol=1e-10).params, expected, atol=1e-6)
    assert (
        np.abs(mcreg.ElasticNet(ENDOG[family], X, **options).fit(0.05).params - expected).max()
        > 0.01
    )


@pytest.mark.parametrize("family", ENDOG)
@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize("penalizes_constant", [True, False])
def test_fit_regularized_of_statsmodels(family, share, penalizes_constant):
    y, x = ENDOG[family], DATA[["x1", "x2", "x3"]] * [1, 2, 0.5]
    links = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
    exog = sm.add_constant(x)
    theirs = sm.GLM(y, exog, links[family]) if family in links else sm.OLS(y, exog)
    alpha = 0.01 if penalizes_constant else np.array([0, 0.01, 0.01, 0.01])
    expected = theirs.fit_regularized(alpha=alpha, L1_wt=share, cnvrg_tol=1e-8, maxiter=500).params

    options = {"family": family, "standardize": False, "standardize_endog": False}
    if penalizes_constant:
        model = mcreg.ElasticNet(y, x.assign(ones=1)[["ones", *x]], intercept=False, **options)
    else:
        model = mcreg.ElasticNet(y, x, **options)
    assert_allclose(model.fit(0.01, l1_ratio=share, tol=1e-10).params, expected, atol=1e-5)


def test_values_by_response_go_by_name():
    y, x, _ = clustered(0, r=3)
    alpha, l1_ratio = {"y3": 0.3, "y1": 0.0, "y2": 0.05}, {"y2": 0, "y1": 1, "y3": 0.5}
    results = mcreg.ElasticNet(y, x).fit(pd.Series(alpha), l1_ratio=l1_ratio, tol=1e-9)
    for k, name in enumerate(results.params):
        alone = mcreg.ElasticNet(y[:, k], x).fit(alpha[name], l1_ratio=l1_ratio[name], tol=1e-9)
        assert_allclose(results.params[name], alone.params, atol=1e-7)
