"""Sparse predictors give the dense fit, without ever being made dense."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import FAMILIES, of_family, with_holes
from tests.helpers.models import SCALING_OPTIONS

TUNING = {"alpha": 0.03, "fusion": 0.4, "n_clusters": 2, "tol": 1e-10}


@every_pair(family=FAMILIES, shape=[(80, 6), (50, 45)], case=SCALING_OPTIONS)
def test_a_whole_search(family, shape, case):
    y, x, _ = of_family(family, 0, *shape, r=4, density=0.15)
    x[:, 1], x[:, 2], x[:, 3] = 0, 0.1, np.random.default_rng(0).normal(3, 1, len(x))
    options = {"family": family, "weights": 1 + np.arange(len(x)) % 3, **SCALING_OPTIONS[case]}
    y = with_holes(y, 0) if case == "holes" else y
    tuning = {**TUNING, "alpha": [0.1, 0.03], "l1_ratio": 0.9, "cv": 3}
    dense, results = (
        mcreg.MCEN(y, each, **options).fit(**tuning) for each in (x, sparse.csc_array(x))
    )
    assert_frame_equal(results.cv_results, dense.cv_results, rtol=1e-7)
    assert_allclose(results.params, dense.params, atol=1e-7)
    assert results.objective == pytest.approx(dense.objective, rel=1e-10)
    assert results.clusters.equals(dense.clusters)
    for fit, new in (results, x), (results, sparse.csr_matrix(x)), (dense, sparse.coo_array(x)):
        assert_allclose(fit.predict(new), dense.fittedvalues, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_default_paths(family):
    y, x, _ = of_family(family, 1, n=30, p=40, density=0.3)
    dense, path = (
        mcreg.ElasticNet(y, each, family=family).fit_path() for each in (x, sparse.csc_array(x))
    )
    assert_allclose(path.alphas, dense.alphas)
    assert_allclose([fit.objective for fit in path], [fit.objective for fit in dense], rtol=1e-7)
    assert not path[0].params.iloc[1:].any(axis=None)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_column_far_from_zero_loses_no_digits(family):
    y, x, _ = of_family(family, 2, n=40, p=30, density=0.2)
    x[:, 0] = np.round(y[:, 0]) + np.arange(40) % 3
    expected = mcreg.MCEN(y, x, family=family).fit(**TUNING)
    x[:, 0] += 1e9
    results = mcreg.MCEN(y, sparse.csc_array(x), family=family).fit(**TUNING)
    assert expected.params.loc["x1"].any()
    assert_allclose(results.params[1:], expected.params[1:], atol=1e-6)
    assert_allclose(results.fittedvalues, expected.fittedvalues, atol=1e-5)


def test_every_way_to_hold_the_same_numbers():
    y, x, _ = of_family("gaussian", 3, density=0.3)
    x = np.round(2 * x)
    expected = mcreg.MCEN(y, x).fit(**TUNING).params
    cells, frame = sparse.coo_array(x), pd.DataFrame(x, columns=expected.index[1:])
    halves = np.tile(cells.data / 2, 2), (np.tile(cells.row, 2), np.tile(cells.col, 2))
    unsorted = sparse.csc_array(x[::-1])
    unsorted.indices = 59 - unsorted.indices
    unsorted.has_sorted_indices = unsorted.has_canonical_format = False
    for given in [
        sparse.coo_array(halves, shape=x.shape),
        unsorted,
        sparse.lil_matrix(x.astype(np.int8)),
        sparse.dok_array(x.astype(np.float32)),
        sparse.hstack([np.ones((60, 1)), cells]),
        frame.astype(pd.SparseDtype(float, 0)),
        frame.astype({name: pd.SparseDtype(int, 0) for name in ["x1", "x3", *frame.columns[4:]]}),
    ]:
        assert_frame_equal(mcreg.MCEN(sparse.csr_array(y), given).fit(**TUNING).params, expected)
    assert np.array_equal(unsorted.indices, 59 - sparse.csc_array(x[::-1]).indices)


def test_a_stored_nan_is_a_missing_value():
    y, x, _ = of_family("gaussian", 3, density=0.3)
    x[5, 2] = np.nan
    with pytest.warns(mcreg.DataWarning, match=r"Dropped 1 of 60 rows.*'x3': 1"):
        results = mcreg.MCEN(y, sparse.csr_array(x)).fit(**TUNING)
    expected = mcreg.MCEN(np.delete(y, 5, 0), np.delete(x, 5, 0)).fit(**TUNING)
    assert_frame_equal(results.params, expected.params)
    assert_frame_equal(results.predict(sparse.csr_array(x)), expected.predict(x))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_full_row_that_outweighs_the_rest_fills_nothing_in(family):
    y, x, _ = of_family(family, 0, n=200, p=60, r=2, density=0.03)
    x[0], weights = 1, np.append(1000, np.ones(199))
    model = mcreg.ElasticNet(y, sparse.csc_array(x), family=family, weights=weights)
    results, expected = (
        each.fit(0.01, tol=1e-10)
        for each in (model, mcreg.ElasticNet(y, x, family=family, weights=weights))
    )
    assert_allclose(results.params, expected.params, atol=1e-6)
    assert results._solution.x.apply(sparse.csc_array(x))[0].nnz == np.count_nonzero(x)


def test_predictors_with_no_entries():
    y = of_family("poisson", 0)[0]
    results = mcreg.MCEN(y, sparse.csr_array((60, 3)), family="poisson").fit(cv=3)
    assert_allclose(results.fittedvalues.iloc[0], y.mean(axis=0))


@pytest.mark.parametrize("family", FAMILIES)
def test_predictors_that_no_memory_could_hold_dense(family):
    n = 100_000  # 80 GB
    rng = np.random.default_rng(0)
    signal = rng.random((n, 1)) < 0.3
    x = sparse.hstack([sparse.csc_array(signal), sparse.eye_array(n)])
    y = rng.random((n, 2)) < 0.2 + 0.5 * signal
    results = mcreg.MCEN(y, x, family=family).fit([0.1, 0.05], fusion=1, n_clusters=1, cv=2)
    assert list(results.tidy()["term"]) == ["Intercept", "x1"] * 2
    assert_frame_equal(results.predict(x), results.fittedvalues)
    assert "1 of 100,001" in results.summary().as_text()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_formula_with_many_levels_equals_its_dummies(family):
    y, x, _ = of_family(family, 0, n=300, p=1, r=2)
    data = pd.DataFrame({"a": y[:, 0], "b": y[:, 1], "x": x[:, 0], "shop": np.arange(300) % 70})
    dummies = pd.get_dummies(data["shop"], drop_first=True)
    exog = pd.concat([np.exp(data["x"]), dummies, dummies.mul(data["x"], axis=0)], axis=1)
    formula = "a + b ~ np.exp(x) + C(shop) + I(x * (shop > 0)):C(shop)"
    model = mcreg.elastic_net(formula, data, family=family)
    assert sparse.issparse(model._data.exog)
    results = model.fit(0.02, l1_ratio=0.5, tol=1e-10)
    dense = mcreg.ElasticNet(y, exog.to_numpy(float), family=family)
    expected = dense.fit(0.02, l1_ratio=0.5, tol=1e-10).fittedvalues.to_numpy(copy=True)
    expected[1] = np.nan
    new = data.assign(x=data["x"].mask(data.index == 1))
    assert_allclose(results.predict(new), expected, atol=1e-7)
    with pytest.raises(ValueError, match="level 70, which the fit never saw"):
        results.predict(data.assign(shop=70))


SHOPS = pd.DataFrame({"y": np.sin(np.arange(600)), "k": np.arange(600) % 200})
SHOPS = SHOPS.assign(
    g="s" + SHOPS["k"].astype(str), **{f"x{j}": np.cos(j * SHOPS["y"]) for j in range(1, 41)}
)


@pytest.mark.parametrize(
    ("right", "is_sparse"),
    [
        ("C(k // 1)", True),
        ("C(g.str.upper())", True),
        (". - k", True),
        ("C(k % 3)", False),
        ("C(k, Helmert)", False),
        ("k", False),
    ],
)
def test_which_formulas_stay_sparse(right, is_sparse):
    model = mcreg.elastic_net(f"y ~ {right}", SHOPS)
    assert sparse.issparse(model._data.exog) == is_sparse
    results = model.fit(0.01)
    assert_allclose(results.predict(SHOPS[:3]), results.fittedvalues[:3])


def test_sparse_dummies_beside_a_plain_column():
    exog = pd.get_dummies(SHOPS[["x1", "g"]], sparse=True)
    model = mcreg.ElasticNet(SHOPS["y"], exog)
    assert sparse.issparse(model._data.exog)
    expected = mcreg.ElasticNet(SHOPS["y"], pd.get_dummies(SHOPS[["x1", "g"]])).fit(0.01, tol=1e-10)
    assert_allclose(model.fit(0.01, tol=1e-10).predict(exog), expected.fittedvalues, atol=1e-7)
