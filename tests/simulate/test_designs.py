"""The generators, against the papers' numbers and the moments of large samples."""

import dataclasses
import pickle
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import mcreg
from mcreg import simulate
from mcreg.simulate import (
    clustering_lasso_example,
    group_fused_gaussian,
    group_fused_likert,
    mcen_binary,
    mcen_gaussian,
)

N = 20_000
DESIGNS = {
    "mcen_gaussian": partial(mcen_gaussian, p=30),
    "mcen_binary": partial(mcen_binary, p=30),
    "fused_gaussian": partial(group_fused_gaussian, p=10),
    "fused_likert": partial(group_fused_likert, p=10),
} | {f"example_{k}": partial(clustering_lasso_example, k) for k in range(1, 6)}
every_design = pytest.mark.parametrize("name", DESIGNS)


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    # On busy cores, threads make these small products many times slower.
    with threadpool_limits(1, "blas"):
        yield


def arrays(frame):
    return (frame.filter(regex=f"^{letter}").to_numpy(float) for letter in "yx")


def decaying(size):
    return 0.5 ** np.abs(np.subtract.outer(range(size), range(size)))


def least_squares(y, x):
    """The estimates, intercept first, and their standard errors."""
    x = np.column_stack([np.ones(len(x)), x])
    inverse = np.linalg.inv(x.T @ x)
    estimates = inverse @ (x.T @ y)
    return estimates, np.outer(np.sqrt(np.diag(inverse)), (y - x @ estimates).std(axis=0))


def assert_covariance(values, expected):
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(np.atleast_2d(np.cov(values.T)) / scale, expected / scale, atol=0.04)


ERROR_COVARIANCES = {
    "mcen_gaussian": np.eye(15),
    "fused_gaussian": 4 * decaying(8),
    "example_1": [[9]],
    "example_2": [[225]],
    "example_3": [[225]],
    "example_4": [[1.056]],  # 1.108 if the predictors' noise had a variance of 0.5
    "example_5": [[1.022]],
}


@every_design
def test_a_large_sample_agrees_with_its_truth(name):
    frame, truth = DESIGNS[name](n=N)
    y, x = arrays(frame)
    assert_covariance(x, truth.exog_cov.to_numpy())
    mean = truth.mean.to_numpy().reshape(y.shape)
    estimates, errors = least_squares(y - mean, x)
    assert np.abs(estimates / errors).max() < 4.5
    if name not in ("mcen_binary", "fused_likert"):
        assert_covariance(y - mean, np.array(ERROR_COVARIANCES[name]))
        estimates, errors = least_squares(y, x)
        params = truth.params.to_numpy().reshape(estimates.shape)
        assert np.abs((estimates - params) / errors).max() < 4.5


@pytest.mark.parametrize(
    ("name", "entries"),
    [
        ("mcen_gaussian", {(1, 1): 1, (1, 12): 0.7, (12, 13): 0, (13, 13): 1}),
        ("mcen_binary", {(1, 1): 1, (1, 12): 0.9, (12, 13): 0, (13, 13): 1}),
        ("fused_gaussian", {(4, 4): 1, (4, 7): 0.125}),
        ("fused_likert", {(1, 1): 0.16, (1, 2): 0}),
        ("example_1", {(8, 8): 1, (6, 8): 0.25}),
        ("example_2", {(40, 40): 1, (1, 40): 0.5}),
        ("example_3", {(15, 15): 1.01, (11, 15): 1, (5, 6): 0, (16, 16): 1, (16, 17): 0}),
        ("example_4", {(1, 1): 1.25, (5, 6): 0, (6, 11): 0.6, (11, 15): 0.36, (16, 20): 1}),
        ("example_5", {(9, 9): 400 / 12 + 1 / 16, (4, 5): -400 / 12, (3, 4): 0}),
    ],
)
def test_predictors_have_the_papers_covariance(name, entries):
    covariance = DESIGNS[name]()[1].exog_cov
    assert {(j, k): covariance.loc[f"x{j}", f"x{k}"] for j, k in entries} == pytest.approx(entries)


@pytest.mark.parametrize(("p", "active"), [(12, 4), (30, 10), (100, 10)])
def test_each_mcen_cluster_has_predictors_of_its_own(p, active):
    _, truth = mcen_gaussian(p=p, eta=0.5, spread=0.1)
    blocks = np.kron(np.eye(3), np.tile([0.4, 0.5, 0.6, 0.7, 0.8], (active, 1)))
    assert_allclose(truth.params, np.pad(blocks, [(1, p - 3 * active), (0, 0)]))
    assert list(truth.clusters) == [1] * 5 + [2] * 5 + [3] * 5


def test_binary_params_act_on_the_log_odds():
    frame, truth = mcen_binary(p=12)
    y, x = arrays(frame)
    assert set(y.ravel()) == {0, 1}
    assert_allclose(np.log(truth.mean / (1 - truth.mean)), x @ truth.params[1:].to_numpy())


def test_the_seeds_of_the_published_benchmarks_keep_their_draws():
    rng = np.random.default_rng(0)
    (gaussian, _), (binary, _) = mcen_gaussian(random_state=rng), mcen_binary(random_state=rng)
    assert gaussian.loc[99, "y1"] == pytest.approx(-3.92606335)
    assert binary.loc[:, :"y15"].to_numpy().sum() == 726


@pytest.mark.parametrize(("zero_chance", "equal_chance"), [(0, 0), (0.25, 0.5), (0.5, 0.95)])
def test_zeros_and_ties_are_as_frequent_as_asked(zero_chance, equal_chance):
    _, truth = group_fused_likert(
        1, N, n_active=N, zero_chance=zero_chance, equal_chance=equal_chance
    )
    coef = truth.params[1:].to_numpy()
    assert list(truth.clusters) == [1, 1, 1, 2, 2, 3, 3, 3]
    sizes, counts = np.unique(coef[coef != 0], return_counts=True)
    assert list(sizes) == [-1, -0.5, -0.25, -0.125, 0.125, 0.25, 0.5, 1]
    assert_allclose(counts / counts.sum(), 1 / 8, atol=0.01)

    zero = 1 - 0.9 * (1 - zero_chance)
    assert_allclose((coef == 0).mean(axis=0), zero, atol=0.015)
    whole_group = zero_chance + (1 - zero_chance) * 0.1**3
    assert (coef[:, :3] == 0).all(axis=1).mean() == pytest.approx(whole_group, abs=0.015)
    assert (coef[:, 2:4] == 0).all(axis=1).mean() == pytest.approx(zero**2, abs=0.015)

    untied = 1 - equal_chance / 2
    for j, k, free in [(0, 2, untied**2), (3, 4, untied**2), (6, 7, untied**2), (2, 3, untied)]:
        pairs = coef[(coef[:, j] != 0) & (coef[:, k] != 0)]
        assert (pairs[:, j] != pairs[:, k]).mean() == pytest.approx(free * 7 / 8, abs=0.025)


@pytest.mark.parametrize(
    ("p", "given", "active"),
    [(1, None, 1), (10, None, 10), (99, None, 25), (100, None, 50), (50, 3, 3), (50, 0, 0)],
)
def test_the_first_predictors_are_the_active_ones(p, given, active):
    params = group_fused_gaussian(p=p, n_active=given)[1].params
    assert_array_equal(np.flatnonzero(params.any(axis=1)), 1 + np.arange(active))


@pytest.mark.parametrize("generator", [group_fused_gaussian, group_fused_likert])
def test_a_seed_has_one_truth_at_any_n(generator):
    params = generator(5, random_state=1)[1].params
    assert params.equals(generator(50, random_state=1)[1].params)
    assert not params.equals(generator(5, random_state=2)[1].params)


def test_likert_levels_cut_the_latent_response():
    frame, truth = group_fused_likert(N, 10)
    y, x = arrays(frame)
    assert set(np.unique(x)) == {0, 1}
    assert x.mean() == pytest.approx(0.2, abs=0.005)
    assert set(np.unique(y)) == set(range(1, 9))
    errors = np.random.default_rng(1).multivariate_normal(np.zeros(8), 4 * decaying(8), N)
    latent = x @ truth.params[1:].to_numpy() + errors
    expected = 1 + sum(latent > cut for cut in [-2, -1, -0.5, 0, 0.5, 1, 2])
    for level in range(1, 9):
        assert_allclose((y == level).mean(axis=0), (expected == level).mean(axis=0), atol=0.015)
    assert_covariance(y, np.cov(expected.T))


@pytest.mark.parametrize(
    ("number", "n", "coef"),
    [
        (1, 40, [0.85] * 8),
        (2, 200, ([0] * 10 + [2] * 10) * 2),
        (3, 100, [3] * 15 + [0] * 25),
    ],
)
def test_the_linear_examples_have_the_papers_sizes_and_coefficients(number, n, coef):
    frame, truth = clustering_lasso_example(number)
    assert frame.shape == (n, 1 + len(coef))
    assert list(truth.params) == [0, *coef]


@pytest.mark.parametrize(
    ("number", "with_y", "x_mean", "y_mean"),
    [
        (4, np.repeat([1, 0.5, 0.3, 0], 5), np.zeros(20), 0),
        (5, np.kron([1, 0.2, 0], [1, -1, 1]) * 400 / 12, np.tile([10, -10, 10], 3), 12),
    ],
)
def test_the_latent_examples_solve_the_normal_equations(number, with_y, x_mean, y_mean):
    frame, truth = clustering_lasso_example(number)
    coef = truth.params[1:]
    assert len(frame) == 100
    assert_allclose(truth.exog_cov @ coef, with_y)  # also holds the zeros to be exact
    assert truth.params["Intercept"] + x_mean @ coef == pytest.approx(y_mean)


def test_the_mean_of_example_5_integrates_over_the_uniform_latents():
    frame, truth = clustering_lasso_example(5)
    _, x = arrays(frame)
    grid = np.arange(0.0025, 20, 0.005)

    def expected(columns):
        gaps = columns[:, :, None] - np.outer([1, -1, 1], grid)
        likelihood = np.exp(-8 * (gaps**2).sum(axis=1))
        return likelihood @ grid / likelihood.sum(axis=1)

    assert_allclose(truth.mean, expected(x[:, :3]) + 0.2 * expected(x[:, 3:6]), atol=1e-4)


@pytest.mark.parametrize("name", ["mcen_binary", "fused_likert", "example_4"])
def test_the_truth_is_laid_out_like_a_fit(name):
    frame, truth = DESIGNS[name]()
    if name == "example_4":
        assert truth.clusters is None
        results = mcreg.elastic_net(truth.formula, frame).fit(0.1, n_jobs=1)
        assert truth.params.name == truth.mean.name == frame.columns[0] == "y"
    else:
        family = "binomial" if name == "mcen_binary" else "gaussian"
        model = mcreg.mcen(truth.formula, frame, family=family, clusters=truth.clusters)
        results = model.fit(0.1, fusion=1, n_jobs=1)
        pd.testing.assert_series_equal(truth.clusters, results.clusters)
        assert list(frame) == [*results.params.columns, *results.params.index[1:]]
    for ours, theirs in [(truth.params, results.params), (truth.mean, results.predict(frame))]:
        assert list(map(list, ours.axes)) == list(map(list, theirs.axes))


@every_design
def test_a_seed_repeats_and_a_generator_moves_on(name):
    rng = np.random.default_rng(3)
    seeded, first, second = (DESIGNS[name](n=1, random_state=seed)[0] for seed in (3, rng, rng))
    assert seeded.equals(first)
    assert not seeded.equals(second)


@every_design
def test_the_truth_is_frozen_and_pickles(name):
    _, truth = DESIGNS[name]()
    assert pickle.loads(pickle.dumps(truth)).exog_cov.equals(truth.exog_cov)
    with pytest.raises(dataclasses.FrozenInstanceError):
        truth.exog_cov = None


@pytest.mark.parametrize("generator", [mcen_gaussian, group_fused_gaussian, group_fused_likert])
def test_wide_designs_build_no_square_matrix(generator):
    p = 2000
    tracemalloc.start()
    try:
        repr(generator(5, p))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * p**2  # a quarter of the matrix


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("mcen_gaussian", {"n": 0}, ValueError, "n must be at least 1"),
        ("mcen_gaussian", {"p": 29}, ValueError, "p must be 12 .* or at least 30"),
        ("mcen_gaussian", {"eta": np.nan}, ValueError, "eta must be between"),
        ("mcen_binary", {"spread": "wide"}, TypeError, "spread must be a number"),
        ("mcen_binary", {"random_state": -1}, ValueError, "random_state must be"),
        ("mcen_binary", {"sprad": 1}, TypeError, "Did you mean 'spread'"),
        ("group_fused_gaussian", {"p": 0}, ValueError, "p must be at least 1"),
        ("group_fused_gaussian", {"n_active": 51}, ValueError, "n_active must be at most p"),
        ("group_fused_gaussian", {"n_active": -1}, ValueError, "n_active must be at least 0"),
        ("group_fused_likert", {"zero_chance": -0.1}, ValueError, "zero_chance must be between"),
        ("group_fused_likert", {"equal_chance": 1.5}, ValueError, "equal_chance must be between"),
        ("clustering_lasso_example", {"number": 6}, ValueError, "number must be 1, 2, 3, 4 or 5"),
        ("clustering_lasso_example", {"number": 1, "n": 2.5}, TypeError, "n must be a whole"),
    ],
)
def test_bad_arguments_are_named(name, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(simulate, name)(**arguments)


def test_the_mixed_design_is_drawn_from_its_truth():
    data, truth = mcreg.simulate.mcen_mixed(6000, 12, eta=0.2)
    assert (truth.family.groupby(truth.clusters).nunique() == 5).all()
    results = mcreg.elastic_net(truth.formula, data, family=truth.family).fit(0)
    np.testing.assert_allclose(results.params, truth.params, atol=0.17)
    np.testing.assert_allclose(results.dispersion, 0.3, atol=0.03)
    np.testing.assert_allclose(results.thresholds, [-2.5, -0.8, 0.8, 2.5] * 3, atol=0.15)
    assert ((results.fittedvalues - truth.mean).std() < 0.15 * truth.mean.std()).all()
