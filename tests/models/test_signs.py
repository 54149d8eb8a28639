"""Responses that follow their cluster reversed."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import mcreg
from tests.helpers.combinations import every_pair, every_value
from tests.helpers.datasets import FAMILIES, clustered, of_family, same_partition, with_holes
from tests.helpers.mcen_objective import Oracle, assert_optimal
from tests.helpers.models import SCALING_OPTIONS, SELECTIONS

KEYS = np.array([1, -1, -1, 1, 1, -1])


def negated(y, signs, family="gaussian"):
    return np.where(signs > 0, y, (family == "binomial") - y)


def relative(signs, clusters):
    """The signs as results have them."""
    first = dict(zip(clusters[::-1], signs[::-1], strict=True))
    return (signs * [first[label] for label in clusters]).tolist()


@every_pair(
    family=FAMILIES,
    shape=[(50, 7), (25, 30)],
    form=[np.asarray, sparse.csc_array],
    options=SCALING_OPTIONS,
    selection=SELECTIONS,
)
def test_given_signs_agree_with_cvxpy(family, shape, form, options, selection):
    y, x, labels = of_family(family, 0, *shape, density=0.7)
    y = with_holes(y, 0, 0.1) if options == "holes" else y
    shared = SCALING_OPTIONS[options] | {"family": family, "clusters": labels, "signs": KEYS}
    shared["offset"] = np.random.default_rng(0).normal(0, 0.3, len(y))
    tuning = {"alpha": 0.03, "fusion": 0.3, "selection": selection}
    results = mcreg.MCEN(y, form(x), **shared).fit(**tuning, tol=1e-9)
    assert_optimal(results, Oracle(y, x, **shared, **tuning))
    assert results.signs.tolist() == relative(KEYS, labels)


@every_value(seed=range(3), shape=[(60, 8), (30, 40)], n_clusters=[2, 3, 1])
def test_given_signs_with_estimated_clusters_equal_negated_responses(seed, shape, n_clusters):
    y, x, _ = clustered(seed, *shape, noise=2)
    tuning = {"alpha": 0.05, "fusion": 1, "n_clusters": n_clusters, "tol": 1e-9}
    expected = mcreg.MCEN(y, x).fit(**tuning)
    results = mcreg.MCEN(y * KEYS, x, signs=dict(zip(expected.params, KEYS, strict=True)))
    results = results.fit(**tuning)
    assert_allclose(results.params * KEYS, expected.params, atol=1e-7)
    assert results.clusters.equals(expected.clusters)


@every_pair(
    family=["gaussian", "binomial"],
    options=[{}, {"clusters": [0, 1, 0, 1, 0, 1]}, {"adaptive": True}, {"adjust": "x1"}, "fused"],
    signs=[KEYS, -np.eye(6)[0] * 2 + 1],
)
def test_negating_responses_changes_nothing_else(family, options, signs):
    y, x, _ = of_family(family, 2, n=80)
    options = SCALING_OPTIONS["fused intercept"] if options == "fused" else options
    search = {"cv": 6, "fusion": [0.1, 1], "alpha": [0.1, 0.03, 0.01]}
    first, second = (
        mcreg.MCEN(each, x, family=family, signs="auto", **options).fit(**search)
        for each in (y, negated(y, signs, family))
    )
    assert first.tuning == pytest.approx(second.tuning)
    assert first.clusters.equals(second.clusters)
    assert_allclose(second.params * signs, first.params, atol=1e-7)
    assert_frame_equal(first.cv_results, second.cv_results)
    assert_frame_equal(first.evidence.scores, second.evidence.scores, atol=1e-7)
    assert second.signs.tolist() == relative(
        first.signs.to_numpy() * signs, first.clusters.tolist()
    )
    assert first.evidence.clusters_stable == second.evidence.clusters_stable


@every_value(seed=range(4), selection=SELECTIONS)
def test_it_finds_the_best_of_all_clusters_and_signs(seed, selection):
    y, x, _ = clustered(seed, r=4, noise=2)
    y, tuning = y * KEYS[:4], {"alpha": 0.05, "fusion": 2, "selection": selection}
    objectives = {
        (clusters, signs): mcreg.MCEN(y, x, clusters=(0, *clusters), signs=(1, *signs))
        .fit(**tuning)
        .objective
        for clusters in itertools.product([0, 1], repeat=3)
        for signs in itertools.product([1, -1], repeat=3)
    }

    def best(is_allowed):
        return pytest.approx(min(v for (c, _), v in objectives.items() if is_allowed(c)), rel=1e-7)

    model = mcreg.MCEN(y, x, signs="auto")
    assert model.fit(n_clusters=2, **tuning).objective == best(any)
    assert model.fit(n_clusters=1, **tuning).objective == best(lambda c: not any(c))
    given = mcreg.MCEN(y, x, signs="auto", clusters=[0, 0, 1, 1]).fit(**tuning)
    assert given.objective == best(lambda c: c == (0, 1, 1))
    assert given.clusters.tolist() == [0, 0, 1, 1]


@every_value(seed=range(6), r=[14, 62], n_clusters=[4, 1, 2])
def test_no_single_move_or_reversal_improves_the_clustering(seed, r, n_clusters):
    y, x, _ = clustered(seed, r=r, n_clusters=7, noise=3)
    results = mcreg.MCEN(y, x, signs="auto").fit(0.05, fusion=0.05, n_clusters=n_clusters, tol=1e-9)
    fits = ((results.fittedvalues - y.mean(axis=0)) / y.std(axis=0)).to_numpy().T

    def scatter(labels, signs):
        parts = [(fits * signs[:, None])[labels == c] for c in np.unique(labels)]
        return sum(((part - part.mean(axis=0)) ** 2).sum() for part in parts)

    labels, signs = results.clusters.to_numpy(), results.signs.to_numpy()
    moves = itertools.product(np.eye(r, dtype=bool), range(1, n_clusters + 1), [1, -1])
    least = min(scatter(np.where(k, c, labels), np.where(k, s, signs)) for k, c, s in moves)
    assert least == pytest.approx(scatter(labels, signs), rel=1e-6)


def test_reverse_keyed_items_join_their_scale_and_the_summary_says_so():
    y, x, labels = clustered(1, n=150, r=8)
    keys = np.array([1, 1, 1, 1, -1, 1, -1, 1])
    plain = mcreg.MCEN(y * keys, x).fit(n_clusters=3, fusion=1)
    assert plain.signs.tolist() == [1] * 8
    assert "Clusters 1 and 3 mirror each other" in str(plain.summary())
    assert "mirror" not in str(mcreg.MCEN(y, x).fit(n_clusters=2, fusion=1).summary())
    results = mcreg.MCEN(y * keys, x, signs="auto").fit(n_clusters=2, fusion=1)
    assert same_partition(results.clusters, labels)
    assert results.signs.tolist() == keys.tolist()
    assert results.evidence.clusters_stable
    assert "y1, y3, y5 (reversed), y7 (reversed)" in str(results.summary())
    assert results.model.fit(**results.tuning).params.equals(results.params)


@pytest.mark.parametrize(
    ("signs", "message"),
    [
        ("yes", "signs must be 'auto', or 1 or -1"),
        (True, "signs must be 'auto', or 1 or -1"),
        ([1, -1], "signs has 2 values, but the model has 3 responses"),
        ([1, 0, -1], "signs has 0 for 'y2'"),
        ([1, np.nan, -1], "signs has nan for 'y2'"),
        ([True, True, True], "signs has True for 'y1'"),
        ({"y1": 1, "y2": -1}, "signs has no value for 'y3'"),
    ],
)
def test_bad_signs_are_refused(signs, message):
    with pytest.raises(ValueError, match=message):
        mcreg.MCEN(*clustered(0, r=3)[:2], signs=signs)


def test_other_models_have_none():
    with pytest.raises(AttributeError, match="ElasticNet has no signs"):
        _ = mcreg.ElasticNet(*clustered(0)[:2]).fit(0.1).signs
