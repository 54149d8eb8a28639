"""MRCE: the stationary point that it reaches, and where its objective has no minimum."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

import mcreg
from tests.helpers.datasets import clustered


def correlated(seed, n, p, r=4):
    y, x, _ = clustered(seed, n, p, r, noise=0.6)
    return y + np.random.default_rng(seed).standard_normal((n, 1)), x


def standardized(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def graphical_lasso(covariance, strength):
    """By projected gradient ascent on its dual, a box around the covariance."""
    bound, inverse = strength * (1 - np.eye(len(covariance))), covariance
    for _ in range(100_000):
        before, step = inverse, np.linalg.eigvalsh(inverse)[0] ** 2 / 2
        moved = inverse + step * np.linalg.inv(inverse)
        inverse = np.clip(moved, covariance - bound, covariance + bound)
        if np.abs(inverse - before).max() < 1e-11 * step:
            return np.linalg.inv(inverse)
    raise AssertionError("The ascent did not converge.")


def alternate(y, x, alpha, precision_alpha, ridge):
    """From zero, with scikit-learn's lasso on the Kronecker design."""
    (n, r), coef = y.shape, np.zeros((x.shape[1], y.shape[1]))
    lasso = Lasso(alpha / r, fit_intercept=False, tol=1e-12, max_iter=10**6, warm_start=True)
    for _ in range(500):
        covariance = (y - x @ coef).T @ (y - x @ coef) / n + ridge * np.eye(r)
        precision = graphical_lasso(covariance, precision_alpha)
        root = np.linalg.cholesky(precision)
        lasso.fit(np.kron(x, root.T), np.ravel(y @ root))
        coef, before = lasso.coef_.reshape(-1, r).copy(), coef
        if np.abs(coef - before).max() < 1e-8:
            return coef, precision
    raise AssertionError("The alternation did not converge.")


@pytest.mark.parametrize(
    ("n", "p", "alpha"), [(50, 8, 0.2), (50, 8, 0.02), (20, 19, 0.3), (20, 40, 0.3)]
)
def test_it_is_the_point_reached_from_zero(n, p, alpha):
    y, x = correlated(0, n, p)
    ridge = 0.1 * (p >= n - 1)
    coef, precision = alternate(standardized(y), standardized(x), alpha, 0.1, ridge)
    for exog in (x, sparse.csc_array(x)):
        results = mcreg.MRCE(y, exog).fit(alpha, precision_alpha=0.1, tol=1e-10)
        slopes = results.params[1:] * x.std(axis=0)[:, None] / y.std(axis=0)
        assert results.converged
        np.testing.assert_allclose(slopes, coef, atol=1e-6)
        scaled = results.precision * np.outer(y.std(axis=0), y.std(axis=0))
        np.testing.assert_allclose(scaled, precision, atol=1e-5)
    errors = standardized(y) - standardized(x) @ coef
    value = np.trace(errors.T @ errors @ precision) / n - np.linalg.slogdet(precision)[1]
    value += 0.1 * np.abs(precision).sum() - (0.1 - ridge) * np.trace(precision)
    assert results.objective == pytest.approx(value / 2 + alpha * np.abs(coef).sum(), rel=1e-7)
    assert ("diagonal is penalized" in results.summary().as_text()) == bool(ridge)


def test_the_coefficients_are_cvxpys_for_the_precision_under_factors_by_cell():
    y, x = correlated(1, 40, 6)
    factor = np.random.default_rng(0).choice([0, 1, 2.0], (6, 4))
    options = {"standardize": False, "standardize_endog": False, "intercept": False}
    model = mcreg.MRCE(y, x, penalty_factor=factor, **options)
    results = model.fit(0.1, precision_alpha=0.05, tol=1e-10)
    coef, root = cp.Variable((6, 4)), np.linalg.cholesky(results.precision)
    value = cp.sum_squares((y - x @ coef) @ root) / 80 + 0.1 * cp.sum(
        cp.abs(cp.multiply(factor, coef))
    )
    cp.Problem(cp.Minimize(value)).solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    np.testing.assert_allclose(results.params, coef.value, atol=1e-6)
    path = model.fit_path(precision_alpha=0.05)
    np.testing.assert_array_equal(path[0].params != 0, factor == 0)
    assert np.count_nonzero(path[1].params) > np.sum(factor == 0)


def test_without_penalties_it_is_least_squares_and_the_inverse_covariance():
    results = mcreg.MRCE(*(data := correlated(2, 40, 5))).fit(0, precision_alpha=0, tol=1e-10)
    y, x = data[0], np.column_stack([np.ones(40), data[1]])
    np.testing.assert_allclose(results.params, np.linalg.lstsq(x, y, rcond=None)[0], atol=1e-8)
    np.testing.assert_allclose(
        np.linalg.inv(results.precision), results.resid.cov(ddof=0), atol=1e-8
    )


@pytest.mark.parametrize("fault", ["collinear", "exact"])
def test_collinear_or_exactly_fitted_responses_penalize_the_diagonal(fault):
    y, x = correlated(3, 40, 5)
    y[:, 0] = y[:, 1] + y[:, 2] if fault == "collinear" else x[:, 0]
    model = mcreg.MRCE(y, x)
    results = model.fit(0.05, precision_alpha=0.1)
    assert results.converged
    forced = model.fit(0.05, precision_alpha=0.1, penalize_diagonal=True)
    pd.testing.assert_frame_equal(results.params, forced.params)
    with pytest.raises(ValueError, match="precision_alpha must be above 0 here"):
        model.fit(0.05, precision_alpha=0)


def test_a_fold_with_too_few_rows_penalizes_every_diagonal():
    model = mcreg.MRCE(*correlated(4, 30, 20))
    results = model.fit([0.6, 0.3], precision_alpha=0.2, cv=3)
    assert results.tuning["penalize_diagonal"] is True
    pd.testing.assert_frame_equal(model.fit(**results.tuning).precision, results.precision)
    assert "penalize_diagonal" not in model.fit([0.6, 0.3], precision_alpha=0.2).tuning


def test_a_default_fit_on_wide_data_predicts():
    y, x = correlated(5, 240, 60)
    results = mcreg.MRCE(y[:40], x[:40]).fit(cv=4)
    assert results.converged
    assert np.mean((results.predict(x[40:]) - y[40:]) ** 2) < 0.7 * y.var(axis=0).mean()
    assert results.cv_results["precision_alpha"].max() == 1


def test_the_default_grid_reaches_a_response_in_far_larger_units():
    y, x = correlated(6, 60, 5)
    explained = mcreg.MRCE(y, x).fit(cv=3).rsquared["y1"]
    results = mcreg.MRCE(y * [1e5, 1, 1, 1], x, standardize_endog=False).fit(cv=3)
    assert results.rsquared["y1"] == pytest.approx(explained, abs=0.05)


def test_an_objective_left_without_a_minimum_warns():
    model = mcreg.MRCE(*correlated(7, 15, 20))
    with pytest.warns(mcreg.DataWarning, match="penalize_diagonal=False.*no minimum"):
        model.fit(5, precision_alpha=0.1, penalize_diagonal=False)


def test_an_exact_fit_is_found_in_very_sparse_predictors():
    x = sparse.random_array((200, 60), density=0.03, format="csc", random_state=0)
    y = x[:, :3].toarray() + np.random.default_rng(0).normal(size=(200, 3)) * [0, 0.1, 0.1]
    results = mcreg.MRCE(y, x).fit(0.05, precision_alpha=0.1)
    dense = mcreg.MRCE(y, x.toarray()).fit(0.05, precision_alpha=0.1, penalize_diagonal=True)
    pd.testing.assert_frame_equal(results.precision, dense.precision, rtol=1e-4)


def test_an_exact_fit_in_one_fold_penalizes_every_diagonal():
    y, x = correlated(8, 40, 5)
    y[1:, 0] = x[1:, 0]
    results = mcreg.MRCE(y, x).fit([0.1, 0.05], precision_alpha=0.1, cv=4)
    assert results.tuning["penalize_diagonal"] is True


@pytest.mark.parametrize(("noise", "strength", "tol"), [(0.1, 1e-3, 1e-10), (0.01, 1e-5, 1e-5)])
def test_errors_that_are_much_alike_take_few_sweeps(noise, strength, tol):
    y, x, _ = clustered(9, n=100, p=10, r=10, noise=noise)
    y += np.random.default_rng(0).standard_normal((100, 1))
    results = mcreg.MRCE(y, x).fit(0.05, precision_alpha=strength, tol=tol, maxiter=2000)
    assert results.converged
    spread = y.std(axis=0)
    precision = results.precision.to_numpy() * np.outer(spread, spread)
    gaps = np.linalg.inv(precision) - (results.resid / spread).cov(ddof=0).to_numpy()
    bounds = strength * (1 - np.eye(10))
    assert np.all(np.abs(gaps - bounds * np.sign(precision)) <= (precision == 0) * bounds + 1e-7)


Y, X, _ = clustered(0, n=30, p=3, r=3)


@pytest.mark.parametrize(
    ("endog", "options", "message"),
    [
        (Y, {"family": "poisson"}, "Gaussian responses only"),
        (Y, {"weights": np.ones(30)}, "MRCE takes no weights"),
        (Y, {"offset": np.ones(30)}, "MRCE takes no offset"),
        (np.where(Y[4, 1] == Y, np.nan, Y), {}, "'y2' is missing in row 4"),
    ],
)
def test_what_mrce_refuses(endog, options, message):
    with pytest.raises(ValueError, match=message):
        mcreg.MRCE(endog, X, **options)
