"""Any name of a column works, and is shown as typed."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcreg
from tests.helpers.column_forms import NAMES
from tests.helpers.datasets import table
from tests.helpers.models import every_model, fixed_fit

DATA = table()


def fit(formula, data):
    return fixed_fit(mcreg.elastic_net(formula, data))


@cache
def clean_fit(formula):
    return fit(formula, DATA)


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_in_backticks_and_under_the_dot(name):
    for old, formula in [
        ("x1", "a + b ~ . + scale(x2) + I(x1 ** 2) + (. - c - x1 - dose - site):x2"),
        ("site", "a + b ~ . + C(grade):site + C(site):x1"),
        ("a", "a + b ~ x1"),
    ]:
        data, expected = DATA.rename(columns={old: name}), clean_fit(formula)
        found = fit(re.sub(rf"\b{old}\b", lambda _: f"`{name}`", formula), data)
        assert_allclose(found.params, expected.params, atol=1e-8)
        assert_allclose(found.predict(data.iloc[:, ::-1]), expected.fittedvalues, atol=1e-8)
        assert (old in expected.params.index) == (str(name) in found.params.index)
        assert (old in expected.params) == (str(name) in found.params)


@every_model
def test_in_the_array_interface(kind):
    exog = pd.DataFrame(np.random.default_rng(0).normal(size=(80, len(NAMES))), columns=NAMES)
    endog = DATA[["a", "b"]].set_axis([7, "a b"], axis=1)
    found, expected = fixed_fit(kind(endog, exog)), fixed_fit(kind(endog.values, exog.values))
    assert (list(found.params.index[1:]), list(found.params)) == (NAMES, [7, "a b"])
    assert_allclose(found.predict(exog.iloc[:, ::-1]), expected.fittedvalues, atol=1e-8)


@every_model
def test_a_frame_that_was_an_array(kind):
    data = pd.DataFrame(DATA.iloc[:, :6].to_numpy())
    found = fixed_fit(kind.from_formula("`0` + `5` ~ .", data))
    assert found.model.exog_names == ["Intercept", "1", "2", "3", "4"]
    assert_allclose(found.params, fixed_fit(kind(data[[0, 5]], data[[1, 2, 3, 4]])).params)


def test_names_in_code_stay_apart_and_keep_their_backticks():
    data = DATA.rename(columns={"x1": "u v", "x2": "u.v", "dose": "\xb5g", "grade": "if"})
    found = fit("a + b ~ I(`u v` - `u.v`) + np.log(\xb5g) + C(`if`)", data).params
    assert_allclose(found, fit("a + b ~ I(x1 - x2) + np.log(dose) + C(grade)", DATA).params)
    assert list(found.index[[1, 3]]) == ["I(`u v` - `u.v`)", "C(`if`)[T.2]"]


def test_a_name_under_the_dot_is_never_evaluated():
    calls = []

    def spy(column):
        calls.append(column)
        return column

    data = DATA.rename(columns={"x1": "spy(x2)", "site": "spy(dose)", "c": "x2` + spy(x2) + `x2"})
    for formula in "a + b ~ .", "a + b ~ . * grade":
        assert_allclose(fit(formula, data).params, fit(formula, DATA).params, atol=1e-9)
    assert not calls
    with pytest.raises(ValueError, match=r"duplicate column names: 'spy\(x2\)'"):
        mcreg.mcen("a + b ~ spy(x2) + .", data)


@pytest.mark.parametrize("name", ["net income", "IL-6", "rate %", "it's", "(x", "dose-x2 ratio"])
def test_forgotten_backticks_are_asked_for(name):
    with pytest.raises(ValueError, match="in backticks") as caught:
        mcreg.mcen(f"a + b ~ x2 + {name}", DATA.rename(columns={"x1": name}))
    assert f"`{name}`" in str(caught.value)


@pytest.mark.parametrize(
    "actual", ["X1", " x 1\xa0", "\ufeffx1", "\xef\xbb\xbfx1", "\uff58\uff11", "x1_"]
)
def test_the_closest_name_is_offered(actual):
    data = DATA.rename(columns={"x1": actual})
    for attempt in (
        lambda: mcreg.mcen("a ~ x1", data),
        lambda: mcreg.mcen("a ~ dose:x1", data),
        lambda: mcreg.mcen("a ~ np.abs(x1)", data),
        lambda: fit("a ~ x1", DATA).predict(data),
        lambda: fixed_fit(mcreg.ElasticNet(DATA["a"], DATA[["x1"]])).predict(data),
    ):
        with pytest.raises(ValueError, match="no column 'x1'") as caught:
            attempt()
        assert f"Did you mean {actual!r}?" in str(caught.value)


def test_names_that_only_look_the_same_are_spelt_out():
    with pytest.raises(ValueError, match=r"mean 'e\\u0301', which differs from '\\xe9'"):
        mcreg.mcen("a ~ \xe9", DATA.rename(columns={"x1": "e\u0301"}))


def test_a_name_in_the_index():
    with pytest.raises(ValueError, match=r"'site'. It is in the index.*reset_index"):
        mcreg.mcen("a ~ site", DATA.set_index("site"))
