"""The cumulative logit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from tests.helpers.datasets import of_family, with_holes
from tests.helpers.mcen_objective import Oracle, assert_optimal

Y, X, _ = of_family("ordinal", 0, n=300, p=4, r=3)
LABELS = ["never", "seldom", "often", "always"]
FRAME = pd.DataFrame(X, columns=["x1", "x2", "x3", "x4"]).assign(
    mood=pd.Categorical.from_codes(Y[:, 0].astype(int) - 1, LABELS, ordered=True),
    stars=np.array([1, 2, 5, 10])[Y[:, 1].astype(int) - 1],
)


def peer(y, x, **options):
    """statsmodels' fit, and its thresholds."""
    model = OrderedModel(y, x, distr="logit", **options)
    fit = model.fit(method="newton", disp=0)
    return fit, model.transform_threshold_params(fit.params)[1:-1]


@pytest.mark.parametrize(
    ("n", "p", "form", "options"),
    [
        (60, 5, np.asarray, {"common_scale": False}),
        (30, 40, np.asarray, {"weights": np.linspace(0.5, 2, 30)}),
        (60, 5, sparse.csc_array, {"offset": np.linspace(-2, 2, 60), "signs": [1, -1, 1]}),
    ],
)
def test_a_penalized_fit_reaches_the_optimum(n, p, form, options):
    y, x, _ = of_family("ordinal", 1, n, p, r=3, density=0.6)
    y, options = with_holes(y, 0, 0.1), options | {"family": "ordinal", "clusters": [0, 0, 1]}
    tuning = {"alpha": 0.05, "fusion": 0.5, "l1_ratio": 0.8}
    results = mcreg.MCEN(y, form(x), **options).fit(**tuning, tol=1e-9)
    assert_optimal(results, Oracle(y, x, **{"common_scale": True} | options, **tuning), rtol=1e-6)


def test_without_a_penalty_it_is_statsmodels_ordered_model():
    offset = np.linspace(-1, 1, 300)
    results = mcreg.ElasticNet(Y, X, family="ordinal", offset=offset).fit(0, tol=1e-9)
    refit, chances = results.refit(), results.predict(which="prob")
    losses = results.score((Y, X), "log_loss", offset=offset)
    for name, y in zip(results.params, Y.T, strict=True):
        fit, thresholds = peer(y, X, offset=offset)
        for found in results, refit:
            assert_allclose(found.params[name], [0, *fit.params[:4]], atol=1e-6)
            assert_allclose(found.thresholds[name], thresholds, atol=1e-6)
        assert_allclose(chances[name], fit.predict(X, offset=offset), atol=1e-7)
        assert_allclose(losses[name], -fit.llf / 300)
    assert (results.params.loc["Intercept"] == 0).all()


def test_a_refit_s_errors_allow_for_the_thresholds():
    groups = np.arange(300) % 40
    refit = mcreg.ElasticNet(Y[:, 0], X, family="ordinal", row_groups=groups).fit(0).refit()
    fit, _ = peer(Y[:, 0], X)
    scores = pd.DataFrame(fit.model.score_obs(fit.params)).groupby(groups).sum().to_numpy()
    bread = np.linalg.inv(fit.model.hessian(fit.params))
    expected = (bread @ scores.T @ scores @ bread * 40 / 39 * 299 / (300 - 7))[:4, :4]
    # The count of parameters in the last factor is a sum of leverages, and a little short of 7.
    assert_allclose(refit.cov_params(), expected, rtol=0.01)
    assert np.isnan(refit.bse["Intercept"])
    plain = mcreg.ElasticNet(Y[:, 0], X, family="ordinal").fit(0).refit()
    assert_allclose(plain.bse[1:], fit.bse[:4], rtol=0.15)


def test_two_levels_are_a_binomial_response():
    y = (Y > 2) * 1.0
    found, expected = (
        mcreg.MCEN(y, X, family=name, common_scale=True).fit(0.03, fusion=1, n_clusters=1, tol=1e-9)
        for name in ("ordinal", "binomial")
    )
    assert_allclose(found.fittedvalues, expected.fittedvalues, atol=1e-8)
    assert_allclose(found.thresholds, -expected.params.loc["Intercept"], atol=1e-7)
    assert_allclose(found.refit().bse[1:], expected.refit().bse[1:], rtol=1e-6)


def test_predictions_are_in_the_data_s_own_levels():
    results = mcreg.elastic_net("mood + stars ~ .", FRAME, family="ordinal").fit(0.02)
    new = FRAME[:50].assign(x1=FRAME["x1"].mask(FRAME.index == 0))
    chances, linear = (results.predict(new, which=which)[1:] for which in ("prob", "linear"))
    assert list(results.thresholds.index) == [
        *(("mood", each) for each in LABELS[:3]),
        *(("stars", each) for each in (1, 2, 5)),
    ]
    assert_allclose(linear, new[1:].iloc[:, :4] @ results.params[1:])
    classes = results.predict(new, which="class")
    for name, values in ("mood", [0, 1, 2, 3]), ("stars", [1, 2, 5, 10]):
        up_to = expit(results.thresholds[name].to_numpy() - linear[[name]].to_numpy())
        assert_allclose(chances[name].cumsum(axis=1), np.c_[up_to, np.ones(49)])
        assert_allclose(results.predict(new)[name][1:], chances[name] @ values)
        assert list(classes[name][1:]) == list(chances[name].idxmax(axis=1))
    assert classes["mood"].dtype == FRAME["mood"].dtype
    assert classes.loc[0].isna().all()
    assert results.predict(which="class")["stars"].dtype.kind == "i"
    alone = mcreg.ElasticNet(FRAME["mood"].array, X, family="ordinal").fit(0.02)
    assert list(alone.predict(X, which="prob")) == LABELS
    assert "never | " in str(alone.summary())


@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_level_without_rows_changes_no_slope_and_can_be_scored(place):
    levels = [*LABELS[:place], "unseen", *LABELS[place:]]
    wider = FRAME.assign(mood=FRAME["mood"].cat.set_categories(levels))
    found, expected = (
        mcreg.elastic_net("mood ~ . - stars", each, family="ordinal").fit(0.02, tol=1e-9)
        for each in (wider, FRAME)
    )
    assert_allclose(found.params, expected.params, atol=1e-8)
    assert (np.diff(found.thresholds) > 0).all()
    assert 0.1 < found.predict(which="prob")["unseen"].sum() < 1
    assert_allclose(found.predict(which="prob")[LABELS], expected.predict(which="prob"), atol=0.03)
    assert 4 < found.score(FRAME.assign(mood="unseen"), "log_loss") < 12
    assert_allclose(found.refit().thresholds.dropna(), expected.refit().thresholds)


def test_a_level_of_negligible_weight_is_an_empty_one():
    found, expected = (
        mcreg.ElasticNet(
            Y[:, 0], X, family="ordinal", weights=np.where(Y[:, 0] == 3, light, 1)
        ).fit(0.02)
        for light in (1e-18, 0)
    )
    assert_allclose(found.params, expected.params, atol=1e-6)


def test_a_nearly_separated_path_converges_with_thresholds_in_the_hundreds():
    y = np.digitize(X[:60, 0], np.quantile(X[:60, 0], [0.2, 0.4, 0.6, 0.8]))
    results = mcreg.ElasticNet(y, X[:60, 0], family="ordinal").fit(1e-6, maxiter=5000)
    assert np.ptp(results.thresholds) > 1000
    assert results.converged


def test_levels_that_some_folds_lack_give_finite_scores():
    y = Y.copy()
    y[:3] = [[0, 0, 0], [9, 9, 9], [1, 1, 1]]
    y[:, 2] = np.where(np.arange(300) == 5, 2, 1)  # constant in one fold
    y[y[:, 1] == 3, 1], y[4, 1] = 4, 3
    with pytest.warns(mcreg.DataWarning, match="Constant in the data or in a fold"):
        results = mcreg.MCEN(y, X, family="ordinal").fit(fusion=1, n_clusters=1, cv=3)
    for values in results.cv_results["score"], results.thresholds, results.cv_predictions:
        assert np.isfinite(values).all(axis=None)
    assert results.evidence.terms_help


@pytest.mark.parametrize("merged", [False, True])
def test_a_separated_response_has_a_finite_fit_and_a_warning(merged):
    y = Y[:, :2].copy()
    # Either one term orders all levels, or a dummy parts only the two middle ones.
    x = np.c_[y[:, 0] > 2 if merged else y[:, 0] + X[:, 0] / 100, X[:, 1]]
    model = mcreg.ElasticNet(y, x, family="ordinal")
    with pytest.warns(ConvergenceWarning, match="Separation in 'y1':"):
        results = model.fit(0)
    assert np.isfinite(results.params).all(axis=None)
    assert np.isfinite(results.thresholds).all()
    with pytest.warns(ConvergenceWarning, match="Separation.*'x1'.* for 'y1'"):
        assert np.isfinite(results.refit().params["y2"]).all()
    assert model.fit(0.01).converged


def test_strong_signals_on_many_levels_converge_in_few_sweeps():
    rng = np.random.default_rng(0)
    y = np.clip(np.round(3 * X[:, 0] + 0.3 * rng.logistic(size=300)), -12, 12)
    results = mcreg.ElasticNet(y, X, family="ordinal").fit(0, maxiter=300)
    assert_allclose(results.params, results.refit().params, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda mood: mood.astype(str), r"levels without an order \('.*ordered=True"),
        (lambda mood: mood.cat.as_unordered(), "levels without an order"),
        (lambda mood: mood.cat.codes / 2, "has the value 0.5, but an ordinal response is whole"),
        (lambda mood: np.arange(300), "has 300 levels, and an ordinal response may have 128"),
        (lambda mood: mood.cat.codes / (mood.index > 0), "is (inf|nan) in row 0"),
    ],
)
def test_what_has_no_order_is_refused(change, message):
    data = FRAME.assign(mood=change(FRAME["mood"].mask(FRAME.index == 0, "always")))
    with pytest.raises(ValueError, match=message):
        mcreg.mcen("mood ~ x1", data, family="ordinal")


def test_what_makes_no_sense_is_refused():
    with pytest.raises(ValueError, match="thresholds of an ordinal response are its intercepts"):
        mcreg.mcen("mood ~ 0 + x1", FRAME, family="ordinal")
    with pytest.raises(ValueError, match="fuse_intercept=True is not for ordinal"):
        mcreg.mcen("mood ~ x1", FRAME, family="ordinal", fuse_intercept=True)
    results = mcreg.elastic_net("mood + stars ~ .", FRAME, family="ordinal").fit(0.02)
    with pytest.raises(ValueError, match=r"'stars' is 3.0 in row 0.* levels, 1, 2, 5, 10"):
        results.score(FRAME.assign(stars=3))
    with pytest.raises(ValueError, match="'mood' has the level 1, which the fit never saw"):
        results.score(FRAME.assign(mood=1))
    assert not hasattr(results, "dispersion")
