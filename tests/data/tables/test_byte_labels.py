"""Labels that come as bytes, as HDF5 files and NumPy's `S` arrays give them."""

import numpy as np
import pytest

import mcreg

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
