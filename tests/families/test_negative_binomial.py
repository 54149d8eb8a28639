"""Overdispersed counts. tests/reference has glmnet's fits at a fixed dispersion."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from mcreg.families.negative_binomial import NegativeBinomial
from tests.helpers.datasets import of_family
from tests.helpers.likelihoods import log_losses
from tests.helpers.locations import REAL_DATA, needs_real_data

NAME = "negative_binomial"
SIZE = np.random.default_rng(0).uniform(0.3, 3, 200)
Y, X, _ = of_family(NAME, 0, n=200, p=4, r=2, offset=np.log(SIZE))


def mean_loss(y, linear, dispersion):
    return log_losses(NAME, y, linear, dispersion).mean()


def best_dispersion(y, linear):
    found = minimize_scalar(lambda log: mean_loss(y, linear, np.exp(log)), (-3, 0), tol=1e-10)
    return np.exp(found.x)


@pytest.mark.parametrize("common_scale", [True, False])
def test_without_a_penalty_it_is_statsmodels_negative_binomial(common_scale):
    model = mcreg.ElasticNet(Y, X, family=NAME, exposure=SIZE, common_scale=common_scale)
    results = model.fit(0, tol=1e-9)
    losses = results.score((Y, X), "log_loss", exposure=SIZE)
    for name, y in zip(results.params, Y.T, strict=True):
        fit = sm.NegativeBinomial(y, sm.add_constant(X), exposure=SIZE).fit(disp=0, maxiter=500)
        fit = fit.model.fit(fit.params, method="newton", disp=0)
        for found in results, results.refit():
            assert_allclose([*found.params[name], found.dispersion[name]], fit.params, atol=1e-6)
        assert_allclose(losses[name], -fit.llf / 200)
        family = sm.families.NegativeBinomial(alpha=fit.params[-1])
        glm = sm.GLM(y, sm.add_constant(X), family, exposure=SIZE).fit()
        assert_allclose(results.rsquared[name], 1 - glm.deviance / glm.null_deviance, rtol=1e-6)


def test_at_a_fixed_dispersion_it_is_statsmodels_glm():
    family, groups = sm.families.NegativeBinomial(alpha=0.3), np.arange(200) % 40
    results = mcreg.ElasticNet(Y[:, 0], X, family=family, row_groups=groups).fit(0, tol=1e-9)
    glm = sm.GLM(Y[:, 0], sm.add_constant(X), family)
    fit = glm.fit(method="newton", cov_type="cluster", cov_kwds={"groups": groups})
    assert list(results.dispersion) == [0.3]
    assert_allclose(results.params, fit.params, atol=1e-7)
    assert_allclose(results.rsquared, 1 - fit.deviance / fit.null_deviance)
    assert_allclose(results.refit().bse, fit.bse, rtol=1e-6)


def test_a_penalized_fit_is_that_of_a_fixed_dispersion_and_has_the_likeliest_one():
    y = Y[:, 0]
    results = mcreg.ElasticNet(y, X, family=NAME).fit(0.1, tol=1e-10)
    linear, (dispersion,) = results.predict(which="linear"), results.dispersion
    assert_allclose(dispersion, best_dispersion(y, linear), rtol=1e-5)
    # The manual's account: the null model's scale, and the factor of the tempered loss.
    null = best_dispersion(y, np.log(y.mean()))
    gain = mean_loss(y, np.log(y.mean()), null) - mean_loss(y, linear, dispersion)
    alpha = 0.1 * y.std() / (1 + null * y.mean()) * np.exp(2 * gain)
    fixed = sm.families.NegativeBinomial(alpha=dispersion)
    expected = mcreg.ElasticNet(y, X, family=fixed, common_scale=False).fit(alpha, tol=1e-10)
    assert_allclose(results.params, expected.params, atol=1e-6)


def test_on_wide_data_the_path_does_not_jump_to_a_poisson_fit_of_the_noise():
    y, x, _ = of_family(NAME, 0, n=60, p=150, r=1)
    path = mcreg.ElasticNet(y[:, 0], x, family=NAME).fit_path()
    assert np.diff([np.count_nonzero(each.params) for each in path]).max() <= 8


@pytest.mark.parametrize("scale", [1e-3, 1e4, 1e9])
def test_counts_of_any_size(scale):
    rng = np.random.default_rng(0)
    y = rng.poisson(np.maximum(scale, 0.1) * np.exp(0.3 * X[:, 0]) * rng.gamma(2, 0.5, 200))
    results = mcreg.ElasticNet(y, X, family=NAME).fit(0.02)
    linear = results.predict(which="linear")
    assert results.converged
    if scale > 1:
        assert_allclose(results.dispersion, best_dispersion(y, linear), rtol=1e-2)
    assert_allclose(results.refit().params["x1"], 0.3, atol=0.3)


def test_a_wild_trial_step_does_not_strand_the_dispersion():
    for seed in range(6):  # on so few rows the likelihood has several peaks
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((8, 20))
        y = rng.poisson(np.exp(12 + x[:, 0]) * rng.gamma(0.2, 5, 8))
        assert all(each.converged for each in mcreg.ElasticNet(y, x, family=NAME).fit_path())


def test_the_deviance_of_huge_counts_changes_as_a_gamma_s_does():
    y, family = np.geomspace(1e11, 1e13, 20)[:, None], NegativeBinomial().at(np.array([[0.5]]))
    change = family.deviance(y, np.log(y) + 0.1) - family.deviance(y, np.log(y))
    assert_allclose(change, 2 / 0.5 * (np.exp(-0.1) - 1 + 0.1), rtol=1e-8)


def test_a_refit_s_errors_stand_one_large_count_and_any_units():
    y = np.r_[400, np.random.default_rng(0).poisson(2, 199)]
    errors = [
        mcreg.ElasticNet(y, X, family=name).fit(1e3).refit().bse for name in (NAME, "poisson")
    ]
    assert_allclose(*errors, rtol=0.02)
    assert np.isfinite(mcreg.ElasticNet(Y * 1e12, X, family=NAME).fit(0).refit().bse).all(axis=None)


def test_underdispersed_counts_are_poisson_counts():
    y = np.random.default_rng(0).binomial(8, 1 / (1 + np.exp(-0.2 * X[:, :2])))
    search = {"alpha": [0.3, 0.05], "cv": 3, "tol": 1e-9}
    found, expected = (
        mcreg.ElasticNet(y, X, family=name, common_scale=False).fit(**search)
        for name in (NAME, "poisson")
    )
    assert list(found.dispersion) == list(found.refit().dispersion) == [0, 0]
    assert_allclose(found.params, expected.params, atol=1e-8)
    assert_allclose(found.cv_results["score"], expected.cv_results["score"])
    assert list(mcreg.ElasticNet(y, X, family=NAME).fit(cv=3).dispersion) == [0, 0]


def test_separated_and_constant_counts_have_finite_fits():
    y, x = np.c_[Y[:, 0] * (X[:, 0] > 0), np.zeros(200), np.full(200, 3)], X[:, :2] > 0
    with (
        pytest.warns(mcreg.DataWarning, match="Constant.*'y2', 'y3'"),
        pytest.warns(ConvergenceWarning, match="Separation in 'y1':"),
    ):
        results = mcreg.ElasticNet(y, x, family=NAME).fit(0)
    assert np.isfinite(results.params).all(axis=None)
    assert list(results.dispersion > 0) == [True, False, False]


def test_a_poisson_summary_reports_the_dispersion_and_names_the_remedy():
    y = np.c_[Y[:, 0], np.random.default_rng(0).poisson(3, 200)]
    summary = str(mcreg.ElasticNet(y, X, family="poisson").fit(0).summary())
    for column in y.T:
        fit = sm.GLM(column, sm.add_constant(X), sm.families.Poisson()).fit()
        assert f" {fit.pearson_chi2 / fit.df_resid:.3f}\n" in summary
    assert "The counts of y1 are overdispersed" in summary
    assert "family='negative_binomial'" in summary
    assert "overdispersed" not in str(
        mcreg.ElasticNet(y[:, 1], X, family="poisson").fit(0).summary()
    )


def test_compare_takes_poisson_and_negative_binomial_fits_by_their_log_loss():
    folds = np.arange(200) % 2
    fits = {name: mcreg.ElasticNet(Y, X, family=name).fit(0.02) for name in ("poisson", NAME)}
    with pytest.raises(ValueError, match="Counts can be compared with scoring='log_loss'"):
        mcreg.compare(fits)
    losses = {name: [] for name in fits}
    for name, own in ((name, folds == fold) for name in fits for fold in range(2)):
        fit = mcreg.ElasticNet(Y[~own], X[~own], family=name).fit(0.02)
        dispersion = getattr(fit, "dispersion", pd.Series([0.0])).to_numpy()
        linear = fit.predict(X[own], which="linear").to_numpy()
        losses[name].append(log_losses(name, Y[own], linear, dispersion).mean())
    table = mcreg.compare(fits, cv=folds, scoring="log_loss")
    assert_allclose(table["score"], [np.mean(losses[NAME]), np.mean(losses["poisson"])], rtol=1e-6)


def test_intervals_cover_small_and_large_counts_alike():
    y, x, _ = of_family(NAME, 0, n=4000, p=4, r=1)
    results = mcreg.ElasticNet(y[:1000, 0], x[:1000], family=NAME).fit(cv=3)
    is_in = results.predict_interval(x[1000:], 0.1).eval(
        "lower <= @new <= upper", local_dict={"new": y[1000:, 0]}
    )
    by_size = is_in.groupby(pd.qcut(results.predict(x[1000:]), 3, labels=False)).mean()
    assert_allclose(by_size, 0.9, atol=0.035)


@needs_real_data
def test_spiders_are_likelier_under_the_negative_binomial():
    spiders = pd.read_csv(REAL_DATA / "spider.csv")
    y, x = spiders.iloc[:, :12], spiders.iloc[:, 12:]
    fits = {
        name: mcreg.ElasticNet(y, x, family=name, common_scale=True).fit(cv=4)
        for name in ("poisson", NAME)
    }
    scores = mcreg.compare(fits, cv=4, scoring="log_loss")["score"]
    assert scores[NAME] < 0.9 * scores["poisson"]
