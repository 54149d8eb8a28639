"""The warning of dropped rows names the columns that cost them."""

import numpy as np
import pandas as pd
import pytest

import mcreg
from mcreg.data.missing import describe_counts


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


def test_so_does_the_offset_of_a_cell(data):
    data.loc[:49, "x4"] = data.loc[:19, "x2"] = np.nan
    with pytest.warns(mcreg.DataWarning, match=r"\('x2': 20\)\. Left out 30 .*\('x4': 30\)"):
        mcreg.elastic_net("x0 + x1 ~ x2", data, offset=["x4", "x5"])


def test_many_responses_do_not_hide_a_predictor(data):
    data.iloc[:30, :10] = data.iloc[80:, 11] = np.nan
    with pytest.warns(mcreg.DataWarning, match=r"\(the responses: 30, 'x11': 20\)"):
        mcreg.ElasticNet(data.iloc[:, :10], data.iloc[:, 10:])


def test_the_counts_of_a_dask_frame_are_ranked_too():
    assert describe_counts({"a": 1, "b": 2000, "c": 1}) == "'b': 2,000, 'a': 1, 'c': 1"
