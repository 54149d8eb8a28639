"""Formulas, frames and arrays give the same fit, with constants and penalty factors too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.genmod.families import Gaussian
from statsmodels.tools import add_constant

import mcreg
from tests.helpers.datasets import clustered, table


def params(formula, data, **options):
    return mcreg.elastic_net(formula, data, **options).fit(0.02, tol=1e-10).params


def test_formula_frames_and_arrays_agree():
    data = table()
    exog = pd.get_dummies(data.iloc[:, 3:], drop_first=True)
    exog = exog[["x1", "x2", "dose", "site_south", "site_west", "grade"]]
    expected = params("a + b + c ~ .", data)
    assert list(expected.index[3:6]) == ["dose", "site[T.south]", "site[T.west]"]
    for x in exog, exog.to_numpy(float):
        model = mcreg.ElasticNet(data[["a", "b", "c"]], x, family=Gaussian())
        assert_allclose(model.fit(0.02, tol=1e-10).params, expected, atol=1e-9)


@pytest.mark.parametrize("prepend", [True, False])
@pytest.mark.parametrize("intercept", [True, False])
def test_add_constant_is_the_intercept(prepend, intercept):
    y, x, _ = clustered(0)
    frame = pd.DataFrame(x).rename(columns=lambda j: f"x{j + 1}")
    expected = mcreg.ElasticNet(y, x).fit(0.1)
    for exog in add_constant(x, prepend), add_constant(frame, prepend):
        results = mcreg.ElasticNet(y, exog, intercept=intercept).fit(0.1)
        assert_frame_equal(results.params, expected.params)
        assert_frame_equal(results.predict(exog), expected.fittedvalues)
    data = table()
    found = params("a + b ~ .", data.assign(const=1.0), intercept=intercept)
    assert_frame_equal(found, params("a + b ~ .", data))


@pytest.mark.parametrize("shape", [(60, 8), (15, 30)])
def test_a_constant_predictor_gets_zero(shape):
    y, x, _ = clustered(0, *shape)
    nearly = np.where(np.arange(len(x)) % 2, 0.1 + 0.2, 0.3)
    factors = [0, 0] + [1] * shape[1]
    exog = np.column_stack([np.full(len(x), 0.1), nearly, x])
    found = mcreg.ElasticNet(y, exog, penalty_factor=factors).fit(0.1, tol=1e-10).params
    assert not found.iloc[1:3].to_numpy().any()
    expected = mcreg.ElasticNet(y, x).fit(0.1, tol=1e-10).params
    assert_allclose(found.drop(["x1", "x2"]), expected, atol=1e-8)


def test_penalty_factors_by_name():
    formula = "a + b ~ x1 + site + C(grade) + x2"
    by_position = [1, 0, 5, 3, 3, 1]
    expected = params(formula, table(), penalty_factor=by_position)
    for named in (
        {"site[T.west]": 5, "site": 0, "C(grade)": 3},
        {"grade": 3, "site[T.south]": 0, "site[T.west]": 5, "Intercept": 0},
        pd.Series(by_position, expected.index[1:])[::-1],
    ):
        assert_frame_equal(params(formula, table(), penalty_factor=named), expected)
    cells = pd.DataFrame({"b": by_position, "a": 1}, expected.index[1:])[::-1]
    found = params(formula, table(), penalty_factor=cells)
    assert_allclose(found["b"], expected["b"], atol=1e-8)
    assert_allclose(found["a"], params(formula, table())["a"], atol=1e-8)
