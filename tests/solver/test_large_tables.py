"""The routes that only large data takes give the fit of the ordinary ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn.linear_model import Lasso

import mcreg
from mcreg.solver import predictors
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import FAMILIES, clustered, of_family, with_holes
from tests.helpers.models import FIXED, SCALING_OPTIONS, every_model, fixed_fit


@pytest.fixture
def stop_copying(monkeypatch):
    """After a call, every dense table counts as too large to copy, and gaps need the rows."""
    made, storage = [], predictors.ScalingStorage

    def start():
        monkeypatch.setattr(predictors, "_MOST_COPIED_CELLS", 0)
        monkeypatch.setattr("mcreg.data.dataset._ROWS_PER_TERM", np.inf)
        monkeypatch.setattr(predictors, "ScalingStorage", lambda *a: made.append(a) or storage(*a))
        return made

    return start


@every_pair(family=FAMILIES, order="CF", case=SCALING_OPTIONS)
def test_a_search_on_uncopied_predictors(stop_copying, family, order, case):
    y, x, _ = of_family(family, 0, n=45, p=70, r=4)
    x[:, 1], x[:, 2] = 0, 0.1
    options = {"family": family, "weights": np.arange(len(x)) % 4, **SCALING_OPTIONS[case]}
    y = with_holes(y, 0) if case == "holes" else y
    model = mcreg.MCEN(y, np.asarray(x, order=order), **options)
    tuning = {"alpha": [0.2, 0.1], "fusion": 0.4, "n_clusters": 2, "l1_ratio": 0.9, "cv": 3}
    copied = model.fit(**tuning, tol=1e-10)
    storages = stop_copying()
    results = model.fit(**tuning, tol=1e-10)
    assert storages
    assert_frame_equal(results.cv_results, copied.cv_results, rtol=1e-7)
    assert_allclose(results.params, copied.params, atol=1e-7)


@every_model
def test_every_model_on_uncopied_predictors(stop_copying, kind):
    y, x, _ = clustered(0, n=40, p=50, r=3, noise=3)
    copied = kind(y, x).fit(**FIXED[kind] | {"alpha": 0.3}, tol=1e-10)
    stop_copying()
    results = kind(y, x).fit(**FIXED[kind] | {"alpha": 0.3}, tol=1e-10)
    assert results.params.iloc[1:].any(axis=None)
    assert_allclose(results.params, copied.params, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", [mcreg.ClusteringLasso, mcreg.WeightedFusion])
def test_terms_are_correlated_in_batches_of_rows(stop_copying, kind, family):
    y, x, _ = of_family(family, 0, n=103, p=9, r=2)
    x[:, 1] += x[:, 0]
    model = kind(y, x, family=family, weights=np.arange(len(x)) % 4)
    copied = model.fit(**FIXED[kind] | {"alpha": 0.02}, tol=1e-10)
    stop_copying()
    results = model.fit(**FIXED[kind] | {"alpha": 0.02}, tol=1e-10)
    assert results.params.iloc[1:].any(axis=None)
    assert_allclose(results.params, copied.params, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("p", [63, 64, 65, 128])
def test_uncopied_predictors_lose_no_digits_to_large_means(stop_copying, family, p):
    y, x, _ = of_family(family, 1, n=401, p=p, r=2)
    y, x = with_holes(y, 0), np.round(x * 1024) / 1024  # so that the shift is exact
    near = fixed_fit(mcreg.ElasticNet(y, x, family=family))
    storages = stop_copying()
    far = fixed_fit(mcreg.ElasticNet(y, x + 2.0**22, family=family))
    assert storages
    assert_allclose(far.params[1:], near.params[1:], atol=1e-7)


def lasso_slopes(y, x, alpha):
    return Lasso(alpha, tol=1e-12, max_iter=100_000).fit(x, y).coef_.T


def plain_lasso(y, x):
    return mcreg.ElasticNet(y, x, standardize=False, standardize_endog=False)


@pytest.mark.parametrize("r", [2, 3, 4, 5, 8, 9, 12, 13, 24, 25, 37])
def test_any_number_of_responses_on_wide_data(r):
    y, x, _ = of_family("gaussian", r, n=30, p=514, r=r, density=0.2)
    slopes = lasso_slopes(y, x, 0.1)
    objective = (y - x @ slopes).var(axis=0).sum() / 2 + 0.1 * np.abs(slopes).sum()
    for form in np.asarray, sparse.csc_array:
        results = plain_lasso(y, form(x)).fit(0.1, tol=1e-10)
        assert results.objective == pytest.approx(objective, rel=1e-10)
        assert_allclose(results.params[1:], slopes, atol=1e-6)


@pytest.mark.all_cores
@pytest.mark.parametrize(("n", "p"), [(4500, 130), (9000, 128)])
def test_long_columns_are_multiplied_in_narrow_chunks(n, p):
    y, x, _ = clustered(0, n, p, r=4)
    x, counts = x[:, ::-1], np.random.default_rng(0).poisson(np.exp(y / y.std() / 2))
    model = mcreg.ElasticNet(counts, x, family="poisson")
    one, two = (model.fit(0.01, tol=1e-10, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert_array_equal(one.params, two.params)
    gradients = (x / x.std(axis=0)).T @ (counts - one.fittedvalues.to_numpy()) / n
    signs = np.sign(one.params.to_numpy()[1:])
    assert signs[-1].any()
    assert_allclose(gradients[signs != 0], 0.01 * signs[signs != 0], atol=1e-8)
    assert np.abs(gradients[signs == 0]).max() <= 0.01


@pytest.mark.all_cores
@pytest.mark.parametrize(("n", "p"), [(3000, 197), (2500, 330), (1300, 910)])
def test_cross_products_in_batches_and_panels(n, p):
    y, x, _ = clustered(0, n, p, r=3)
    x += np.linspace(0, 3, n)[:, None] * (np.arange(p) < 5)  # the batches differ in their means
    one, two = (plain_lasso(y, x).fit(0.05, tol=1e-10, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert_array_equal(one.params, two.params)
    assert_allclose(one.params[1:], lasso_slopes(y, x, 0.05), atol=1e-7)


def test_a_search_on_rows_too_many_to_keep_every_fit_of():
    """Repeating every row changes no score, but makes the solver drop and rebuild fitted values."""
    y, x, _ = of_family("gaussian", 0, n=40, p=3, r=8)
    y, folds = with_holes(y, 0), np.arange(40) % 2
    tuning = {"alpha": 0.25, "fusion": np.geomspace(0.1, 10, 16), "n_clusters": 3, "tol": 1e-8}
    few, many = (
        mcreg.MCEN(y[rows], x[rows]).fit(cv=folds[rows], **tuning)
        for rows in (np.arange(40), np.arange(48_000) % 40)
    )
    assert_frame_equal(many.cv_results, few.cv_results)
