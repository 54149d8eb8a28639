"""The search for a partition of the responses."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mcreg
from tests.helpers.datasets import clustered, same_partition


def partitions(r, n_clusters):
    """Each partition once, as labels numbered by first appearance."""
    for labels in itertools.product(range(n_clusters), repeat=r):
        if list(dict.fromkeys(labels)) == list(range(n_clusters)):
            yield labels


@pytest.mark.parametrize("selection", ["separate", "cluster", "joint"])
@pytest.mark.parametrize("shape", [(60, 8), (30, 40)])
def test_finds_the_best_of_all_partitions(shape, selection):
    y, x, _ = clustered(5, *shape, n_clusters=3)
    tuning = {"alpha": 0.1, "fusion": 2, "selection": selection}
    best = min(mcreg.MCEN(y, x, clusters=c).fit(**tuning).objective for c in partitions(6, 3))
    assert mcreg.MCEN(y, x).fit(n_clusters=3, **tuning).objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("r", [14, 62])
def test_no_single_move_improves_the_clustering_of_the_fits(seed, r):
    y, x, _ = clustered(seed, r=r, n_clusters=7, noise=3)
    results = mcreg.MCEN(y, x).fit(0.05, fusion=0.05, n_clusters=4, tol=1e-9)
    fits = ((results.fittedvalues - y.mean(axis=0)) / y.std(axis=0)).T

    def scatter(labels):
        return ((fits - fits.groupby(labels).transform("mean")) ** 2).to_numpy().sum()

    labels = results.clusters.to_numpy()
    moves = (np.where(np.arange(r) == k, c, labels) for k in range(r) for c in range(1, 5))
    assert min(map(scatter, moves)) == pytest.approx(scatter(labels), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("r", [8, 62])
def test_the_partition_from_the_alpha_before_is_never_better(seed, r):
    y, x, _ = clustered(seed, n=25, p=40, r=r, n_clusters=3, noise=2.5)
    path = mcreg.MCEN(y, x).fit_path(fusion=4, n_clusters=3, tol=1e-8)
    for before, after in itertools.pairwise(list(path)[1:]):
        carried = mcreg.MCEN(y, x, clusters=before.clusters).fit(
            after.tuning["alpha"], fusion=4, tol=1e-8
        )
        assert after.objective <= carried.objective * (1 + 1e-9)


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


def test_the_default_search_recovers_number_and_members():
    y, x, labels = clustered(1, n=60, p=25, r=15, n_clusters=5, noise=0.7)
    results = mcreg.MCEN(y, x).fit(cv=5)
    assert results.tuning["n_clusters"] == 5  # between two counts of the thinned grid
    assert same_partition(results.clusters, labels)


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


def test_many_responses_are_searched_in_turns():
    centres, x, _ = clustered(0, n=80, p=20, r=4, n_clusters=4, noise=0)
    labels = np.arange(64) % 4
    y = (centres / centres.std(axis=0))[:, labels] + np.random.default_rng(1).normal(size=(80, 64))
    results = mcreg.MCEN(y, x).fit(cv=3)
    assert same_partition(results.clusters, labels)
    tried = results.cv_results[["fusion", "n_clusters"]].drop_duplicates()
    assert {1, 3, 4, 9, 27} <= set(tried[tried.fusion == 1 / 4].n_clusters)
    # Other fusions meet only the best count and its neighbours.
    assert set(tried[~tried.fusion.isin([0, 1 / 4])].n_clusters) == {3, 4, 5}


def test_a_search_in_turns_finds_a_light_fusion_of_loose_clusters():
    rng = np.random.default_rng(0)
    x, centres = rng.normal(size=(60, 15)), rng.normal(size=(15, 4))
    slopes = (centres[:, np.arange(64) % 4] + rng.normal(size=(15, 64))) / 2
    model = mcreg.MCEN(x @ slopes + 2 * rng.normal(size=(60, 64)), x)
    scores = model.fit(cv=5).cv_results.groupby("fusion")["score"].min()
    heavy = model.fit(fusion=[0, 1], cv=5).cv_results["score"].min()
    assert 0 < scores.idxmin() < 1
    assert scores.min() < heavy
