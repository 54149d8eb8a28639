"""Malformed groups, pairs, trees, structure matrices and blocks, and what goes with them."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mcreg
from tests.helpers.datasets import clustered

Y, X, _ = clustered(0, n=30, p=3, r=3)
RESPONSES, TERMS = ["y1", "y2", "y3"], ["x1", "x2", "x3"]
BAD = (TypeError, ValueError)


def identity_with(row, column, value):
    matrix = np.eye(3)
    matrix[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [["y1", "y2"], ["y3"]]}, "nested list, which could mean levels or members"),
        ({"groups": np.ones((3, 2))}, "nested list"),
        ({"groups": 2}, r"fit\(n_groups=2\)"),
        ({"groups": "abc"}, "one value per response"),
        ({"groups": [1, 2]}, "2 values, but the model has 3 responses"),
        ({"groups": [1, None, 2]}, "None for 'y2', not a label. To leave a response out"),
        ({"groups": {}}, "no value for 'y1'"),
        ({"groups": {"y1": 1, "y2": 1, "Y3": 2}}, "'Y3', which is not a response.*'y3'"),
        (
            {"groups": {"a": ["y1", "y9"]}},
            "group 'a' in groups names 'y9', which is not a response",
        ),
        ({"groups": {"a": [0, 1]}}, "names 0, which is not a response"),
        ({"groups": {"a": ["y1"], "b": []}}, "group 'b' in groups is empty"),
        ({"groups": {"a": ["y1", "y1"]}}, "names 'y1' twice"),
        ({"groups": {"a": ["y1", "y2"], "b": "y3"}}, "'b' in groups is 'y3', not a list"),
        ({"groups": {"a": [["y1", "y2"]]}}, "not the name of a response"),
        ({"groups": pd.DataFrame({"top": [1, 2]})}, "level 'top' of groups has 2 values"),
        ({"groups": pd.DataFrame({"top": [1, 2, np.nan]}, RESPONSES)}, "'top'.*nan for 'y3'"),
        ({"groups": pd.DataFrame({"top": 1}, [*"abc"])}, "names 'a', which is not a response"),
        ({"groups": pd.DataFrame({"item": RESPONSES, "top": 1})}, r"set_index\('item'\)"),
        ({"groups": pd.DataFrame({"item": ["y3", "Y1", "y2"], "top": 1})}, "seems to name the"),
        ({"groups": pd.DataFrame({"item": ["y1", "y2", "y2"], "top": 1})}, "overlap, give a dict"),
        ({"groups": pd.DataFrame({"item": [*"cab"], "top": 1})}, "using the names 'y1'"),
        ({"groups": pd.DataFrame(index=RESPONSES)}, "one column per level"),
        ({"fuse": "every"}, "fuse must be one of 'finest', 'all'"),
        ({"fuse": False}, "a list of pairs.*fusion_ratio=0"),
        ({"fuse": ("y1", "y2")}, "holds 'y1', which is not a pair"),
        ({"fuse": [RESPONSES]}, "not a pair"),
        ({"fuse": [("y1", "y7")]}, "fuse names 'y7', which is not a response"),
        ({"fuse": [("y2", "y2")]}, "pairs 'y2' with itself"),
        ({"adaptive": "yes"}, "adaptive must be True or False"),
        ({"adaptive_power": -1}, "adaptive_power must be between 0 and"),
        ({"penalty_factor": np.eye(3)}, "one value per term, not one for each cell"),
    ],
)
def test_groups_and_pairs(options, message):
    with pytest.raises(BAD, match=message):
        mcreg.GroupFusedLasso(Y, X, **options)


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ("ward", "must be a SciPy linkage matrix"),
        ([[0, 1, 1, 2]], r"shape \(1, 4\).*3 responses has the shape \(2, 4\)"),
        ([[0, 1], [2, 3]], "Each row holds two nodes, their height"),
        ([[0, 1, 1.000001, 2], [2, 3, 1, 3]], "the height 1.000001"),
        ([[0, 1, np.nan, 2], [2, 3, 1, 3]], "Row 0 of tree has a missing"),
        ([[0, 0, 1, 2], [2, 3, 1, 3]], "Row 0 of tree merges the node 0, which is already merged"),
        ([[0, 1, 1, 2], [1, 3, 1, 3]], "Row 1 of tree merges the node 1, which is already merged"),
        ([[0, 3, 1, 2], [1, 2, 1, 3]], "node 3, which is no leaf and no earlier merge"),
        ([[0, 1.5, 1, 2], [2, 3, 1, 3]], "node 1.5, which is no leaf"),
        ([[0, 1, -1, 2], [2, 3, 1, 3]], "Row 0 of tree has the height -1"),
        ([[0, 1, 2, 2], [2, 3, 1, 3]], "height 2. Heights must lie between 0 and the root's"),
        ([[0, 1, 1, 2], [2, 3, 1, 2]], "Row 1 of tree counts 2 leaves, but merges 3"),
    ],
)
def test_trees(tree, message):
    with pytest.raises(BAD, match=message):
        mcreg.TreeLasso(Y, X, tree=tree)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": "ar1"}, "matrix of real numbers"),
        ({"structure": np.eye(3) + 0j}, "matrix of real numbers"),
        ({"structure": np.eye(4)}, r"shape \(4, 4\).*3 terms besides the intercept"),
        ({"structure": identity_with(0, 2, np.nan)}, "nan for 'x1' and 'x3'"),
        ({"structure": identity_with(1, 1, 0.5)}, "0.5 for 'x2' and 'x2'.*1 on its diagonal"),
        ({"structure": identity_with(1, 1, 1.000002)}, "1.000002 for 'x2'"),
        ({"structure": identity_with(0, 1, 2)}, "between -1 and 1"),
        ({"structure": identity_with(0, 1, 0.5)}, "0.5 for 'x1' and 'x2'.*symmetric"),
        ({"structure": sparse.csr_array(identity_with(0, 1, 0.5))}, "symmetric"),
        ({"structure": pd.DataFrame(np.eye(3), TERMS, [*"abc"])}, "column of structure names 'a'"),
        ({"structure": pd.DataFrame(np.eye(2), TERMS[:2], TERMS[:2])}, "no row for 'x3'"),
        ({"structure": pd.DataFrame(np.eye(3), ["x1"] * 3, TERMS)}, "more than one row for 'x1'"),
        ({"blocks": [1, 2]}, "2 values, but the model has 3 terms"),
        ({"blocks": [["x1", "x2"], ["x3"]]}, "one value per term, not a nested list"),
        ({"blocks": {"a": ["x1", "x2"], "b": ["x3"]}}, "from each term to its label"),
        ({"blocks": {"x1": 1, "x2": 1}}, "no value for 'x3'"),
        ({"blocks": {"x1": 1, "x2": 1, "x4": 2}}, "'x4', which is not a term"),
        ({"blocks": [1, np.nan, 2]}, "nan for 'x2', not a label"),
        ({"corr_pvalue": 5}, "corr_pvalue must be between 0 and 1"),
        ({"zero_below": -1}, "zero_below must be between 0"),
    ],
)
def test_structures_and_blocks(options, message):
    with pytest.raises(BAD, match=message):
        mcreg.ClusteringLasso(Y, X, **options)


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


@pytest.mark.parametrize(
    ("model", "tuning", "message"),
    [
        (mcreg.GroupFusedLasso(Y, X), {"fusion_ratio": [0.5, 1]}, "fusion_ratio=1.*Give alpha"),
        (mcreg.GroupFusedLasso(Y, X), {"fusion_ratio": 1.5}, "between 0 and 1"),
        (mcreg.GroupFusedLasso(Y, X), {"n_groups": 4}, "more groups than the 3 responses"),
        (mcreg.GroupFusedLasso(Y, X), {"marginal": True}, "needs adaptive=True"),
        (mcreg.GroupFusedLasso(Y, X, groups=[1, 1, 2]), {"n_groups": 2}, "groups are given"),
        (mcreg.GroupFusedLasso(Y, X), {"L1_wt": 1}, "MCEN and ElasticNet have an l1_ratio"),
        (mcreg.GroupFusedLasso(Y, X), {"groups": [1, 1, 2]}, "Give groups when you make the model"),
        (mcreg.MRCE(Y, X), {"precision_alpha": np.nan}, "precision_alpha must be between"),
        (mcreg.ClusteringLasso(Y, X), {"min_corr": 2}, "min_corr must be between 0 and 1"),
        (mcreg.WeightedFusion(Y, X), {"power": -1}, "power must be between"),
    ],
)
def test_tuning_values(model, tuning, message):
    with pytest.raises(BAD, match=message):
        model.fit(**tuning)


def test_a_path_names_every_argument_that_needs_a_value():
    with pytest.raises(ValueError, match="one value of fusion_ratio and of n_groups"):
        mcreg.GroupFusedLasso(Y, X).fit_path()


@pytest.mark.parametrize("kind", [bool, int])
def test_levels_that_look_like_a_table_of_members_warn(kind):
    levels = pd.DataFrame({"a": [1, 1, 0], "b": [0, 1, 1]}, RESPONSES).astype(kind)
    with pytest.warns(mcreg.DataWarning, match="its zeros form a group too"):
        mcreg.GroupFusedLasso(Y, X, groups=levels)
