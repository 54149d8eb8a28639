"""With missing Gaussian cells, tall data is fitted from moments, as it would be from its rows."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mcreg
from mcreg.data.cell_moments import CellMoments
from mcreg.data.dataset import Dataset
from mcreg.solver.kernels.control import Control
from mcreg.solver.quadratic_sample import QuadraticSample
from mcreg.tuning.folds import Fold
from tests.helpers.combinations import every_value
from tests.helpers.datasets import clustered, with_holes
from tests.helpers.mcen_objective import Oracle, assert_optimal
from tests.helpers.models import FIXED, SELECTIONS

N, P, R = 90, 8, 6
Y, X, LABELS = clustered(0, N, P, R)
Y = with_holes(Y, 0)
RNG = np.random.default_rng(0)
OPTIONS = {
    "plain": {},
    "weights by row": {"weights": RNG.exponential(size=N)},
    "weights by cell": {"weights": RNG.exponential(size=(N, R))},
    "offset": {"offset": RNG.normal(size=(N, R))},
    "no intercept": {"intercept": False},
    "unstandardized": {"standardize": False, "standardize_endog": False},
}
SEARCHES = {
    "lasso": (mcreg.ElasticNet, {}, {}),
    "ridge": (mcreg.ElasticNet, {}, {"l1_ratio": 0}),
    "absolute error": (mcreg.ElasticNet, {}, {"scoring": "mae"}),
    "adaptive": (mcreg.ElasticNet, {"adaptive": True}, {}),
    "whole terms": (mcreg.ElasticNet, {"whole_terms": [0, 1, 0, 2, 2, 2, 3, 4]}, {}),
    "curves": (mcreg.ElasticNet, {"smooth": ["x1"]}, {}),
    "clusters": (mcreg.MCEN, {}, {"fusion": [0.1, 1], "n_clusters": 2}),
    "groups": (mcreg.GroupFusedLasso, {}, {"fusion_ratio": 0.2, "n_groups": 2}),
    "tree": (mcreg.TreeLasso, {}, {}),
    "Clustering Lasso": (mcreg.ClusteringLasso, {}, {"min_corr": 0.3, "min_share": 0}),
    "weighted fusion": (mcreg.WeightedFusion, {}, {"fusion": 0.5}),
}


def by_both_routes(monkeypatch, model, **tuning):
    assert isinstance(Fold.final(model._data).sample(model._data, Control()), QuadraticSample)
    found = model.fit(**tuning)
    with monkeypatch.context() as patch:
        patch.setattr(Dataset, "suits_moments", lambda *_: False)
        return found, model.fit(**tuning)


@every_value(options=OPTIONS, selection=SELECTIONS)
def test_the_fit_is_optimal(options, selection):
    tuning = {"alpha": 0.04, "fusion": 2.0, "selection": selection}
    given = {"clusters": LABELS, **OPTIONS[options]}
    assert_optimal(mcreg.MCEN(Y, X, **given).fit(**tuning), Oracle(Y, X, **given, **tuning))


@pytest.mark.parametrize("options", OPTIONS)
def test_merged_parts_give_the_sample_of_their_rows(monkeypatch, options):
    data, rows = mcreg.ElasticNet(Y, X, **OPTIONS[options])._data, np.arange(N)
    parts = [data.moments_of(part, Control()) for part in np.split(rows, [1, 3, 40])]
    found = Fold(rows, rows[:0], parts).sample(data, Control())
    monkeypatch.setattr(Dataset, "suits_moments", lambda *_: False)
    expected = Fold.final(data).sample(data, Control())
    np.testing.assert_allclose(found.null_scores, expected.null_scores, atol=1e-11)
    np.testing.assert_allclose(found.yy, expected.residuals.T @ expected.residuals, atol=1e-10)
    np.testing.assert_allclose(found.y.origin, expected.y.origin)
    assert found.alpha_unit == expected.alpha_unit


@every_value(search=SEARCHES, options=OPTIONS)
def test_a_search_equals_that_on_the_rows(monkeypatch, search, options):
    kind, structure, tuning = SEARCHES[search]
    model = kind(Y, X, **structure, **OPTIONS[options])
    found, expected = by_both_routes(
        monkeypatch, model, alpha=[0.3, 0.1, 0.02], **tuning, cv=4, tol=1e-10
    )
    assert_frame_equal(found.cv_results, expected.cv_results, rtol=1e-5)
    assert_frame_equal(found.params, expected.params, rtol=1e-6, atol=1e-7)


def test_a_stack_equals_that_on_the_rows(monkeypatch):
    found, expected = by_both_routes(monkeypatch, mcreg.Stack(Y[:, :3], X[:, :3]), cv=3)
    assert_frame_equal(found.fittedvalues, expected.fittedvalues, rtol=0, atol=0.01 * np.nanstd(Y))


@pytest.mark.parametrize("intercept", [True, False])
def test_a_term_that_is_constant_where_a_response_is_observed_stays_out(intercept):
    x = X.copy()
    x[:, 2] = np.where(np.isnan(Y[:, 0]), 1e3 * X[:, 2], 0.1 * intercept)
    params = mcreg.ElasticNet(Y, x, intercept=intercept).fit(0, tol=1e-10).params
    assert params.loc["x3", "y1"] == 0
    seen, others = ~np.isnan(Y[:, 0]), np.delete(x, 2, axis=1)
    design = np.column_stack([np.ones(N), others]) if intercept else others
    expected = np.linalg.lstsq(design[seen], Y[seen, 0], rcond=None)[0]
    np.testing.assert_allclose(params["y1"].drop("x3"), expected, rtol=1e-6)


def test_an_outlier_in_a_missing_row_costs_no_digits():
    x, seen = X.copy(), ~np.isnan(Y[:, 0])
    x[np.argmin(seen), 1] = 1e9
    moments = mcreg.ElasticNet(Y, x)._data.moments_of(np.arange(N), Control())
    expected = np.cov(x[seen].T, ddof=0) * seen.sum()
    np.testing.assert_allclose(moments.products[0, :P, :P], expected, rtol=1e-10)


def test_a_response_may_be_absent_from_a_fold(monkeypatch):
    y, folds = Y.copy(), np.arange(N) // 30
    y[:30, 0] = y[30:, 1] = np.nan
    y[:, 2] = np.nan_to_num(y[:, 2])
    with pytest.warns(UserWarning, match="y2"):
        found, expected = by_both_routes(
            monkeypatch, mcreg.ElasticNet(y, X), alpha=[0.3, 0.05], cv=folds, tol=1e-10
        )
    assert_frame_equal(found.cv_results, expected.cv_results, rtol=1e-5)


def test_too_many_hessians_are_left_to_the_rows(monkeypatch):
    monkeypatch.setattr("mcreg.data.dataset._SPARE_CELLS", 0)
    monkeypatch.delattr(CellMoments, "of")
    assert mcreg.ElasticNet(Y[:40], X[:40]).fit(**FIXED[mcreg.ElasticNet]).converged
