"""Input that can be read, but likely not as it was meant, gets a message."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcreg
from tests.helpers.datasets import table
from tests.helpers.models import fixed_fit

DATA = table()


def z_scores(column):
    return (column - column.mean()) / column.std()


@pytest.mark.parametrize(
    "term",
    [
        "I(x1 - x1.mean())",
        "I(grade / grade.max())",
        "I(x1 > x1.median())",
        "x1.rank()",
        "z_scores(x1)",
        "C(pd.qcut(x1, 4, labels=False))",
        "bs(x1 / x1.abs().max(), df=4)",
    ],
)
def test_a_term_that_depends_on_other_rows_warns_in_predict(term):
    results = fixed_fit(mcreg.mcen(f"a + b ~ x2 + np.log(dose) + {term}:x2", DATA))
    with pytest.warns(mcreg.DataWarning, match=f"value of '{re.escape(term)}' in a row depends"):
        assert_allclose(results.predict(DATA), results.fittedvalues)


@pytest.mark.parametrize(
    "term",
    ["center(x1)", "scale(x1 + 1e9)", "poly(x1, 3)", "cr(x1, df=3)", "C(site)", "I(x1 > 0)"],
)
def test_a_term_that_keeps_its_state_predicts_without_a_warning(term):
    results = fixed_fit(mcreg.mcen(f"a + b ~ {term}", DATA))
    assert_allclose(results.predict(DATA[:2]), results.fittedvalues[:2])


@pytest.mark.parametrize(
    ("left", "responses"),
    [("a - b", "'a'"), ("(a - b) + c", "'a', 'c'"), ("a / dose", "'a', 'a:dose'"), ("a**2", "'a'")],
)
def test_arithmetic_on_the_left(left, responses):
    with pytest.warns(mcreg.DataWarning, match=rf"the responses are {responses}\..*I\(a - b\)"):
        model = mcreg.mcen(f"{left} ~ .", DATA)
    assert ("b" in model.exog_names) == ("b" not in left)


def test_arithmetic_in_code_computes():
    model = mcreg.mcen("I(a - b) + {a / dose} + np.exp(-(c * 2)) ~ x1", DATA)
    assert_allclose(model._data.endog[:, 0], DATA["a"] - DATA["b"])


@pytest.mark.parametrize("name", ["x1-x2", "x1/x2"])
def test_an_operation_that_is_also_a_columns_name(name):
    data = DATA.assign(**{name: DATA["dose"]})
    with pytest.warns(mcreg.DataWarning, match=f"use backticks: `{name}`"):
        mcreg.mcen(f"a ~ {name}", data)
    with pytest.warns(mcreg.DataWarning, match=f"use backticks: `{name}`"):
        mcreg.mcen(f"a ~ . - {name}", data)
    assert mcreg.mcen(f"a ~ `{name}`", data).exog_names == ["Intercept", name]


def test_named_columns_for_a_fit_to_unnamed_ones_warn():
    exog = DATA[["x2", "x1"]]
    results = fixed_fit(mcreg.ElasticNet(DATA["a"], exog.to_numpy()))
    with pytest.warns(mcreg.DataWarning, match="unnamed columns.*exog has 'x2', 'x1'"):
        results.predict(exog)
    assert_allclose(results.predict(exog.set_axis(["x1", "x2"], axis=1)), results.fittedvalues)


@pytest.mark.parametrize(
    "change", [np.exp, lambda a: a.astype("float32"), lambda a: a.where(a < 1)]
)
def test_a_response_among_the_predictors_in_another_form(change):
    endog = pd.DataFrame({"a": change(DATA["a"]), "b": DATA["b"]})
    with pytest.warns(mcreg.DataWarning, match="seems to be a predictor too: 'a'"):
        mcreg.MCEN(endog, DATA[["x1", "a"]])


def test_a_lagged_response_may_predict():
    model = mcreg.MCEN(DATA[["a"]][1:], DATA[["a"]].shift()[1:])
    assert model.exog_names == ["Intercept", "a"]


def test_shifted_names_in_predict():
    results = fixed_fit(mcreg.mcen("a ~ x2", DATA))
    with pytest.warns(mcreg.DataWarning, match="index_col=False"):
        results.predict(pd.read_csv(io.StringIO("x1,x2,a\n0.5,1,2,\n0.7,3,4,\n")))
    assert_allclose(
        results.predict(DATA[["x2"]][5::2].assign(a=np.nan)), results.fittedvalues[5::2]
    )


def test_a_row_with_a_misspelt_name_is_no_column():
    results = fixed_fit(mcreg.mcen("a ~ dose", DATA))
    with pytest.raises(ValueError, match="Did you mean 'Dose'"):
        results.predict(pd.Series({"Dose": 1.0, "grade": 2.0}))


def test_predict_minds_repeated_names_only_where_it_uses_them():
    for model in (
        mcreg.mcen("a ~ x1 + site", DATA, offset="dose"),
        mcreg.MCEN(DATA["a"], DATA[["x1"]]),
    ):
        results = fixed_fit(model)
        assert_allclose(results.predict(pd.concat([DATA, DATA["a"]], axis=1)), results.fittedvalues)
        for name in ("x1", "dose") if model._data.row_arguments else ("x1",):
            with pytest.raises(ValueError, match=f"duplicate column names: '{name}'"):
                results.predict(pd.concat([DATA, DATA[name]], axis=1))
        with pytest.raises(ValueError, match="duplicate column names: 'x2'"):
            results.predict(pd.concat([DATA, DATA["x2"]], axis=1), offset="x2")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a ~ C(type)", "Did you mean 'Type'"),
        ("a ~ C(center)", "no column 'center'"),
        ("a ~ np.log(max)", "no column 'max'"),
        ("a ~ G1", "Did you mean 'G1_mat'"),
        ("cbind(a, b) ~ dose", r"y1 \+ y2"),
    ],
)
def test_unknown_names_get_a_remedy(formula, message):
    with pytest.raises(ValueError, match=message):
        mcreg.mcen(formula, DATA.rename(columns={"site": "Type", "x1": "G1_mat"}))


def test_clusters_by_the_wrong_names():
    with pytest.raises(ValueError, match=r"Did you mean 'np\.abs\(x1\)'"):
        mcreg.mcen("np.abs(x1) + x2 ~ dose", DATA, clusters={"x1": 1, "x2": 1})
    with pytest.raises(ValueError, match="from each response to its value, not to a list"):
        mcreg.mcen("a + b ~ dose", DATA, clusters={"both": ["a", "b"]})
