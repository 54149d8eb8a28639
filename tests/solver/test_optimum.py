"""At the default tolerance, the objective is within 1e-6 of CVXPY's minimum."""

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import clustered
from tests.helpers.mcen_objective import Oracle, assert_optimal
from tests.helpers.models import SELECTIONS

SHAPES = {"tall": (40, 12), "wide": (15, 40)}
PARTITIONS = {"one": [0] * 6, "uneven": [0, 1, 0, 1, 0, 2], "singletons": list(range(6))}


@pytest.mark.parametrize("selection", SELECTIONS)
@every_pair(shape=SHAPES, fusion=[0, 0.1, 3, 1000], partition=PARTITIONS)
def test_known_clusters(shape, fusion, partition, selection):
    rng = np.random.default_rng(list(f"{shape}{fusion}{partition}{selection}".encode()))
    y, x, _ = clustered(rng.integers(10**6), *SHAPES[shape])
    tuning = {"alpha": 10 ** rng.uniform(-2.3, -0.5), "fusion": fusion, "selection": selection}
    clusters = PARTITIONS[partition]
    results = mcreg.MCEN(y, x, clusters=clusters).fit(**tuning)
    assert_optimal(results, Oracle(y, x, clusters=clusters, **tuning))


@pytest.mark.parametrize("seed", range(60))
def test_every_option_at_random(seed):
    rng = np.random.default_rng(seed)
    n, p = list(SHAPES.values())[seed % 2]
    y, x, _ = clustered(seed, n, p, rho=rng.choice([0, 0.6, 0.95]))
    selection = SELECTIONS[seed % 3]
    by_cell = selection == "separate" and rng.random() < 0.5
    options = {
        "clusters": rng.integers(3, size=6),
        "penalty_factor": rng.choice(
            [0, 0.5, 1, 3], (p, 6) if by_cell else p, p=[0.1, 0.3, 0.3, 0.3]
        ),
        **{name: rng.random() < 0.6 for name in ("intercept", "standardize", "standardize_endog")},
    }
    tuning = {
        "alpha": 10 ** rng.uniform(-2, -0.3),
        "fusion": 10 ** rng.uniform(-2, 3),
        "l1_ratio": rng.choice([0, 0.3, 1]),
        "selection": selection,
    }
    assert_optimal(mcreg.MCEN(y, x, **options).fit(**tuning), Oracle(y, x, **options, **tuning))


@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.parametrize("shape", SHAPES)
def test_estimated_clusters_are_solved_for_the_partition_reported(shape, selection):
    y, x, _ = clustered(3, *SHAPES[shape], noise=2)
    tuning = {"alpha": 0.07, "fusion": 2.0, "l1_ratio": 0.8, "selection": selection}
    results = mcreg.MCEN(y, x).fit(n_clusters=3, **tuning)
    assert results.clusters.nunique() == 3
    assert_optimal(results, Oracle(y, x, clusters=results.clusters, **tuning))


@pytest.mark.parametrize("selection", ["separate", "joint"])
@pytest.mark.parametrize("l1_ratio", [0, 0.05, 1])
def test_elastic_net_with_far_more_active_terms_than_rows(l1_ratio, selection):
    y, x, _ = clustered(0, n=8, p=120, r=3)
    tuning = {"alpha": 0.05, "l1_ratio": l1_ratio, "selection": selection}
    assert_optimal(mcreg.ElasticNet(y, x).fit(**tuning), Oracle(y, x, **tuning))


@every_pair(seed=range(3), fusion=[0, 1000], selection=SELECTIONS)
def test_problems_on_which_coordinate_descent_crawls(seed, fusion, selection):
    y, x, labels = clustered(seed, n=5, p=40, r=8, rho=0.995)
    tuning = {"alpha": 0.002, "fusion": fusion, "selection": selection}
    results = mcreg.MCEN(y, x, clusters=labels).fit(**tuning, maxiter=10_000)
    assert_optimal(results, Oracle(y, x, clusters=labels, **tuning))


def test_duplicated_predictors():
    y, x, labels = clustered(1)
    x = np.hstack([x, x[:, :4], -2 * x[:, :2]])
    results = mcreg.MCEN(y, x, clusters=labels).fit(0.02, fusion=5)
    assert_optimal(results, Oracle(y, x, alpha=0.02, fusion=5, clusters=labels))


@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_wide_data_needs_no_square_matrix_of_predictors(l1_ratio):
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((12, 100_000)), rng.standard_normal((12, 2))  # X'X: 80 GB
    alpha = 0.3 if l1_ratio else 3000
    model = mcreg.ElasticNet(y, x, standardize=False, standardize_endog=False)
    results = model.fit(alpha, l1_ratio=l1_ratio, tol=1e-6)
    gradient, coef = x.T @ results.resid.to_numpy() / 12, results.params.to_numpy()[1:]
    expected = alpha * (np.sign(coef) if l1_ratio else coef)
    np.testing.assert_allclose(gradient[coef != 0], expected[coef != 0], atol=1e-5)
    assert np.all(np.abs(gradient[coef == 0]) <= alpha * l1_ratio + 1e-5)
    assert np.any(coef != 0)


def test_optimality_is_the_violation_of_an_unconverged_fit():
    y, x, _ = clustered(2, rho=0.9)
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        results = mcreg.ElasticNet(y, x).fit(0.01, maxiter=1)
    gradient = (x / x.std(axis=0)).T @ results.resid.to_numpy() / y.std(axis=0) / len(x)
    signs = np.sign(results.params.to_numpy()[1:])
    violation = np.where(signs == 0, np.abs(gradient) - 0.01, np.abs(gradient - 0.01 * signs))
    assert not results.converged
    assert results.optimality == pytest.approx(violation.max(), rel=1e-6)
    assert "stopped before tol" in results.summary().as_text()


def test_a_tolerance_below_rounding_ends_and_says_so():
    y, x, labels = clustered(2)
    with pytest.warns(ConvergenceWarning):
        results = mcreg.MCEN(y, x, clusters=labels).fit(0.01, fusion=10, tol=1e-30, maxiter=10**12)
    assert not results.converged
    assert results.optimality < 1e-11
