"""A family of its own for each response, and the scale that they have in common."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import mcreg
from tests.helpers.datasets import MIXED, of_families, of_family, same_partition, with_holes
from tests.helpers.mcen_objective import Oracle, assert_optimal
from tests.helpers.models import FIXED, fixed_fit

COMPLETE, X, CLUSTERS = of_families(MIXED, 0, n=120, p=6)
Y = with_holes(COMPLETE, 0, 0.1)
RNG = np.random.default_rng(0)
WEIGHTS, OFFSET = RNG.uniform(0.5, 2, 120), RNG.normal(0, 0.2, 120)
CANONICAL = ["gaussian", "binomial", "poisson", "binomial", "gaussian", "poisson"]
CONVEX = [each.replace("negative_binomial", "poisson") for each in MIXED]


@pytest.mark.parametrize(
    ("families", "selection", "form", "options"),
    [
        (CONVEX, "separate", np.asarray, {"signs": [1, -1, 1, 1, -1, 1]}),
        (CONVEX, "cluster", sparse.csc_array, {"weights": WEIGHTS, "offset": OFFSET}),
        (CONVEX, "joint", sparse.csc_array, {"adjust": [1], "weights": WEIGHTS}),
        (MIXED, "separate", np.asarray, {"common_scale": False, "offset": OFFSET}),
        (CANONICAL, "joint", np.asarray, {"common_scale": False, "fuse_intercept": True}),
    ],
)
def test_clusters_that_span_families_reach_the_optimum(families, selection, form, options):
    y = with_holes(of_families(families, 0, n=120, p=6)[0], 0, 0.1)
    options = {"family": families, "clusters": [0, 0, 0, 1, 1, 1]} | options
    tuning = {"alpha": 0.03, "fusion": 0.3, "selection": selection}
    adjust = [f"x{j + 1}" for j in options.get("adjust", ())]
    results = mcreg.MCEN(y, form(X), **options | {"adjust": adjust}).fit(**tuning, tol=1e-9)
    is_common = options.setdefault("common_scale", True)
    dispersion = {2: results.dispersion["y3"]} if families == MIXED else None
    oracle = Oracle(y, X, **options, **tuning, standardize_endog=is_common, dispersion=dispersion)
    # The oracle has its common scale from finite differences.
    assert_optimal(results, oracle, rtol=1e-6 if is_common else 1e-9)


def test_every_response_enters_at_its_largest_correlation():
    # An ordinal response's residuals in the null model are its midranks, shifted and scaled.
    scores = pd.DataFrame(COMPLETE)
    scores[[1, 5]] = scores[[1, 5]].rank()
    largest = np.abs(np.corrcoef(scores.T, X.T)[:6, 6:]).max(axis=1)
    path = mcreg.ElasticNet(COMPLETE, X, family=MIXED).fit_path(
        np.outer(largest, [1.001, 0.999]).ravel()
    )
    for alpha, results in zip(path.alphas, path, strict=True):
        assert list(results.params[1:].any()) == list(largest > alpha)


def test_with_an_offset_a_response_enters_at_the_correlation_of_its_null_residuals():
    y, offset = COMPLETE[:, 2], 3 * OFFSET
    null = sm.NegativeBinomial(y, np.ones(120), offset=offset).fit(disp=0)
    null = null.model.fit(null.params, method="newton", disp=0)
    means = np.exp(null.params[0] + offset)
    largest = np.abs(np.corrcoef((y - means) / (1 + null.params[1] * means), X.T)[0, 1:]).max()
    path = mcreg.ElasticNet(y, X, family="negative_binomial", offset=offset).fit_path()
    assert_allclose(path.alphas[0], largest, rtol=1e-6)
    assert_allclose(path[0].dispersion, null.params[1], rtol=1e-6)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_on_the_common_scale_a_canonical_lasso_is_the_plain_one_at_alpha_times_the_spread(family):
    y = of_family(family, 0, n=120, p=6, r=3)[0]
    found = mcreg.ElasticNet(y, X, family=family, common_scale=True).fit(0.1, tol=1e-10)
    for k, column in enumerate(y.T):
        plain = mcreg.ElasticNet(column, X, family=family).fit(0.1 * column.std(), tol=1e-10)
        assert_allclose(found.params.iloc[:, k], plain.params, atol=1e-8)


def test_a_gaussian_response_s_units_change_nothing():
    units = np.array([1e6, 1, 1, 1, 1, 1])
    search = {"fusion": [0.25, 4], "n_clusters": [1, 2], "cv": 3, "tol": 1e-8}
    given, other = (
        mcreg.MCEN(y, X, family=MIXED).fit([0.1, 0.02], **search)
        for y in (Y, Y * units + units - 1)
    )
    assert given.tuning == other.tuning
    assert same_partition(given.clusters, CLUSTERS)
    assert_frame_equal(given.cv_results, other.cv_results, rtol=1e-6)
    assert_allclose(given.params[1:] * units, other.params[1:], rtol=1e-5)


def test_for_gaussian_responses_the_common_scale_is_standardizing():
    y = of_family("gaussian", 0, n=120, p=6, r=3)[0] * [1, 2, 3]
    kind = mcreg.GroupFusedLasso  # which by default does not
    found = fixed_fit(kind(y, X, common_scale=True))
    assert_frame_equal(found.params, fixed_fit(kind(y, X, standardize_endog=True)).params)
    assert not np.allclose(found.params, fixed_fit(kind(y, X)).params)
    with pytest.warns(
        mcreg.DataWarning, match="common_scale is ignored.*standardize_endog decides"
    ):
        assert_frame_equal(
            fixed_fit(kind(y, X, common_scale=False, standardize_endog=True)).params, found.params
        )


@pytest.mark.parametrize("scoring", ["deviance", "mae"])
def test_a_mixed_lasso_is_the_lassos_of_its_responses(scoring):
    search = {"alpha": [0.1, 0.03], "cv": np.arange(120) % 3, "tol": 1e-10, "scoring": scoring}
    model = mcreg.ElasticNet(COMPLETE, X, family=MIXED, offset=OFFSET)
    found = model.fit(per_response=True, **search)
    for k, name in enumerate(MIXED):
        options = {"family": name, "offset": OFFSET, "common_scale": True}
        alone = mcreg.ElasticNet(COMPLETE[:, k], X, **options).fit(**search)
        scores = found.cv_results.query(f"response == 'y{k + 1}'")["score"]
        assert_allclose(scores, alone.cv_results["score"], rtol=1e-7)
        for member in "params", "resid", "cv_predictions":
            assert_allclose(getattr(found, member).iloc[:, k], getattr(alone, member), atol=1e-6)
        assert_allclose(found.rsquared.iloc[k], alone.rsquared, atol=1e-7)


def test_held_out_losses_are_those_of_each_fold_s_own_fit_weighted_as_the_losses_are():
    y, folds = COMPLETE[:, 1:], np.arange(120) % 2
    model = mcreg.ElasticNet(y, X, family=MIXED[1:])
    search = {"alpha": [1e6, 0.05], "cv": folds, "tol": 1e-9}
    fits = [
        (mcreg.ElasticNet(y[~own], X[~own], family=MIXED[1:]).fit(0.05, tol=1e-9), own)
        for own in (folds == 0, folds == 1)
    ]
    expected = np.mean([fit.score((y[own], X[own]), "log_loss") for fit, own in fits])
    results = model.fit(**search, scoring="log_loss")
    assert_allclose(results.cv_results["score"].min(), expected, rtol=1e-7)
    for fit, own in fits:
        assert_allclose(results.cv_predictions[own], fit.predict(X[own]), rtol=1e-6)
    counts = y[:, 3]
    plain, common = (
        mcreg.ElasticNet(counts, X, family="poisson", common_scale=flag).fit(**search)
        for flag in (False, True)
    )
    ratio = common.cv_results["score"][0] / plain.cv_results["score"][0]
    assert_allclose(ratio, counts.mean() / counts.var())


@pytest.mark.parametrize("kind", [each for each in FIXED if each is not mcreg.MRCE])
def test_every_model_takes_them_dense_or_sparse_and_with_weights_as_repeated_rows(kind):
    times = np.arange(120) % 3 + 1
    rows = np.repeat(np.arange(120), times)
    weighted = fixed_fit(kind(Y, sparse.csc_array(X), family=MIXED, weights=times, adjust=["x1"]))
    repeated = fixed_fit(kind(Y[rows], X[rows], family=MIXED, adjust=["x1"]))
    assert weighted.converged
    assert np.count_nonzero(weighted.params[1:]) > 6
    for member in "params", "thresholds", "dispersion":
        assert_allclose(getattr(weighted, member), getattr(repeated, member), atol=1e-6)


def test_a_mixed_refit_is_the_glms_of_its_responses():
    y = with_holes(of_families(CANONICAL, 0, n=120, p=6)[0], 0, 0.1)
    results = mcreg.ElasticNet(y, X, family=CANONICAL, offset=OFFSET).fit(0.05)
    for k, name in enumerate(CANONICAL):
        kept, rows = results.params.iloc[:, k].to_numpy() != 0, ~np.isnan(y[:, k])
        family = getattr(sm.families, name.title())()
        glm = sm.GLM(y[rows, k], sm.add_constant(X)[rows][:, kept], family, OFFSET[rows]).fit()
        assert_allclose(results.refit().params.iloc[kept, k], glm.params, atol=1e-7)


def test_a_refit_keeps_ties_on_the_common_scale():
    groups = {"all": [f"y{k}" for k in range(1, 7)]}
    model = mcreg.GroupFusedLasso(Y, X[:, :2], family=MIXED, groups=groups)
    results = model.fit(1, fusion_ratio=0.99)
    slopes, refitted = results.params[1:], results.refit().params[1:]
    assert "Effect, on the common scale" in str(results.summary())
    assert np.ptp(slopes.to_numpy(), axis=1).min() > 0.01
    assert_allclose(np.ptp((refitted / slopes).to_numpy(), axis=1), 0, atol=1e-6)


def test_exposure_is_for_the_counts_among_them():
    size, is_count = np.exp(OFFSET), np.isin(MIXED, ["poisson", "negative_binomial"])
    gappy = np.where(np.arange(120) == 3, np.nan, size)
    with pytest.warns(mcreg.DataWarning, match="Left out 2 response cells"):
        found = mcreg.ElasticNet(COMPLETE, X, family=MIXED, exposure=gappy).fit(0.05)
    y = np.where(np.outer(np.isnan(gappy), is_count), np.nan, COMPLETE)
    offsets = np.outer(OFFSET, is_count)
    expected = mcreg.ElasticNet(y, X, family=MIXED, offset=offsets).fit(0.05)
    assert_allclose(found.predict(X, exposure=size), expected.fittedvalues, rtol=1e-6)
    assert_allclose(found.predict(X, which="prob"), expected.predict(which="prob"), rtol=1e-5)


def test_the_rest_of_the_results_take_them(tmp_path):
    import matplotlib.pyplot as plt

    options = {"family": MIXED, "signs": "auto", "adaptive": True, "smooth": ["x1"]}
    results = mcreg.MCEN(Y, X, **options).fit(fusion=1, n_clusters=2, cv=5)
    assert results.evidence.terms_help
    intervals = results.bootstrap(3).conf_int()
    assert (intervals.loc[("y2", "Intercept")] == 0).all()
    assert len(results.stability_selection(n=2).frequency) == 6
    bounds = results.predict_interval(X, 0.2, joint=True)
    assert list(bounds["lower"].isna().all()) == [each == "binomial" for each in MIXED]
    is_in = (bounds["lower"] <= COMPLETE) & (bounds["upper"] >= COMPLETE)
    assert 0.7 < is_in.drop(columns="y4").all(axis=1).mean() < 0.95
    legend = results.plot_roc().axes[0].get_legend()
    assert [each.get_text()[:2] for each in legend.get_texts()] == ["y4"]
    assert "common scale" in results.plot_effects().axes[0].get_ylabel()
    plt.close("all")
    results.save(tmp_path / "model")
    assert str(mcreg.load(tmp_path / "model").summary()) == str(results.summary())


def test_a_stack_averages_thresholds_and_dispersions_with_the_coefficients():
    lasso = {"member": "lasso", "l1_ratio": 1.0, "selection": "separate"}
    shares = {0.2: 0.3, 0.02: 0.7}
    recipe = [lasso | {"alpha": alpha, "weight": weight} for alpha, weight in shares.items()]
    stack = mcreg.Stack(Y, X, family=MIXED, smooth=False, interactions=0).fit(recipe=recipe)
    fits = {alpha: mcreg.ElasticNet(Y, X, family=MIXED).fit(alpha) for alpha in shares}
    for member in "params", "thresholds", "dispersion":
        expected = sum(weight * getattr(fits[alpha], member) for alpha, weight in shares.items())
        assert_allclose(getattr(stack, member), expected, atol=1e-4)


@pytest.mark.study
def test_mcen_finds_clusters_that_span_families_and_predicts_better_than_separate_fits():
    from outcomes import mixed_run

    runs = pd.DataFrame([mixed_run(n=200, p=30, eta=0.1, seed=seed) for seed in range(3)])
    assert runs["rand"].mean() > 0.85
    assert (runs["MCEN"] < runs["separate"]).all()
    assert (runs["deviance ratio"] < 1).all()
