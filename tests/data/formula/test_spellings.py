"""Code as users of R and of spreadsheets write it gives what they mean, or the way to say it."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mcreg
from tests.helpers.datasets import table

DATA = table().assign(day=pd.date_range("2022-01-01", periods=80), ill=["no", "yes"] * 40)
numpy = np
UP1, UP2 = 1 * (DATA["x1"] > 0), 1 * (DATA["x2"] > 0)


def column(term, data=DATA):
    return mcreg.elastic_net(f"a ~ {term}", data)._data.exog[:, -1]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I((x1 > 0) + (x2 > 0))", UP1 + UP2),
        ("I((x1 > 0) - (x2 > 0))", UP1 - UP2),
        ("I((x1 > 0) + (x2 > 0) + (x1 > 0))", 2 * UP1 + UP2),
        ("I(x1.gt(0) + (x2 > 0) * (x1 > 0))", UP1 + UP1 * UP2),
        ("np.exp(-(x1 > 0))", np.exp(-UP1)),
        ("np.add(x1 > 0, x2 > 0)", UP1 + UP2),
        ("I(((x1 > 0) + (x2 > 0)) & (dose > 0))", UP1 | UP2),
        ("I(~((x1 > 0) + (x2 > 0)))", 1 - (UP1 | UP2)),
        ("dose.where(-(x1 > 0), 0)", DATA["dose"] * (1 - UP1)),
        ("numpy.log(dose)", np.log(DATA["dose"])),
        ("I((x1 > 0) | (x2 > 0))", UP1 | UP2),
        ("I((x1 > 0) ^ (x2 > 0))", UP1 ^ UP2),
        ("I(grade & 2 > 0)", DATA["grade"] > 1),
        ("day.dt.month", DATA["day"].dt.month),
        ("x1.clip(-1, 0.5).abs()", DATA["x1"].clip(-1, 0.5).abs()),
        ("np.where(x1 > 0, 'up', 'down')", UP1),
        ("scale(x1):I(scale(x2) * scale(x2))", None),
    ],
)
def test_the_meant_value(term, expected):
    model = mcreg.elastic_net(f"a ~ {term}", DATA)
    if expected is not None:
        assert_allclose(model._data.exog[:, -1], expected)
    assert_allclose(model._data.schema.encoder.encode(DATA[:3])[0], model._data.exog[:3])


def test_boolean_columns_add_as_numbers_beside_logic():
    data = DATA.assign(p=UP1 > 0, q=UP2 > 0)
    assert_array_equal(column("I(p & q) + I(p + q)", data), UP1 + UP2)


def test_a_sum_of_booleans_as_a_response():
    assert_array_equal(mcreg.mcen("I((x1 > 0) + (x2 > 0)) ~ a", DATA)._data.endog[:, 0], UP1 + UP2)


def test_a_column_named_like_its_function():
    assert_allclose(column("I + I(I**2)", DATA.assign(I=DATA["x1"])), DATA["x1"] ** 2)


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("I(grade^2)", "write **"),
        ("I(2^grade)", "write **"),
        ("I(grade > 1 & grade)", "Write brackets"),
        ("I(grade == (1 | 2))", "x.isin"),
        ("I(site == ('west' or 'north'))", "x.isin"),
        ("I(x1 != np.nan)", "x.notna()"),
        ("np.add(x1, x2, dose)", "only 2 of its 3 arguments"),
    ],
)
def test_code_that_runs_but_means_something_else(term, advice):
    with pytest.warns(mcreg.DataWarning, match=re.escape(advice)):
        column(term)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("a ~ as.factor(grade)", "C(name)"),
        ("a ~ factor(grade)", "C(name)"),
        ("a ~ ifelse(x1 > 0, 1, 0)", "np.where"),
        ("a ~ I((x1 > 0) == TRUE)", "Write True"),
        ("a ~ is.na(x1)", "name.isna()"),
        ("a ~ sqrt(dose)", "np.sqrt(name)"),
        ("a ~ I(x1^2)", "Write ** for a power"),
        ("a ~ I(site %in% c('west'))", "name.isin"),
        ("a ~ I(x1 > 0 && x2 > 0)", "Write & for and"),
        ("a ~ I(x1 > 0 & x2 > 0)", "in brackets"),
        ("a ~ I(0 < x1 < 1)", "x.between"),
        ("a ~ max(x1, x2)", "np.maximum"),
        ("a ~ x1 + (1 | site)", "no random effects"),
        ("a ~ x1 / 2", "I(x1 / 2)"),
        ("C(ill) ~ x1", "without C()"),
        ("cbind(a, b) ~ x1", "I(hits / (hits + misses))"),
    ],
)
def test_a_refusal_has_the_spelling_that_works(formula, advice):
    with pytest.raises(ValueError, match=re.escape(advice)):
        mcreg.elastic_net(formula, DATA)


def test_code_is_told_that_it_has_no_index():
    with pytest.warns(mcreg.DataWarning, match="not the data's index"):
        column("x1.groupby(level=0).cumsum()", DATA.set_index("site"))


def test_a_function_that_returns_nothing():
    def forgetful(values):
        values * 2

    with pytest.warns(mcreg.DataWarning, match=r"'forgetful\(x2\)' gives None"):
        mcreg.elastic_net("a ~ x1 + forgetful(x2)", DATA)


@pytest.mark.parametrize("way", ["clip", "extend"])
def test_a_spline_outside_its_range_names_the_remedy(way):
    far = DATA[:1].assign(x1=9.5)
    with pytest.raises(ValueError, match=f"9.5 is outside the spline's.*extrapolation='{way}'"):
        mcreg.elastic_net("a ~ bs(x1, df=4)", DATA).fit(0.01).predict(far)
    results = mcreg.elastic_net(f"a ~ bs(x1, df=4, extrapolation='{way}')", DATA).fit(0.01)
    at_end = results.fittedvalues[DATA["x1"].idxmax()]
    assert np.isclose(results.predict(far)[0], at_end) == (way == "clip")
