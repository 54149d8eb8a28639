"""Groups, pairs, trees, structure matrices and blocks: how they are read, and what is refused."""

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
def test_bad_groups_and_pairs(options, message):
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
def test_bad_trees(tree, message):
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
def test_bad_structures_and_blocks(options, message):
    with pytest.raises(BAD, match=message):
        mcreg.ClusteringLasso(Y, X, **options)


@pytest.mark.parametrize("kind", [bool, int])
def test_levels_that_look_like_a_table_of_members_warn(kind):
    levels = pd.DataFrame({"a": [1, 1, 0], "b": [0, 1, 1]}, RESPONSES).astype(kind)
    with pytest.warns(mcreg.DataWarning, match="its zeros form a group too"):
        mcreg.GroupFusedLasso(Y, X, groups=levels)


# As HDF5 files and NumPy's `S` arrays give labels.
BYTES = np.array([b"a", b"a", b"b", b"b"])


@pytest.mark.parametrize(
    ("kind", "argument", "labels", "tuning"),
    [
        (mcreg.MCEN, "clusters", BYTES, {"fusion": 1}),
        (mcreg.GroupFusedLasso, "groups", BYTES, {"fusion_ratio": 0.5}),
        (mcreg.ClusteringLasso, "blocks", BYTES, {"min_corr": 0, "min_share": 0}),
        (
            mcreg.ClusteringLasso,
            "blocks",
            dict(zip(["x1", "x2", "x3", "x4"], BYTES, strict=True)),
            {"min_corr": 0, "min_share": 0},
        ),
    ],
)
def test_bytes_are_labels_as_text_is(kind, argument, labels, tuning):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 4)) + rng.normal(size=(40, 1))
    y = x + rng.normal(size=(40, 4))

    def params(given):
        return kind(y, x, **{argument: given}).fit(0.05, **tuning).params

    assert params(labels).equals(params(list("aabb")))
    assert not params(labels).equals(params(list("abab")))
