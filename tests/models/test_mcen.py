"""MCEN: identities that hold for every data set, and the clusters that it reports."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso, MultiTaskLasso

import mcreg
from tests.helpers.cross_validation import held_out_errors
from tests.helpers.datasets import clustered, same_partition, table
from tests.helpers.models import SELECTIONS

seeds = st.integers(0, 10**6)
shapes = st.sampled_from([(50, 8), (18, 30)])
tunings = st.fixed_dictionaries(
    {
        "alpha": st.sampled_from([0.03, 0.1, 0.3, 0.55]),
        "fusion": st.sampled_from([0, 0.2, 3, 50]),
        "n_clusters": st.integers(1, 7),
        "l1_ratio": st.sampled_from([0.5, 1]),
        "selection": st.sampled_from(SELECTIONS),
        "tol": st.just(1e-10),
    }
)


def noisy(seed, shape):
    """So noisy that the partition is in doubt, and any dependence on order would show."""
    return clustered(seed, *shape, r=7, n_clusters=3, noise=2.5)[:2]


@given(seeds, st.floats(0, 1000), st.lists(st.integers(0, 2), min_size=6, max_size=6))
def test_without_alpha_each_fit_moves_a_known_share_to_its_clusters_mean(seed, fusion, labels):
    y, x, _ = clustered(seed)
    ols = np.linalg.lstsq(np.column_stack([np.ones(len(x)), x]), y, rcond=None)[0][1:]
    means = pd.DataFrame(ols.T).groupby(np.array(labels)).transform("mean").to_numpy().T
    slopes = ols + 2 * fusion / (1 + 2 * fusion) * (means - ols)
    results = mcreg.MCEN(y, x, clusters=labels, standardize_endog=False).fit(0, fusion=fusion)
    assert_allclose(results.params.iloc[1:], slopes, atol=1e-6)
    assert_allclose(results.params.iloc[0], y.mean(axis=0) - x.mean(axis=0) @ slopes, atol=1e-6)


@given(seeds, shapes, st.floats(0.05, 1), st.integers(1, 6), st.booleans())
def test_without_fusion_it_is_the_lasso(seed, shape, alpha, n_clusters, joint):
    y, x, _ = clustered(seed, *shape)
    results = mcreg.MCEN(y, x, standardize=False, standardize_endog=False).fit(
        alpha,
        fusion=0,
        n_clusters=n_clusters,
        selection="joint" if joint else "separate",
        tol=1e-10,
    )
    peer = MultiTaskLasso(alpha * np.sqrt(6)) if joint else Lasso(alpha)
    peer.set_params(tol=1e-12, max_iter=10**6).fit(x, y)
    assert_allclose(results.params, np.vstack([peer.intercept_, peer.coef_.T]), atol=1e-6)


@given(seeds, shapes, tunings)
def test_neither_units_nor_the_order_of_rows_and_columns_change_a_fit(seed, shape, tuning):
    y, x = noisy(seed, shape)
    rng = np.random.default_rng(seed)
    rows, terms, responses = map(rng.permutation, (*shape, 7))
    plain = mcreg.MCEN(y, x).fit(**tuning)
    shuffled = mcreg.MCEN(y[rows][:, responses], x[rows][:, terms]).fit(**tuning)
    expected = plain.params.to_numpy()[np.append(0, terms + 1)][:, responses]
    assert_allclose(shuffled.params, expected, atol=1e-6)
    assert same_partition(shuffled.clusters, plain.clusters.iloc[responses])

    y_unit, x_unit = 10 ** rng.uniform(-8, 8, 7), 10 ** rng.uniform(-8, 8, shape[1])
    converted = mcreg.MCEN((y + 273) * y_unit, (x - 32) * x_unit).fit(**tuning)
    slopes = converted.params.iloc[1:].to_numpy() * x_unit[:, None] / y_unit
    assert_allclose(slopes, plain.params.iloc[1:], atol=1e-6)
    assert_allclose(converted.fittedvalues / y_unit - 273, plain.fittedvalues, atol=1e-6)
    assert_array_equal(converted.clusters, plain.clusters)


@pytest.mark.parametrize("shape", [(50, 8), (18, 30)])
def test_a_shift_of_a_billion_changes_nothing(shape):
    y, x, _ = clustered(0, *shape)
    plain = mcreg.MCEN(y, x).fit(fusion=1, n_clusters=2, cv=3)
    shifted = mcreg.MCEN(y + 1e9, x + 1e9).fit(fusion=1, n_clusters=2, cv=3)
    assert shifted.tuning == pytest.approx(plain.tuning)
    assert_allclose(shifted.fittedvalues - 1e9, plain.fittedvalues, atol=1e-4)


@settings(max_examples=20)
@given(seeds, st.sampled_from([(90, 5), (45, 20), (18, 30)]), tunings, st.booleans())
def test_a_folds_test_rows_never_reach_its_fit(seed, shape, tuning, intercept):
    """Every score equals that of a model which was never given the test rows."""
    y, x = noisy(seed, shape)
    folds = np.arange(len(x)) % 3
    # Were the first fold to leak into scaling or clustering, it would dominate them.
    y[folds == 0] = y[folds == 0][:, ::-1] * np.arange(1, 8) + 20
    x[folds == 0] *= 5
    alphas = [tuning.pop("alpha"), 0.07]
    model = partial(mcreg.MCEN, intercept=intercept)
    search = model(y, x).fit(alphas, cv=folds, **tuning)
    mean_square = ((y - intercept * y.mean(axis=0)) ** 2).mean(axis=0)
    for alpha, score in search.cv_results[["alpha", "score"]].to_numpy():
        errors = held_out_errors(model, y, x, folds, alpha=alpha, **tuning) ** 2 / mean_square
        assert score == pytest.approx(errors.mean(), rel=1e-6)


def test_fusing_unlike_spreads_warns():
    data = table().assign(b=lambda d: 100 * d["b"])
    with pytest.warns(mcreg.DataWarning, match="'b'.*standardize_endog"):
        mcreg.mcen("a + b ~ x1", data, standardize_endog=False).fit(0.1, fusion=1, n_clusters=1)


def test_clusters_are_numbered_by_first_appearance():
    y, x, _ = clustered(0, n=200, n_clusters=3, noise=0.3)
    results = mcreg.MCEN(y[:, [2, 5, 1, 0, 4, 3]], x).fit(0.02, fusion=1, n_clusters=3)
    assert results.clusters.to_dict() == {"y1": 1, "y2": 1, "y3": 2, "y4": 3, "y5": 2, "y6": 3}


def test_an_empty_model_leaves_each_response_alone():
    y, x, _ = clustered(0)
    assert list(mcreg.MCEN(y, x).fit(2, fusion=1, n_clusters=2).clusters) == [1, 2, 3, 4, 5, 6]


def test_given_labels_go_by_name_and_come_back_as_given():
    y, x, labels = clustered(0)
    named = {f"y{k + 1}": ["low", "high"][label] for k, label in reversed(list(enumerate(labels)))}
    expected = mcreg.MCEN(y, x, clusters=labels).fit(0.05, fusion=2)
    for clusters in named, pd.Series(named), pd.Series(named, dtype="category"):
        results = mcreg.MCEN(y, x, clusters=clusters).fit(0.05, fusion=2)
        assert results.clusters.to_dict() == named
        pd.testing.assert_frame_equal(results.params, expected.params)


@pytest.mark.parametrize("selection", ["separate", "joint"])
def test_a_constant_response_is_alone_and_disturbs_nothing(selection):
    y, x, _ = clustered(0)
    arguments = {"fusion": [0.5, 4], "n_clusters": 2, "selection": selection, "cv": 4}
    expected = mcreg.MCEN(y, x).fit(**arguments)
    with pytest.warns(mcreg.DataWarning, match="Constant.*'y3'"):
        results = mcreg.MCEN(np.insert(y, 2, 0.1, axis=1), x).fit(**arguments)
    assert list(results.params["y3"]) == [0.1] + [0] * 8
    assert list(results.clusters) == [1, 2, 3, 1, 2, 1, 2]
    np.testing.assert_allclose(results.params.drop(columns="y3"), expected.params, atol=1e-9)
    np.testing.assert_allclose(results.cv_results["score"], expected.cv_results["score"])
