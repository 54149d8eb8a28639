"""ClusteringLasso: its optimum, its structure matrix and its clusters of terms."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag
from sklearn.linear_model import Lasso

import mcreg
from mcreg.simulate import clustering_lasso_example
from tests.helpers import other_objectives
from tests.helpers.datasets import (
    FAMILIES,
    WEIGHTED_CASES,
    clustered,
    of_family,
    table,
    weighted_case,
)
from tests.helpers.other_objectives import root_matrix

CL1 = {"min_corr": 0, "min_share": 0}


@pytest.mark.parametrize(("family", "n", "p", "holes"), WEIGHTED_CASES)
def test_the_clustering_lasso_reaches_cvxpys_optimum(family, n, p, holes):
    y, x, options = weighted_case(family, n, p, holes)
    tuning = {"alpha": 0.03, "min_corr": 0.3, "min_share": 0.5 / p}
    oracle, to_slopes = other_objectives.clustering_lasso(y, x, **tuning, **options)
    minimum = oracle.minimum()
    for exog in (x, sparse.csc_array(x)):
        results = mcreg.ClusteringLasso(y, exog, **options).fit(**tuning, tol=1e-9)
        assert results.objective == pytest.approx(minimum, rel=1e-7)
        slopes = to_slopes @ oracle.coef.value * oracle.y_scale
        np.testing.assert_allclose(results.params[1:], slopes, atol=1e-4)


@pytest.mark.parametrize("example", [2, 3, 4])
@pytest.mark.parametrize(("min_corr", "min_share"), [(0, 0), (0, 0.05), (0, 0.0005), (0.5, 0.05)])
def test_the_four_variants_follow_algorithm_1(example, min_corr, min_share):
    x = clustering_lasso_example(example)[0]
    y = x.pop("y")
    root = root_matrix(x.corr().to_numpy(), min_corr, min_share, len(x))
    scaled = ((x - x.mean()) / x.std(ddof=0)).to_numpy()
    lasso = Lasso(0.1 * y.std(ddof=0), tol=1e-12, max_iter=10**6).fit(scaled @ root, y)
    results = mcreg.ClusteringLasso(y, x).fit(
        0.1, min_corr=min_corr, min_share=min_share, tol=1e-10
    )
    np.testing.assert_allclose(results.params[1:] * x.std(ddof=0), root @ lasso.coef_, atol=1e-6)


def test_the_search_covers_the_papers_grid():
    frame, truth = clustering_lasso_example(4)
    tried = mcreg.clustering_lasso(truth.formula, frame).fit(cv=3).cv_results
    assert set(zip(tried.min_corr, tried.min_share, strict=True)) == {
        (m, share) for m in (0, 0.5) for share in (0, 0.01 / 20, 0.05)
    }


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "options", [{"structure": np.eye(8)}, {"structure": sparse.eye(8)}, {"blocks": range(8)}]
)
def test_an_identity_structure_is_the_lasso(family, options):
    y, x, _ = of_family(family, 1)
    tuning = CL1 if "blocks" in options else {}
    results = mcreg.ClusteringLasso(y, x, family=family, **options).fit(0.03, **tuning, tol=1e-10)
    lasso = mcreg.ElasticNet(y, x, family=family).fit(0.03, tol=1e-10)
    np.testing.assert_allclose(results.params, lasso.params, atol=1e-9)
    np.testing.assert_array_equal(results.params == 0, lasso.params == 0)
    assert list(results.term_clusters) == list(range(1, 9))


def test_an_indefinite_structure_goes_by_name_and_is_cut_by_blocks_and_min_corr():
    y, x, _ = clustered(2, p=5, r=1)
    names = [f"x{j}" for j in range(1, 6)]
    kept = block_diag([[1, 0.9, 0], [0.9, 1, -0.9], [0, -0.9, 1]], np.eye(2))
    given = pd.DataFrame(kept, names, names, copy=True)
    given.loc["x4", "x5"] = given.loc["x5", "x4"] = 0.1
    given.loc["x1", "x5"] = given.loc["x5", "x1"] = 0.8
    model = mcreg.ClusteringLasso(
        y, x, structure=given.iloc[::-1, [1, 0, 3, 2, 4]], blocks=[*"aaabb"]
    )
    results = model.fit(0.05, min_corr=0.2, tol=1e-10)
    root = root_matrix(kept)
    lasso = Lasso(0.05 * y.std(), tol=1e-12).fit((x - x.mean(axis=0)) / x.std(axis=0) @ root, y)
    np.testing.assert_allclose(results.params.y1[1:] * x.std(axis=0), root @ lasso.coef_, atol=1e-8)
    assert results.term_clusters.to_dict() == dict(zip(names, [1, 1, 1, 2, 3], strict=True))


def test_clusters_are_selected_whole_and_the_rest_are_exactly_zero():
    frame, truth = clustering_lasso_example(5)
    results = mcreg.clustering_lasso(truth.formula, frame).fit(0.05, min_corr=0.5, min_share=0.05)
    assert list(results.term_clusters) == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    np.testing.assert_array_equal(np.sign(results.params[1:]), np.sign(truth.params[1:]))
    assert "x4, x5, x6" in results.summary().as_text()


def test_blocks_go_by_factor_and_an_unpenalized_term_stays_alone():
    blocks = {"x1": "a", "x2": "a", "dose": "a", "site": "b"}
    options = {"blocks": blocks, "corr_pvalue": 1, "penalty_factor": {"x2": 0}}
    model = mcreg.clustering_lasso("a ~ x1 + x2 + dose + site", table(), **options)
    results = model.fit(100, min_corr=0, min_share=0.22)
    assert list(results.term_clusters) == [1, 2, 1, 3, 3]
    assert results.params["x2"] == pytest.approx(np.polyfit(table().x2, table().a, 1)[0])


@pytest.mark.parametrize("family", FAMILIES)
def test_zero_below_cuts_standardized_coefficients_and_keeps_the_mean_fit(family):
    y, x, _ = of_family(family, 3, density=0.4)
    options = {"family": family, "standardize": False, "standardize_endog": False}
    whole = mcreg.ClusteringLasso(y, x, corr_pvalue=0.5, **options).fit(0.02, **CL1, tol=1e-10)
    sizes = whole.params[1:].abs() * x.std(axis=0)[:, None]
    is_kept = sizes >= 0.05 * (y.std(axis=0) if family == "gaussian" else 1)
    assert (~is_kept & (sizes > 0)).any(axis=None)
    for exog in (x, sparse.csc_array(x)):
        model = mcreg.ClusteringLasso(y, exog, corr_pvalue=0.5, zero_below=0.05, **options)
        cut = model.fit(0.02, **CL1, tol=1e-10)
        np.testing.assert_allclose(cut.params[1:], whole.params[1:] * is_kept, atol=1e-8)
        means = [fit.predict(which="linear").mean() for fit in (cut, whole)]
        np.testing.assert_allclose(*means, atol=1e-8)


def test_a_min_share_that_leaves_few_eigenvalues_or_none_warns():
    y, x, _ = clustered(4, p=40, rho=0)
    with pytest.warns(mcreg.DataWarning, match="min_share=0.05 keeps none of 40 eigenvalues"):
        results = mcreg.ClusteringLasso(y, x).fit(min_corr=0.5, min_share=0.05, cv=3)
    np.testing.assert_allclose(results.params, np.vstack([y.mean(axis=0), np.zeros((40, 6))]))
    x[:, 1:3] = x[:, :1]
    with pytest.warns(mcreg.DataWarning, match=r"keeps 1 of 40 eigenvalues, with [78]%"):
        mcreg.ClusteringLasso(y, x).fit(0.1, min_corr=0.5, min_share=0.05)


def test_small_clusters_are_found_among_more_terms_than_one_batch_holds():
    rng = np.random.default_rng(0)
    x = np.tile(rng.standard_normal((60, 1000)), 3) + 0.1 * rng.standard_normal((60, 3000))
    results = mcreg.ClusteringLasso(x[:, 0], x).fit(0.5, min_corr=0.9, min_share=0)
    np.testing.assert_array_equal(results.term_clusters, np.tile(np.arange(1, 1001), 3))
    assert list(results.tidy().term) == ["Intercept", "x1", "x1001", "x2001"]


def test_a_separation_along_a_dropped_eigenvector_is_out_of_reach():
    rng = np.random.default_rng(0)
    x = 30 * rng.standard_normal((400, 1)) + rng.standard_normal((400, 2))
    y = x[:, 0] + x[:, 1] + 12 * (x[:, 0] - x[:, 1]) > 0
    results = mcreg.ClusteringLasso(y, x, family="binomial").fit(0, min_corr=0, min_share=0.1)
    assert results.converged
    assert results.fittedvalues.min() < 1e-4


def test_constant_terms_do_not_count_towards_a_share():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 20))
    y = x[:, 0] + rng.normal(size=60)
    plain, padded = (
        mcreg.ClusteringLasso(y, each).fit(0.05, min_corr=0.9, min_share=0.05)
        for each in (x, np.column_stack([x, np.full(60, 7)]))
    )
    assert plain.params["x1"] > 0.5
    np.testing.assert_allclose(padded.params[:-1], plain.params)


def test_the_p_value_of_the_clustering_lasso_counts_rows_and_not_weights():
    y, x, _ = of_family("gaussian", 0, n=20, r=1)
    rows = np.repeat(np.arange(20), 10)

    def fits(**options):
        weighted = mcreg.ClusteringLasso(y, x, weights=np.full(20, 10), **options)
        repeated = mcreg.ClusteringLasso(y[rows], x[rows], **options)
        return (
            m.fit(0.05, min_corr=0, min_share=0, tol=1e-10).params for m in (weighted, repeated)
        )

    assert_allclose(*fits(corr_pvalue=1), atol=1e-7)
    assert not np.allclose(*fits(), atol=1e-2)


def wide_noise(p, n=30):
    rng = np.random.default_rng(0)
    return rng.standard_normal(n), rng.standard_normal((n, p))


@pytest.mark.parametrize(
    ("p", "options", "tuning", "message"),
    [
        (4000, {}, {"alpha": 0.1, **CL1}, "a cluster of 4,000 terms. That"),
        (2000, {"screen": 1500}, {}, "a cluster of 1,500 terms, up to 22 times"),
        (2400, {"blocks": np.arange(2400) % 2}, {}, "a cluster of 1,200 terms, up to 22 times"),
        # On all rows, these clusters are tiny.
        (3000, {}, {"min_corr": 0.7, "cv": 2}, "a cluster of 3,000 terms, up to 3 times"),
    ],
)
def test_a_long_decomposition_is_told_before_it_starts(p, options, tuning, message, monkeypatch):
    monkeypatch.delattr("mcreg.solver.spectrum.eigh")
    # Warnings are errors here, so this one ends the fit.
    with pytest.raises(mcreg.DataWarning, match=f"will be slow.*{message}.*screen=.*blocks="):
        mcreg.ClusteringLasso(*wide_noise(p), **options).fit(**tuning)


@pytest.mark.parametrize(
    ("options", "min_corr"),
    [({"screen": 40}, 0), ({"blocks": np.arange(4000) // 40}, 0), ({}, 0.8)],
)
def test_each_remedy_makes_the_clusters_small_and_the_fit_quiet(options, min_corr):
    results = mcreg.ClusteringLasso(*wide_noise(4000), **options).fit(
        0.1, min_corr=min_corr, min_share=0
    )
    assert results.term_clusters[results.term_clusters > 0].value_counts().max() <= 40


def test_a_chain_of_chance_correlations_warns_with_a_min_corr_that_breaks_it():
    y, x = wide_noise(300)
    model, links = mcreg.ClusteringLasso(y, x), np.abs(np.corrcoef(x.T)) >= 0.45
    with pytest.warns(
        mcreg.DataWarning, match="Chance correlations have chained 29. of 300"
    ) as caught:
        model.fit(0.1, min_corr=0.45, min_share=0)
    found = re.search(r"about (\d+) of.*at least ([\d.]+)\.$", str(caught[0].message))
    assert int(found[1]) == round(links.sum(axis=1).mean() - 1)
    split = model.fit(0.1, min_corr=float(found[2]), min_share=0)
    assert split.term_clusters.value_counts().max() <= 5


@pytest.mark.parametrize("min_corr", [0, 0.5])
def test_a_chain_of_real_correlations_is_told_in_the_summary_alone(min_corr):
    y, x, _ = clustered(0, n=200, p=100, r=1, rho=0.8)
    summary = str(mcreg.ClusteringLasso(y, x).fit(0.1, min_corr=min_corr, min_share=0).summary())
    assert "chained 100 of 100 terms" in summary
    assert "Chance" not in summary
