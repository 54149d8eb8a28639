"""GroupFusedLasso's `cell_weight`, `n_cuts` and two adaptive powers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform

import mcreg
from tests.helpers import other_objectives
from tests.helpers.datasets import FAMILIES, clustered, of_family, with_holes
from tests.helpers.distance_correlation import distance_correlation
from tests.helpers.mcen_objective import assert_optimal
from tests.helpers.other_objectives import within

HALVES, LABELS = [[0, 2, 4], [1, 3, 5]], [0, 1] * 3


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("cell_weight", "ratio", "power"),
    [(0, 0, None), (0, 0.4, None), (5, 0, None), (0.3, 0.4, (1.5, 0.2)), (1, 0.4, (0, 1))],
)
def test_the_optimum_is_cvxpys(family, cell_weight, ratio, power):
    y, x, _ = of_family(family, 0, n=60, p=5)
    y, options = with_holes(y, 0, 0.1 * (family == "poisson")), {"family": family}
    tuning = {"alpha": 0.02, "fusion_ratio": ratio, "cell_weight": cell_weight}
    adaptive = {"adaptive": power is not None, "adaptive_power": power}
    results = mcreg.GroupFusedLasso(y, x, groups=LABELS, **adaptive, **options).fit(
        **tuning, tol=1e-9
    )
    oracle = other_objectives.group_fused(
        y, x, groups=HALVES, pairs=within(HALVES), power=power, **tuning, **options
    )
    assert_optimal(results, oracle, rtol=1e-7)
    assert results.params[1:].any(axis=None)


def test_the_defaults_written_out_change_nothing():
    y, x, _ = clustered(0)
    plain = mcreg.GroupFusedLasso(y, x, adaptive=True).fit(cv=3)
    model = mcreg.GroupFusedLasso(y, x, adaptive=True, adaptive_power=[0.5, 0.5], n_cuts=1)
    assert str(model.fit(cell_weight=1, cv=3).summary()) == str(plain.summary())
    assert list(plain.tuning) == ["alpha", "fusion_ratio", "n_groups"]


@pytest.mark.parametrize("is_grouped", [False, True])
def test_a_search_weighs_single_responses_as_the_truth_asks(is_grouped):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 30))
    coef = np.eye(30, 6) * 2
    if is_grouped:
        coef[:6] = rng.choice([-0.5, 0.5], (6, 6))
    y = x @ coef + rng.standard_normal((60, 6))
    model = mcreg.GroupFusedLasso(y, x, groups=LABELS)
    results = model.fit(fusion_ratio=0, cell_weight=None, cv=5)
    weight = results.tuning["cell_weight"]
    assert weight < 1 if is_grouped else weight > 4
    assert_allclose(model.fit(**results.tuning).params, results.params)
    path = model.fit_path(fusion_ratio=0, cell_weight=weight)
    assert not path[0].params[1:].any(axis=None)
    assert path[1].params[1:].any(axis=None)


@pytest.mark.parametrize(("n_groups", "n_cuts"), [(2, 2), (1, 3), (3, 2), (2, 6), (6, 2)])
def test_cuts_are_nested_groups_of_which_the_last_are_fused(n_groups, n_cuts):
    y, x, _ = clustered(1, p=5, n_clusters=3)
    similarity = [[distance_correlation(a, b, np.ones(60)) for a in y.T] for b in y.T]
    tree = linkage(squareform(1 - np.array(similarity), checks=False), "average")
    counts = range(n_groups, min(n_groups + n_cuts, 7))
    cuts = [cut_tree(tree, count).ravel() for count in counts]
    levels = [[np.flatnonzero(cut == k).tolist() for k in set(cut)] for cut in cuts]
    groups = {tuple(group) for level in levels for group in level}
    tuning = {"alpha": 0.05, "fusion_ratio": 0.3}
    results = mcreg.GroupFusedLasso(y, x, n_cuts=n_cuts).fit(**tuning, n_groups=n_groups, tol=1e-9)
    found = [tuple(int(name[1:]) - 1 for name in each) for each in results.groups.values()]
    assert sorted(found) == sorted(groups)
    oracle = other_objectives.group_fused(y, x, groups=groups, pairs=within(levels[-1]), **tuning)
    assert_optimal(results, oracle, rtol=1e-8)


def test_a_search_with_cuts_is_saved_and_resampled(tmp_path):
    y, x, _ = clustered(2)
    results = mcreg.GroupFusedLasso(y, x, n_cuts=2).fit(n_groups=[1, 5], cv=3)
    assert results.tuning["n_groups"] == 1
    # Six groups are single responses, which leave nothing to fuse.
    assert not results.cv_results.query("n_groups == 5").fusion_ratio.any()
    results.save(tmp_path / "model")
    groups = mcreg.load(tmp_path / "model").groups
    assert list(groups) == [(1, 1), (2, 1), (2, 2)]
    assert groups[2, 1] == ["y1", "y3", "y5"]
    assert "How often responses share a group" in str(results.bootstrap(3).summary())


def test_a_weight_that_cannot_matter_is_not_searched_and_one_response_needs_one():
    y, x, _ = clustered(0)
    model = mcreg.GroupFusedLasso(y, x, groups=LABELS)
    assert len(model.fit([0.1, 0.2], fusion_ratio=1, cell_weight=None, cv=2).cv_results) == 2
    with pytest.raises(ValueError, match="single response without any penalty"):
        mcreg.GroupFusedLasso(y[:, 0], x).fit(cell_weight=0)


@pytest.mark.parametrize(
    ("options", "tuning", "message"),
    [
        ({"n_cuts": 0}, {}, "n_cuts must be at least 1"),
        ({"n_cuts": 7}, {}, "more cuts than a tree of 6 responses"),
        ({"n_cuts": 2, "groups": LABELS}, {}, "n_cuts is for derived groups"),
        ({"adaptive_power": (1, 2, 3)}, {}, "one for the groups and one for the pairs"),
        ({"adaptive_power": (1, -2)}, {}, "adaptive_power must be between 0 and 10"),
        ({"adaptive_power": "12"}, {}, "adaptive_power must be a number"),
        ({}, {"cell_weight": -1}, "cell_weight must be between 0"),
    ],
)
def test_bad_values_are_named(options, tuning, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mcreg.GroupFusedLasso(*clustered(0)[:2], adaptive=True, **options).fit(**tuning)
