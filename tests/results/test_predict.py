"""`predict`: the forms that new rows may take, and those that it refuses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import mcreg
from tests.helpers.bad_input import refused, table_with
from tests.helpers.combinations import every_value
from tests.helpers.datasets import clustered, family_table, table
from tests.helpers.models import FIXED, fixed_fit

Y, X, _ = clustered(0)

DATA = table()


@refused(
    [
        (DATA.drop(columns="x1"), "no column 'x1'"),
        (table_with("site", "east"), "'site' has the level 'east'.*'north', 'south', 'west'"),
        (table_with("grade", 9), "'grade' has the level 9.*1, 2, 3"),
        (table_with("x1", "1,5"), "'x1' holds numbers as text"),
        (table_with("x1", np.inf), "'x1' is inf in row 3"),
        (X, "must be a frame"),
    ]
)
def test_bad_rows_for_a_formula(given, message):
    results = mcreg.elastic_net("a ~ x1 + site + C(grade)", DATA).fit(0.1)
    with pytest.raises((ValueError, TypeError), match=message):
        results.predict(given)


def test_bad_arguments_for_a_fit_to_arrays():
    results = mcreg.ElasticNet(Y, X).fit(0.1)
    with pytest.raises(ValueError, match="7 columns, but the model has 8 predictors"):
        results.predict(X[:, 1:])
    with pytest.raises(ValueError, match="'mean', 'linear', 'prob', 'class', not 'response'"):
        results.predict(X, which="response")


def test_labelled_input_to_predict_never_goes_by_position():
    class ForeignTable:
        columns = ("x2", "x1")

        def __array__(self, dtype=None, copy=None):
            return np.ones((3, 2))

    results = mcreg.ElasticNet(DATA["a"], DATA[["x1", "x2"]]).fit(0.1)
    with pytest.raises(ValueError, match=r"no column 'x2'\. Did you mean 'X2'"):
        results.predict(pd.Series({"X2": 1.0, "x1": 2.0}))
    with pytest.raises(TypeError, match="convert it to a pandas frame"):
        results.predict(ForeignTable())


def test_a_series_can_be_the_only_predictor():
    data = table()
    for model in mcreg.elastic_net("a ~ x1", data), mcreg.ElasticNet(data["a"], data["x1"]):
        results = model.fit(0.01)
        assert_series_equal(results.predict(data["x1"]), results.fittedvalues)


def test_predict_from_arrays_goes_by_position():
    y, x, _ = clustered(0)
    results = mcreg.ElasticNet(y, x).fit(0.1)
    expected = np.column_stack([np.ones(len(x)), x]) @ results.params.to_numpy()
    assert_allclose(results.predict(x), expected)
    assert_allclose(results.predict(x[7]), expected[[7]])


def test_predict_reuses_what_transforms_and_factors_learned():
    data = table()
    results = mcreg.elastic_net("a + b ~ scale(x1) + bs(x2, df=4) + site + C(grade)", data).fit(
        0.01
    )
    some = data[(data["site"] == "west") & (data["grade"] == 2)].astype({"grade": float})
    assert_frame_equal(results.predict(some), results.fittedvalues.loc[some.index])


@every_value(kind=FIXED, from_formula=[True, False])
def test_new_rows_go_by_name_in_any_shape(kind, from_formula):
    data = family_table("gaussian")
    if from_formula:
        model = kind.from_formula("b + np.abs(a) ~ x1 + site + scale(x2)", data)
        responses, used = ["b", "np.abs(a)"], ["x1", "site", "x2"]
    else:
        responses, used = ["b", "a"], ["x1", "size", "x2"]
        model = kind(data[responses], data[used])
    results = fixed_fit(model)
    assert list(results.params) == responses
    expected, new = results.fittedvalues, data.drop(columns=["a", "b"]).assign(extra=[[1]] * 80)
    assert_frame_equal(results.predict(new.iloc[::-1, ::-1]), expected.iloc[::-1])
    linear = results.predict(new.drop(columns="extra").to_dict("list"), which="linear")
    assert_frame_equal(linear, expected.reset_index(drop=True))
    row = new.drop(columns="extra").iloc[3]
    assert_frame_equal(results.predict(row), expected[3:4])
    for one in new[3:4], row.to_dict(), [row.to_dict()], new[3:4].to_dict("list"):
        assert_allclose(results.predict(one), expected[3:4])
    for name in used:
        assert results.predict(row.to_dict() | {name: None}).isna().all(axis=None)
    gappy = results.predict(new.assign(x1=new["x1"].mask(new.index == row.name)))
    assert_frame_equal(gappy, expected.drop(row.name).reindex(new.index))
    assert results.predict(new[:0]).shape == (0, 2)
    with pytest.raises(TypeError, match=r"no argument 'newdata'. Did you mean 'exog'"):
        results.predict(newdata=new)
