"""TreeLasso: its optimum and its tree."""

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

import mcreg
from tests.helpers import other_objectives
from tests.helpers.datasets import FAMILIES, clustered, of_family, with_holes
from tests.helpers.mcen_objective import assert_optimal


def complete_linkage(y):
    return linkage(squareform(1 - pd.DataFrame(y).corr().to_numpy(), checks=False), "complete")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("holes", [0, 0.2])
def test_the_derived_tree_and_its_optimum(family, holes):
    y, x, _ = of_family(family, 0, n=50, p=6)
    y = with_holes(y, 0, holes)
    results = mcreg.TreeLasso(y, x, family=family).fit(0.05, tol=1e-9)
    oracle = other_objectives.tree_lasso(y, x, alpha=0.05, tree=complete_linkage(y), family=family)
    assert_optimal(results, oracle)
    np.testing.assert_array_equal(results.params[1:] == 0, np.abs(oracle.coef.value) < 1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_given_tree_with_weights_and_offsets_on_wide_data(family):
    rng = np.random.default_rng(1)
    options = {"weights": rng.uniform(0.3, 3, 20), "offset": rng.normal(0, 0.3, 20)}
    options |= {"family": family, "penalty_factor": np.append(0, rng.uniform(0.5, 2, 23))}
    y, x, _ = of_family(family, 1, n=20, p=24, r=4)
    tree = linkage(rng.standard_normal((4, 2)), "average")
    results = mcreg.TreeLasso(y, x, tree=tree, **options).fit(0.05, tol=1e-9)
    assert_optimal(results, other_objectives.tree_lasso(y, x, alpha=0.05, tree=tree, **options))


@pytest.mark.parametrize(
    ("height", "selection", "scale"), [(1, "separate", 1), (0, "joint", 3**-0.5)]
)
def test_a_flat_tree_is_the_separate_or_the_joint_lasso(height, selection, scale):
    y, x, _ = clustered(2, r=3)
    results = mcreg.TreeLasso(y, x, tree=[[0, 1, height, 2], [2, 3, height, 3]]).fit(0.1, tol=1e-10)
    lasso = mcreg.ElasticNet(y, x).fit(0.1 * scale, selection=selection, tol=1e-10)
    np.testing.assert_allclose(results.params, lasso.params, atol=1e-8)
    assert results.groups == {1: ["y1", "y2"], 2: ["y1", "y2", "y3"]}


def test_the_summary_of_a_large_tree_starts_at_its_root():
    y, x, _ = clustered(0, n=30, p=3, r=48)
    text = mcreg.TreeLasso(y, x).fit(0.1).summary().as_text()
    first_row = text.partition("by size: the first 40 of 47")[2].splitlines()[4]
    assert first_row.split()[:2] == ["47", "48"]


@pytest.mark.parametrize("unit", [0.74, 1.11, 1.48, 1.85])
def test_copies_of_a_response_merge_at_no_height_whatever_the_rounding(unit):
    y, x, _ = clustered(3, r=1)
    y = np.hstack([y, unit * y + 1])
    joint = mcreg.ElasticNet(y, x).fit(0.2 / 2**0.5, selection="joint")
    assert mcreg.TreeLasso(y, x).fit(0.2).objective == pytest.approx(joint.objective)
