"""The search for a partition of the responses."""

import itertools

import numpy as np
import pytest

import mcreg
from tests.helpers.combinations import every_value
from tests.helpers.datasets import clustered
from tests.helpers.models import SELECTIONS


def partitions(r, n_clusters):
    """Each partition once, as labels numbered by first appearance."""
    for labels in itertools.product(range(n_clusters), repeat=r):
        if list(dict.fromkeys(labels)) == list(range(n_clusters)):
            yield labels


@every_value(shape=[(60, 8), (30, 40)], selection=SELECTIONS)
def test_finds_the_best_of_all_partitions(shape, selection):
    y, x, _ = clustered(5, *shape, n_clusters=3)
    tuning = {"alpha": 0.1, "fusion": 2, "selection": selection}
    best = min(mcreg.MCEN(y, x, clusters=c).fit(**tuning).objective for c in partitions(6, 3))
    assert mcreg.MCEN(y, x).fit(n_clusters=3, **tuning).objective == pytest.approx(best, rel=1e-7)


@every_value(seed=range(8), r=[14, 62])
def test_no_single_move_improves_the_clustering_of_the_fits(seed, r):
    y, x, _ = clustered(seed, r=r, n_clusters=7, noise=3)
    results = mcreg.MCEN(y, x).fit(0.05, fusion=0.05, n_clusters=4, tol=1e-9)
    fits = ((results.fittedvalues - y.mean(axis=0)) / y.std(axis=0)).T

    def scatter(labels):
        return ((fits - fits.groupby(labels).transform("mean")) ** 2).to_numpy().sum()

    labels = results.clusters.to_numpy()
    moves = (np.where(np.arange(r) == k, c, labels) for k in range(r) for c in range(1, 5))
    assert min(map(scatter, moves)) == pytest.approx(scatter(labels), rel=1e-6)


@every_value(seed=range(5), r=[8, 62])
def test_the_partition_from_the_alpha_before_is_never_better(seed, r):
    y, x, _ = clustered(seed, n=25, p=40, r=r, n_clusters=3, noise=2.5)
    path = mcreg.MCEN(y, x).fit_path(fusion=4, n_clusters=3, tol=1e-8)
    for before, after in itertools.pairwise(list(path)[1:]):
        carried = mcreg.MCEN(y, x, clusters=before.clusters).fit(
            after.tuning["alpha"], fusion=4, tol=1e-8
        )
        assert after.objective <= carried.objective * (1 + 1e-9)
