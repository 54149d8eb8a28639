"""`fit_path`: where a path starts and ends, and that its fits are the single ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcreg
from tests.helpers.combinations import every_pair, every_value
from tests.helpers.datasets import clustered
from tests.helpers.models import SELECTIONS


def test_the_lasso_is_empty_from_the_largest_correlation():
    y, x, _ = clustered(0)
    path = mcreg.ElasticNet(y, x).fit_path()
    assert path.alphas[0] == pytest.approx(np.abs(np.corrcoef(x.T, y.T)[:8, 8:]).max())
    assert np.all(np.diff(path.alphas) < 0)
    assert len(path) == len(path.alphas) == len(list(path))


@every_pair(shape=[(60, 8), (20, 30)], l1_ratio=[1, 0.4], selection=[*SELECTIONS, "by cell"])
def test_the_path_starts_where_the_first_penalized_cell_enters(shape, l1_ratio, selection):
    y, x, labels = clustered(1, *shape)
    factor = np.outer(np.resize([0, 2, 1, 0.5, 1, 1, 1, 3], shape[1]), np.ones(6))
    if selection == "by cell":
        selection, factor[2, :2] = "separate", 0
    model = mcreg.MCEN(y, x, clusters=labels, penalty_factor=factor)
    tuning = {"fusion": 2, "l1_ratio": l1_ratio, "selection": selection}
    top = model.fit_path(**tuning)[0]
    below = model.fit(0.999 * top.tuning["alpha"], **tuning)
    assert np.array_equal(top.params.iloc[1:] != 0, factor == 0)
    assert below.params.to_numpy()[1:][factor > 0].any()


@every_value(seed=range(4), alphas=[None, [0.033, 0.4, 0.0, 0.17, 0.18, 5]])
def test_each_fit_on_a_path_is_the_plain_fit(seed, alphas):
    y, x, _ = clustered(seed, n=30, p=12, r=8, n_clusters=3, noise=3)
    model = mcreg.MCEN(y, x)
    path = model.fit_path(alphas, fusion=5, n_clusters=3, tol=1e-10)
    assert alphas is None or list(path.alphas) == sorted(alphas, reverse=True)
    for results in path:
        plain = model.fit(**results.tuning, tol=1e-10)
        assert_allclose(results.params, plain.params, atol=1e-6)
        pd.testing.assert_series_equal(results.clusters, plain.clusters)


def test_only_a_default_path_stops_when_the_fit_saturates():
    y, x, _ = clustered(0, n=100, noise=1e-4)
    model = mcreg.ElasticNet(y, x)
    path = model.fit_path()
    assert path[-2].rsquared.min() < 0.999 <= path[-1].rsquared.min()
    assert len(model.fit_path(np.geomspace(1, 1e-6, 30))) == 30


def test_a_path_handed_over_in_pieces_is_the_same(monkeypatch):
    y, x, _ = clustered(0)
    model = mcreg.MCEN(y, x)
    path, search = model.fit_path(fusion=1, n_clusters=2), model.fit(n_clusters=[2, 3], cv=3)
    monkeypatch.setattr("mcreg.solver.paths._SEGMENT_CELLS", 20)
    for whole, pieced in zip(path, model.fit_path(fusion=1, n_clusters=2), strict=True):
        pd.testing.assert_frame_equal(whole.params, pieced.params)
    pd.testing.assert_frame_equal(model.fit(n_clusters=[2, 3], cv=3).cv_results, search.cv_results)


def test_default_alphas_follow_the_units_of_unstandardized_data():
    y, x, _ = clustered(0)
    raw = {"standardize": False, "standardize_endog": False}
    paths = [mcreg.ElasticNet(unit * y, unit * x, **raw).fit_path() for unit in (1, 7)]
    assert_allclose(paths[1].alphas, 49 * paths[0].alphas)


def test_nothing_penalized_gives_least_squares():
    y, x, _ = clustered(0)
    results = mcreg.ElasticNet(y, x, penalty_factor=np.zeros(8)).fit()
    ols = np.linalg.lstsq(np.column_stack([np.ones(len(x)), x]), y, rcond=None)[0]
    assert_allclose(results.params, ols, atol=1e-6)


def test_positions_past_the_end():
    y, x, _ = clustered(0)
    path = mcreg.ElasticNet(y, x).fit_path([0.1, 0.2])
    assert path[-1].tuning["alpha"] == 0.1
    assert path[0].cv_results is None
    with pytest.raises(IndexError, match="2 fits"):
        path[2]


def test_a_fit_ends_where_a_violation_equals_the_tolerance():
    """There, descent and screening can round to opposite sides. Bisection finds the spot."""
    for seed in range(6):
        y, x, _ = clustered(seed, n=20, p=40, r=1)
        model, moves, stays = mcreg.ElasticNet(y, x), 0.09, 0.1
        for _ in range(60):
            middle = min((moves + stays) / 2, np.nextafter(0.1, 0))
            first, second = model.fit_path([0.1, middle], n_jobs=1)
            assert second.converged
            moves, stays = (
                (moves, middle) if first.params.equals(second.params) else (middle, stays)
            )
        assert 0.09 < moves < stays < 0.1
