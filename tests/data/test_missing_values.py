"""Rows with missing values are dropped, and the warning names the columns that cost them."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcreg
from mcreg.data.missing import describe_counts
from tests.helpers.bad_input import with_cell
from tests.helpers.datasets import clustered, table


@pytest.fixture
def data():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(100, 12))).add_prefix("x")


def test_the_costliest_columns_come_first(data):
    data.loc[20:, "x11"] = data.loc[15:19, "x9"] = data.loc[0] = np.nan
    message = r"Dropped 86 of 100 .*\('x11': 81, 'x9': 6, 'x1': 1, .*, and 4 more columns\)"
    with pytest.warns(mcreg.DataWarning, match=message):
        mcreg.elastic_net("x0 ~ .", data)
    with pytest.raises(ValueError, match=r"\('x11': 81, 'x9': 6, "):
        mcreg.elastic_net("x0 ~ .", data, missing="raise")


def test_a_response_costs_a_row_only_with_all_the_others(data):
    data.loc[:49, "x0"] = data.loc[:19, "x2"] = data.loc[47:52, "x1"] = np.nan
    with pytest.warns(mcreg.DataWarning, match=r"23 of 100 .*\('x2': 20, 'x0': 3, 'x1': 3\)"):
        mcreg.ElasticNet(data[["x0", "x1"]], data[["x2", "x3"]])


def test_a_missing_offset_of_one_response_costs_only_that_cell(data):
    data.loc[:49, "x4"] = data.loc[:19, "x2"] = np.nan
    with pytest.warns(mcreg.DataWarning, match=r"\('x2': 20\)\. Left out 30 .*\('x4': 30\)"):
        mcreg.elastic_net("x0 + x1 ~ x2", data, offset=["x4", "x5"])


def test_many_responses_do_not_hide_a_predictor(data):
    data.iloc[:30, :10] = data.iloc[80:, 11] = np.nan
    with pytest.warns(mcreg.DataWarning, match=r"\(the responses: 30, 'x11': 20\)"):
        mcreg.ElasticNet(data.iloc[:, :10], data.iloc[:, 10:])


def test_the_counts_of_a_dask_frame_are_ranked_too():
    assert describe_counts({"a": 1, "b": 2000, "c": 1}) == "'b': 2,000, 'a': 1, 'c': 1"


def params(formula, data, **options):
    return mcreg.elastic_net(formula, data, **options).fit(0.02, tol=1e-10).params


def test_only_rows_with_gaps_are_dropped_with_one_warning():
    data = table().set_axis([0] * 80)
    data.iloc[[1, 2], 3] = np.nan
    data.iloc[5, 6] = None
    data.iloc[9, :2] = np.nan
    formula = "a + b ~ scale(x1) + site"
    with pytest.warns(mcreg.DataWarning, match="4 of 80 rows.*'x1': 2, 'site': 1") as caught:
        found = params(formula, data)
    assert [warning.filename for warning in caught] == [__file__]
    assert_frame_equal(found, params(formula, data.dropna()))


def test_masked_cells_are_missing():
    y, x, _ = clustered(0)
    masked = np.ma.array(x)
    masked[4, 2] = np.ma.masked
    with pytest.warns(mcreg.DataWarning, match="'x3': 1"):
        results = mcreg.ElasticNet(y, masked).fit(0.1)
    assert list(results.resid.index) == [i for i in range(60) if i != 4]


def test_an_empty_column_does_not_cost_the_rows():
    with pytest.warns(mcreg.DataWarning, match="empty: 'Unnamed: 8'"):
        found = params("a + b ~ .", table().assign(**{"Unnamed: 8": np.nan}))
    assert_frame_equal(found, params("a + b ~ .", table()))


def test_missing_raise_names_the_column_and_the_row():
    y, x, _ = clustered(0)
    with pytest.raises(ValueError, match=r"'x2': 1.*row 3"):
        mcreg.MCEN(y, with_cell(x, np.nan), missing="raise")
    with pytest.raises(ValueError, match=r"'y2': 1.*row 3"):
        mcreg.MCEN(with_cell(y, np.nan), x, missing="raise")
