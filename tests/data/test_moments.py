"""Means, cross-products and ranges of tables that are read where they lie."""

import numpy as np
import pytest
from scipy import sparse

from mcreg.data.moments import Moments
from mcreg.data.tables.matrices import column_ranges
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.cross_products import add_products

LAYOUTS = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "strided": lambda table: np.repeat(table[::-1], 2, axis=1)[::-1, ::2],
}


@pytest.mark.parametrize("shape", [(1, 3), (900, 420), (45_000, 100)], ids=str)
def test_moments_agree_with_numpy_in_any_layout_and_on_any_threads(shape):
    rng = np.random.default_rng(0)
    table, weights = 1e6 + rng.random(shape), rng.exponential(size=shape[0])
    table[:, 1] = 0.1
    rows = np.flatnonzero(np.arange(shape[0]) % 50 != 7)

    def moments(layout, n_threads):
        tables = layout(table[:, :-1]), layout(table[:, -1:])
        return Moments.of(*tables, weights, rows, Control(), n_threads)

    first, *others = map(moments, LAYOUTS.values(), [1, 2, 3])
    centred = (table[rows] - first.mean) * np.sqrt(weights[rows, None])
    np.testing.assert_allclose(first.mean, np.average(table[rows], 0, weights[rows]), rtol=1e-12)
    np.testing.assert_allclose(first.products, centred.T @ centred, atol=1e-9 * len(rows))
    assert not first.products[1].any()
    for other in others:
        np.testing.assert_array_equal(other.products, first.products)


@pytest.mark.parametrize("n", [1, 8, 21, 2700])  # the last is too long for a tile
@pytest.mark.parametrize("width", [1, 5, 12, 203])
def test_products_are_added_to_the_upper_triangle(n, width):
    table = np.asfortranarray(np.random.default_rng(0).normal(size=(n, width)))
    found = np.ones((width, width), order="F")
    add_products(table, found, 1)
    np.testing.assert_allclose(found, 1 + np.triu(table.T @ table), atol=1e-10)


def test_moments_of_a_sparse_table_are_merged_from_batches(monkeypatch):
    monkeypatch.setattr("mcreg._batches._BATCH_CELLS", 0)
    x, y = np.split(np.random.default_rng(0).poisson(0.2, (2500, 6)).astype(float), [4], axis=1)
    found = Moments.of(sparse.csc_array(x), y, np.ones(2500), np.arange(2500), Control())
    np.testing.assert_allclose(found.products, np.cov(x.T, y.T, ddof=0) * 2500)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(1, 4), (300, 1), (128, 5), (301, 19)], ids=str)
def test_ranges_agree_with_numpy(layout, shape):
    table = np.random.default_rng(0).normal(size=shape)
    table[-1, 1:2], table[0, 2:3], table[-1, 3:4] = np.nan, np.nan, -np.inf
    expected = table.min(axis=0), table.max(axis=0)
    np.testing.assert_array_equal(column_ranges(LAYOUTS[layout](table)), expected)
