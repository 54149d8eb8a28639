"""Responses at the edge of their family: finite results, and at most one clear warning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import FAMILIES, of_family
from tests.helpers.models import SELECTIONS

X = np.random.default_rng(0).standard_normal((60, 4))
SEPARATED = np.column_stack([X[:, 0] > 0, X[:, 1] + X[:, 2] > 0.3, np.arange(60) % 3 == 0])


def assert_finite(results):
    tables = [results.params, results.fittedvalues, results.predict(1e6 * X, offset=0)]
    tables += [] if results.cv_results is None else [results.cv_results[["score", "score_se"]]]
    assert all(np.isfinite(table).all(axis=None) for table in tables)
    assert np.isfinite(results.objective)
    assert "nan" not in results.summary().as_text()


@every_pair(
    form=[np.asarray, sparse.csc_array], alpha=[0, 1e-300, 1e-12], selection=["separate", "joint"]
)
def test_separation_without_a_penalty(form, alpha, selection):
    with pytest.warns(ConvergenceWarning, match="Separation in 'y1', 'y2':") as caught:
        results = mcreg.ElasticNet(SEPARATED, form(X), family="binomial").fit(
            alpha, selection=selection
        )
    assert len(caught) == 1
    assert not results.converged
    assert "separated" in results.summary().as_text()
    assert_finite(results)
    assert_allclose(results.fittedvalues[["y1", "y2"]], SEPARATED[:, :2], atol=1e-5)


def test_a_penalty_gives_separated_data_an_optimum():
    model = mcreg.MCEN(SEPARATED, X, family="binomial")
    for results in model.fit(cv=3), model.fit(1e-7, fusion=0):
        assert results.converged
        assert_finite(results)
    with pytest.warns(ConvergenceWarning, match="Separation") as caught:
        path = model.fit_path([0.1, 1e-3, 0], fusion=0)
    assert len(caught) == 1
    assert [results.converged for results in path] == [True, True, False]


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_an_unpenalized_level_without_events(family):
    y = of_family(family, 0, r=2)[0]
    data = pd.DataFrame({"a": y[:, 0], "b": y[:, 1], "x": X[:, 0], "site": np.arange(60) % 4})
    data.loc[data["site"] == 0, "b"] = 0
    model = mcreg.elastic_net(
        "a + b ~ x + C(site)", data, family=family, penalty_factor={"site": 0}
    )
    with pytest.warns(ConvergenceWarning, match=r"Separation in 'b':.*penalty_factor") as caught:
        results = model.fit(cv=np.arange(60) // 20)
    assert len(caught) == 1
    assert results.fittedvalues["b"][::4].max() < 1e-6
    assert np.isfinite(results.params).all(axis=None)


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-11])
def test_separation_among_many_rows_or_large_counts(tol):
    x = np.random.default_rng(0).standard_normal((5000, 2))
    with pytest.warns(ConvergenceWarning, match="Separation"):
        mcreg.ElasticNet(x[:, 0] > 0, x, family="binomial").fit(0, tol=tol)
    counts = np.round(3e5 * np.exp(x[:, 0])) * (np.arange(5000) > 2)
    x[:, 1] = np.arange(5000) > 2
    with pytest.warns(ConvergenceWarning, match="Separation"):
        mcreg.ElasticNet(counts, x, family="poisson").fit(0, tol=tol)


@pytest.mark.parametrize("is_iterative", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_separation_is_what_a_linear_program_finds(monkeypatch, recwarn, seed, is_iterative):
    if is_iterative:
        monkeypatch.setattr("mcreg._normal_equations._MOST_DIRECT_TERMS", 0)
    y, x, _ = of_family("binomial", seed, n=16, p=4, r=1, density=0.6)
    margins = (2 * y - 1) * np.column_stack([np.ones(16), x])
    gain = -linprog(-margins.sum(axis=0), -margins, np.zeros(16), bounds=(-1, 1)).fun
    results = mcreg.ElasticNet(y, sparse.csc_array(x), family="binomial").fit(0)
    assert results.converged == (gain < 1e-7)
    assert [str(each.message)[:10] for each in recwarn] == ["Separation"] * (not results.converged)


@pytest.mark.parametrize("fuse_intercept", [False, True])
def test_fusion_holds_a_separated_response_unless_its_whole_cluster_is(fuse_intercept):
    y = np.column_stack([SEPARATED[:, 0], X[:, 0] > 0.2 * (not fuse_intercept), SEPARATED[:, 2]])
    options = {"family": "binomial", "fuse_intercept": fuse_intercept}
    assert mcreg.MCEN(y, X, clusters=[1, 1, 1], **options).fit(0, fusion=1e-4).converged
    with pytest.warns(ConvergenceWarning, match="Separation in 'y1', 'y2':"):
        mcreg.MCEN(y, X, clusters=[1, 1, 2], **options).fit(0, fusion=1)


def test_a_steep_fit_is_not_separation():
    x = np.linspace(-60, 60, 121)
    y = (x > 0) ^ (np.abs(x) == 1)
    results = mcreg.ElasticNet(y, x, family="binomial").fit(0)
    assert results.converged
    assert results.fittedvalues.min() < 1e-15


@pytest.mark.parametrize(
    ("family", "value", "mean"),
    [
        ("binomial", 0, 1 / 120),
        ("binomial", 1, 119 / 120),
        ("poisson", 0, 1 / 120),
        ("poisson", 3, 3),
    ],
)
@pytest.mark.parametrize("fuse_intercept", [False, True])
def test_a_constant_response_gets_a_finite_intercept_alone(family, value, mean, fuse_intercept):
    y, x, _ = of_family(family, 0, p=4, r=4)
    options = {"family": family, "fuse_intercept": fuse_intercept}
    options["offset"] = None if value == 3 else np.linspace(-1, 1, 60)
    tuning = {"alpha": [0.1, 0.02], "fusion": 0.5, "n_clusters": 2, "cv": np.arange(60) % 3}
    expected = mcreg.MCEN(y, x, **options).fit(**tuning)
    with pytest.warns(mcreg.DataWarning, match="Constant.*'y5'") as caught:
        results = mcreg.MCEN(np.column_stack([y, np.full(60, value)]), x, **options).fit(**tuning)
    assert len(caught) == 1
    assert_finite(results)
    assert results.fittedvalues["y5"].mean() == pytest.approx(mean)
    assert list(results.clusters) == [*expected.clusters, 3]
    assert_allclose(results.params.iloc[:, :4], expected.params, atol=1e-12)
    assert_allclose(results.cv_results["score"], expected.cv_results["score"])


@pytest.mark.parametrize(("family", "value"), [("binomial", 1), ("binomial", 0.3), ("poisson", 3)])
def test_a_constant_response_among_many_rows_leaves_the_default_grid_alone(family, value):
    y, x, _ = of_family(family, 0, n=30_001, p=2, r=2)
    tuning = {"alpha": 0.01, "cv": np.arange(30_001) % 2}
    expected = mcreg.MCEN(y, x, family=family, clusters=[1, 1]).fit(**tuning)
    y = np.column_stack([y, np.full(30_001, value)])
    with pytest.warns(mcreg.DataWarning, match="Constant.*'y3'"):
        results = mcreg.MCEN(y, x, family=family, clusters=[1, 1, 1]).fit(**tuning)
    assert_allclose(
        results.cv_results[["fusion", "score"]], expected.cv_results[["fusion", "score"]]
    )


def test_tiny_proportions():
    y = 1e-9 * np.exp(X[:, :2])
    results = mcreg.ElasticNet(y, X, family="binomial").fit(0)
    assert_allclose(results.params, np.vstack([np.full(2, np.log(1e-9)), np.eye(4, 2)]), atol=1e-6)


def test_equal_counts_over_unequal_exposures_are_not_constant():
    model = mcreg.ElasticNet(np.full(60, 3), X, family="poisson", exposure=np.exp(X[:, 0]))
    assert_allclose(model.fit(0).params, [np.log(3), -1, 0, 0, 0], atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_response_that_one_fold_has_all_of(family):
    y, x, _ = of_family(family, 0, p=4, r=3)
    y[20:, 2] = np.nan if family == "gaussian" else 0
    with pytest.warns(mcreg.DataWarning, match="fold's training rows: 'y3'") as caught:
        results = mcreg.MCEN(y, x, family=family).fit(cv=np.arange(60) // 20)
    assert len(caught) == 1
    assert_finite(results)


@pytest.mark.parametrize("size", [3e5, 1e12])
def test_huge_counts(size):
    rng = np.random.default_rng(0)
    y = rng.poisson(size * np.exp(X @ rng.normal(0, 0.7, (4, 3))) * [1, 0.5, 10 / size])
    model = mcreg.MCEN(y, X, family="poisson")
    searched = model.fit(cv=3)
    assert searched.converged
    assert_finite(searched)
    results = model.fit(0, fusion=0)
    for k, name in enumerate(results.params):
        glm = GLM(y[:, k], np.column_stack([np.ones(60), X]), families.Poisson()).fit()
        assert_allclose(results.params[name], glm.params, atol=1e-6)


def test_one_count_that_dwarfs_the_rest_makes_full_steps_overshoot():
    y, x = np.append(np.arange(59) % 2, 500_000), np.arange(60) == 59
    results = mcreg.ElasticNet(y, x, family="poisson", exposure=np.where(x, 1e-6, 1)).fit(
        0, tol=1e-9
    )
    assert_allclose(results.fittedvalues.iloc[-2:], [29 / 59, 500_000], rtol=1e-6)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("selection", SELECTIONS)
def test_a_very_small_alpha_on_wide_data(family, selection):
    y, x, labels = of_family(family, 0, n=20, p=40)
    model = mcreg.MCEN(y, x, family=family, clusters=labels)
    results = model.fit(1e-7, fusion=0.3, selection=selection)
    assert results.converged
    assert np.isfinite(results.params).all(axis=None)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("limit", [{"maxiter": 1}, {"tol": 1e-30, "maxiter": 10**12}], ids=str)
def test_a_fit_that_cannot_reach_its_tolerance_ends_and_says_so(family, limit):
    y, x, labels = of_family(family, 0, p=4)
    y[0, 0] = np.nan
    with pytest.warns(ConvergenceWarning, match="stopped before") as caught:
        results = mcreg.MCEN(y, x, family=family, clusters=labels).fit(0.01, fusion=1, **limit)
    assert len(caught) == 1
    assert not results.converged
    assert_finite(results)
