"""Terms that are neither penalized nor fused."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import FAMILIES, clustered, of_family, same_partition, table, with_holes
from tests.helpers.mcen_objective import Oracle, assert_optimal, residuals_on
from tests.helpers.models import FIXED, SCALING_OPTIONS, SELECTIONS, every_model_of_every_family

FORMS = [np.asarray, sparse.csc_array]
NAMES, TERMS = ["x2", "x5"], [1, 4]
OTHERS = {
    **{kind.__name__: (kind, {}, tuning) for kind, tuning in FIXED.items()},
    "clusters": (mcreg.MCEN, {}, {"alpha": 0.05, "fusion": 1, "n_clusters": 2}),
    "adaptive": (mcreg.ElasticNet, {"adaptive": True}, {"alpha": 0.01, "initial_alpha": 0.05}),
    "derived groups": (
        mcreg.GroupFusedLasso,
        {"adaptive": True},
        {"alpha": 0.03, "fusion_ratio": 0.2, "n_groups": 2},
    ),
}


def confounded(n, p, density=1.0):
    y, x, _ = of_family("gaussian", 3, n, p, density=density)
    x[:, 0] += x[:, 1]
    return y + x[:, TERMS] @ np.random.default_rng(0).normal(0, 3, (2, 6)), x


@every_pair(
    name=OTHERS,
    shape=[(60, 8), (30, 45)],
    form=FORMS,
    options=["plain", "weights", "raw", "origin"],
)
def test_it_equals_the_fit_of_residuals_on_residuals(name, shape, form, options):
    (kind, own, tuning), (y, x) = OTHERS[name], confounded(*shape, density=0.7)
    is_weighted = options == "weights" and kind is not mcreg.MRCE
    weights = np.random.default_rng(1).uniform(0.3, 3, len(y)) if is_weighted else None
    own = own | {"weights": weights, "standardize": options != "raw"}
    # Correlations of terms are partial ones, given a constant too, with or without an intercept.
    own["intercept"] = options != "origin" or kind in (mcreg.ClusteringLasso, mcreg.WeightedFusion)
    base = sm.add_constant(x[:, TERMS]) if own["intercept"] else x[:, TERMS]
    y_left, x_left = (residuals_on(base, each, weights if is_weighted else 1) for each in (y, x))
    tuning = tuning | {"tol": 1e-10}
    expected = kind(y_left, np.delete(x_left, TERMS, axis=1), **own).fit(**tuning)
    results = kind(y, form(x), adjust=NAMES, **own).fit(**tuning)
    slopes = results.params.drop(NAMES).drop("Intercept", errors="ignore")
    assert_allclose(slopes, expected.params.drop("Intercept", errors="ignore"), atol=1e-6)
    assert_allclose(results.resid, expected.resid, atol=1e-6)
    assert results.objective == pytest.approx(expected.objective, rel=1e-8)


@every_pair(
    family=FAMILIES,
    shape=[(50, 7), (30, 36)],
    form=FORMS,
    options=SCALING_OPTIONS,
    selection=SELECTIONS,
)
def test_it_agrees_with_cvxpy(family, shape, form, options, selection):
    rng = np.random.default_rng(0)
    y, x, labels = of_family(family, 0, *shape, r=4, density=0.7)
    y = with_holes(y, 0, 0.1) if options == "holes" else y
    shared = SCALING_OPTIONS[options] | {"family": family, "clusters": labels}
    shared |= {"weights": rng.uniform(0.5, 2, len(y)), "offset": rng.normal(0, 0.3, len(y))}
    tuning = {"alpha": 0.05, "fusion": 0.7, "l1_ratio": 0.8, "selection": selection}
    results = mcreg.MCEN(y, form(x), adjust=NAMES, **shared).fit(**tuning, tol=1e-9)
    assert_optimal(results, Oracle(y, x, adjust=TERMS, **shared, **tuning))


@pytest.mark.parametrize("family", FAMILIES)
def test_without_other_terms_it_is_the_unpenalized_fit(family):
    y, x, _ = of_family(family, 0, n=150, r=2)
    results = mcreg.MCEN(y, x, family=family, adjust=NAMES).fit(100, fusion=16, n_clusters=1)
    kind = getattr(sm.families, family.capitalize())()
    for k in range(2):
        expected = sm.GLM(y[:, k], sm.add_constant(x[:, TERMS]), kind).fit()
        assert_allclose(results.params.loc[["Intercept", *NAMES]].iloc[:, k], expected.params, 1e-6)
        explained = 1 - expected.deviance / expected.null_deviance
        assert results.rsquared.iloc[k] == pytest.approx(explained)
    assert "0 of 6" in str(results.summary())
    assert results.clusters.tolist() == [1, 2]


@every_model_of_every_family
def test_how_the_adjusting_terms_are_coded_changes_no_prediction(kind, family):
    y, x, _ = of_family(family, 1, n=100, r=4)
    y = y if kind is mcreg.MRCE else with_holes(y, 0, 0.1)
    own = {"family": family, "adjust": NAMES}
    own |= {"adaptive": True} if kind is mcreg.GroupFusedLasso else {}
    mixed = x + x[:, TERMS] @ np.random.default_rng(0).normal(size=(2, 8))
    forms = x, sparse.csc_array(mixed)
    first, second = (kind(y, each, **own).fit(**FIXED[kind], tol=1e-10) for each in forms)
    assert_allclose(first.fittedvalues, second.fittedvalues, atol=1e-5)


@every_pair(family=FAMILIES, form=FORMS, n=[400, 60])
def test_each_fold_adjusts_on_its_own_rows(family, form, n):
    y, x, _ = of_family(family, 0, n=n, r=3, density=0.8)
    folds, own = np.arange(n) % 3, {"family": family, "adjust": NAMES}
    results = mcreg.ElasticNet(y, form(x), **own).fit([0.05, 1e3], cv=folds, tol=1e-9)
    units = residuals_on(sm.add_constant(x[:, TERMS]), y).var(axis=0) ** (family == "gaussian")
    for alpha, score in results.cv_results.set_index("alpha")["score"].items():
        total = 0
        for test in folds == np.arange(3)[:, None]:
            fit = mcreg.ElasticNet(y[~test], x[~test], **own).fit(alpha, tol=1e-9)
            scale = fit._solution.y.scale
            total += test.mean() * np.mean(fit.score((y[test], x[test])) * scale**2 / units)
        assert score == pytest.approx(total, rel=1e-6)
    assert results.evidence.scores.loc["no terms", "score"] == pytest.approx(
        results.cv_results["score"].iloc[0]
    )


def test_adjusting_terms_have_no_say_in_the_clusters_or_their_plot():
    y, x, labels = clustered(0, n=200)
    z = np.random.default_rng(1).normal(size=(200, 1))
    y, x, tuning = (
        y + 9 * z * [1, 1, 1, -1, -1, -1],
        np.hstack([x, z]),
        {"fusion": 1, "n_clusters": 2},
    )
    unpenalized = mcreg.MCEN(y, x, penalty_factor={"x9": 0}).fit(0.01, **tuning)
    assert same_partition(unpenalized.clusters, [1, 1, 1, 2, 2, 2])
    assert "still fused: 'x9'" in str(unpenalized.summary())
    adjusted = mcreg.MCEN(y, x, adjust="x9", penalty_factor={"x9": 0}).fit(0.01, **tuning)
    assert same_partition(adjusted.clusters, labels)
    assert "still fused" not in str(adjusted.summary())
    root, fits = adjusted._similarity_root, adjusted.fittedvalues.to_numpy()
    assert_allclose(root.T @ root, np.corrcoef(residuals_on(sm.add_constant(z), fits).T), atol=1e-9)


def test_a_dask_frame_gives_the_fit_in_memory():
    data = table(n=120).astype({"site": "category"}).assign(fold=np.arange(120) % 6)
    formula, search = "a + b + c ~ x1 + x2 + dose + site", {"cv": "fold", "n_clusters": 2}
    expected = mcreg.mcen(formula, data, adjust=["site", "x1"]).fit(**search)
    with dask.config.set(scheduler="synchronous"):
        frame = dd.from_pandas(data.assign(twice=2 * data.x1), 3)
        results = mcreg.mcen(formula, frame, adjust=["site", "x1"]).fit(**search)
        with pytest.raises(ValueError, match="collinear: 'x1', 'twice'"):
            mcreg.mcen(formula + " + twice", frame, adjust=["x1", "twice"]).fit()
    assert_frame_equal(results.params, expected.params)
    assert_frame_equal(results.evidence.scores, expected.evidence.scores)
    assert_allclose(results.evidence.stability, expected.evidence.stability)
    found, root = results._similarity_root, expected._similarity_root
    assert_allclose(found.T @ found, root.T @ root, atol=1e-9)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_level_that_a_fold_or_a_response_lacks_is_no_trouble(family):
    y, x, _ = of_family(family, 0, n=90, r=3)
    rare = np.arange(90) == 0
    y[0] = [np.nan, 2, 3]
    with pytest.warns(mcreg.DataWarning, match="rows that have 'y1', .* collinear: 'x9'"):
        model = mcreg.MCEN(y, np.column_stack([x, rare]), family=family, adjust=["x9", "x1"])
    results = model.fit(fusion=1, n_clusters=2, cv=3)
    assert results.converged
    assert results.cv_results["score"].max() < 10
    assert_allclose(results.fittedvalues.iloc[0, 1:], [2, 3], rtol=1e-5)
    assert np.isfinite(results.bootstrap(5).conf_int()).all(axis=None)


@pytest.mark.parametrize("seed", range(3))
def test_a_response_that_lacks_the_reference_level_is_fitted_there_at_its_mean(seed):
    data = table(seed)
    lacking = data.site == "north"
    data.loc[lacking, "a"] = np.nan
    with pytest.warns(mcreg.DataWarning, match="rows that have 'a'"):
        model = mcreg.elastic_net("a + b ~ x1 + site", data, adjust="site")
    assert_allclose(model.fit(9).fittedvalues["a"][lacking], data.a.mean(), atol=1e-3)


def test_separation_in_a_fold_alone_or_in_full_is_reported():
    y, x, _ = of_family("binomial", 0, n=90, r=2)
    flag = np.arange(90) < 4
    y[flag] = [[1, 1], [0, 1], [0, 0], [0, 0]]
    model = mcreg.ElasticNet(y, np.column_stack([x, flag]), family="binomial", adjust="x9")
    with pytest.warns(ConvergenceWarning, match="Separation in 'y1', in the data or in a fold"):
        assert model.fit(cv=np.arange(90) % 4).converged
    y[:, 1] = x[:, 0] > 0
    with (
        pytest.warns(ConvergenceWarning, match="Separation in 'y2'"),
        pytest.warns(mcreg.DataWarning, match="fitted exactly"),
    ):
        assert not mcreg.ElasticNet(y, x, family="binomial", adjust="x1").fit(0.1).converged


def test_an_adjusting_term_that_separates_is_reported():
    y, x, labels = of_family("binomial", 0, n=90, r=4)
    flag = np.arange(90) < 10
    y[flag, 0] = 0
    model = mcreg.MCEN(
        y, np.column_stack([x, flag]), family="binomial", clusters=labels, adjust="x9"
    )
    with pytest.warns(ConvergenceWarning, match="Separation in 'y1': the adjusting terms"):
        results = model.fit(0.05, fusion=1)
    assert results.fittedvalues["y1"][flag].max() < 1e-6


@pytest.mark.parametrize("holes", [False, True])
def test_a_response_that_they_fit_exactly_keeps_their_coefficients(holes):
    y, x, _ = clustered(0, r=3)
    y[:, 1] = 2 + 3 * x[:, 1]
    y[5, 0] = np.nan if holes else 0
    with pytest.warns(mcreg.DataWarning, match="fitted exactly by the adjusting terms.*'y2'"):
        results = mcreg.ElasticNet(y, x, adjust=NAMES).fit(cv=3)
    assert_allclose(results.params["y2"], [2, 0, 3, 0, 0, 0, 0, 0, 0], atol=1e-8)


def test_a_term_that_they_determine_is_never_selected():
    y, x, _ = clustered(0)
    for form in FORMS:
        results = mcreg.ElasticNet(y, form(np.column_stack([x, x[:, 1] - x[:, 4]])), adjust=NAMES)
        assert not results.fit(0).params.loc["x9"].any()


def test_a_factor_or_a_spline_is_named_whole():
    formula = "a + b ~ x1 + bs(x2, df=4) + site"
    results = mcreg.elastic_net(formula, table(), adjust=pd.Index(["site", "bs(x2, df=4)"])).fit(9)
    assert results.params.any(axis=1).tolist() == [True, False] + [True] * 6


@pytest.mark.parametrize(
    ("adjust", "error", "message"),
    [
        (["x11"], ValueError, "adjust names 'x11', which is not a term. Did you mean 'x1'"),
        (["grade"], ValueError, "must be among the predictors"),
        (["x1", "x2", "both", "site"], ValueError, "collinear: 'x1', 'x2', 'both'. Their"),
        (["three"], ValueError, "'three', which is constant"),
        ([True, False], TypeError, "list of the names of terms"),
        ([["x1"]], TypeError, "list of the names of terms"),
        ({"x1": 0}, TypeError, "list of the names of terms"),
    ],
)
def test_bad_names_are_refused(adjust, error, message):
    data = table().eval("both = x1 + 2 * x2").assign(three=3.0)
    with pytest.raises(error, match=message):
        mcreg.mcen("a + b ~ x1 + x2 + both + three + site", data, adjust=adjust)
