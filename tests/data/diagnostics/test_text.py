"""Text becomes dummies only where it names categories."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcreg
from tests.helpers.combinations import every_value
from tests.helpers.datasets import table
from tests.helpers.models import FIXED, every_model, fixed_fit

DATA = table()
DAYS = pd.Series(pd.date_range("2020-01-31", periods=4).repeat(20))


def stray(mark, rows=(3,)):
    return DATA["grade"].astype(str).mask(DATA.index.isin(rows), mark)


def written(form):
    return [form.format(k % 40) for k in range(80)]


FORMS = ["{},5", "1 2{:02}", "1\u202f2{:02}", "1,2{:02}.5", "1'2{:02}", "{}%", "{} %", "${}"]
FORMS += ["({})", "\u2212{}", "R$ {}", "{} \u20ac", "EUR {}", "\u20b9{}", "'{}", '="{}"', "{},1e-3"]
FORMS += ["{} kg", "{}.5\xb0C", "<{} mg/l", "1:{:02}"]
AS_TEXT = [(written(form), form.format(0), 0) for form in FORMS]
AS_TEXT += [(stray(mark), mark, 3) for mark in ("?", "n.a.", "-", " ", "#DIV/0!", "<0.5", "many")]
AS_TEXT += [(np.where(DATA.index < 70, "?", "1"), "?", 0)]


@pytest.mark.parametrize(("values", "value", "row"), AS_TEXT, ids=[ascii(v) for _, v, _ in AS_TEXT])
def test_numbers_read_as_text(values, value, row):
    data = DATA.assign(x1=values)
    message = re.escape(f"'x1' holds numbers as text, such as {value!r} in row {row}.")
    message += ".*decimal=, thousands= or na_values="
    for formula in "a ~ .", "a ~ x1", "a ~ x1:x2", "a ~ I(2 * x1)", "a ~ I(x1 == 1)":
        with pytest.raises(ValueError, match=message + r".*C\(x1\)"):
            mcreg.mcen(formula, data)
    for attempt in (
        lambda: mcreg.mcen("a ~ scale(x1)", data),
        lambda: mcreg.mcen("x1 ~ a", data),
        lambda: mcreg.mcen("a ~ x2", data, offset="x1"),
        lambda: mcreg.MCEN(data["a"], data[["x2", "x1"]]),
    ):
        with pytest.raises(ValueError, match=message):
            attempt()
    assert len(mcreg.mcen("a ~ C(x1)", data).exog_names) == len(set(values))


@every_model
def test_every_model_refuses_misread_columns_in_predict(kind):
    results = fixed_fit(kind.from_formula("a + b ~ x1 + site + np.abs(x2)", DATA))
    for name in "x1", "x2":
        with pytest.raises(ValueError, match=f"'{name}' holds numbers as text, such as '1,5'"):
            results.predict(DATA.assign(**{name: "1,5"}))
    with pytest.raises(ValueError, match=r"level 'West '.*'north', 'south', 'west'.*mean 'west'"):
        results.predict(DATA.assign(site="West "))


def test_an_unseen_level_of_an_expression():
    for term, level in ("C(grade // 2)", "4"), ("I(site.str[0])", "'e'"):
        results = fixed_fit(mcreg.mcen(f"a + b ~ {term}", DATA))
        with pytest.raises(ValueError, match=f"{re.escape(term)}' has the level {level}.*It knows"):
            results.predict(DATA[:1].assign(grade=9, site="east"))


@pytest.mark.parametrize(
    "levels",
    [
        ["10 mg", "20 mg", "40 mg", "placebo"],
        ["18-24", "25-34", "35-44", "45+"],
        ["1st", "2nd", "3rd", "4th"],
        ["+", "-", "++", "0"],
        ["NA", "ND", "none", "unknown"],
        ["2020-01", "2020-02", "2020-03", "2020-04"],
        [f"S{k}" for k in range(40)],
        [f"{k}{letter}" for k in range(10) for letter in "abcd"],
    ],
)
def test_categories_with_digits_or_dashes_are_categories(levels):
    model = mcreg.mcen("a ~ .", {"a": np.resize(DATA["a"], 160), "group": np.resize(levels, 160)})
    assert model.exog_names[1:] == [f"group[T.{level}]" for level in sorted(levels)[1:]]


def test_a_formula_may_convert_text_itself():
    data = DATA.assign(share=DATA["grade"].astype(str) + "%")
    formula = "a ~ I(share.str[:-1].astype(int)) + I(share == '1%') + I(share + '!'):x1"
    expected = fixed_fit(mcreg.mcen("a ~ grade + I(grade == 1) + C(grade):x1", DATA))
    assert_allclose(fixed_fit(mcreg.mcen(formula, data)).params, expected.params)


DATE_FORMS = ["%d.%m.%y", "%Y-%m-%dT%H:%M", "%d-%b-%Y", "%b %d, %Y", "%A, %d %B %Y", "%d %b %y"]
DATE_FORMS += ["%d-%b", "%B %dth, %Y"]


@pytest.mark.parametrize(
    "days",
    [
        DAYS,
        DAYS.dt.tz_localize("UTC"),
        DAYS.dt.date,
        DAYS.dt.time,
        DAYS.dt.to_period("D"),
        DAYS - DAYS[0],
        DAYS.astype("timestamp[s][pyarrow]"),
        DAYS.dt.strftime("%d/%m/%Y").mask(DAYS.index == 9, "?"),
        *([day.strftime(form) for day in DAYS] for form in DATE_FORMS),
        [f"{day:%Y}\u5e74{day:%m}\u6708{day:%d}\u65e5" for day in DAYS],
    ],
)
def test_dates_under_the_dot(days):
    data = DATA.assign(**{"the day": days})
    with pytest.raises(ValueError, match=r"'the day' holds dates.*Convert.*`\. - `the day``"):
        mcreg.mcen("a ~ .", data)
    assert "the day" not in "".join(mcreg.mcen("a ~ . - `the day`", data).exog_names)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_an_id_under_the_dot(dtype):
    data = DATA.assign(id=pd.Series([f"p{min(k, 75)}" for k in range(80)], dtype=dtype))
    with pytest.raises(ValueError, match=r"'id' has 76 different values in 80 rows.*`\. - id`"):
        mcreg.mcen("a ~ .", data)


@pytest.mark.parametrize("cell", [[1, 2], {"k": 1}, b"bytes", 1j])
def test_cells_that_are_neither_numbers_nor_text(cell):
    data = DATA.assign(odd=pd.Series([cell] * 80, dtype=object))
    with pytest.raises(ValueError, match="'odd' holds values that are neither"):
        mcreg.mcen("a ~ .", data)
    with pytest.raises(ValueError, match=r"'odd' (holds values that are neither|must be numeric)"):
        mcreg.MCEN(data["a"], data[["x1", "odd"]])


@every_value(
    kind=FIXED,
    right=[".", "C(site)", "x1:site", "site"],
    spelling=["West ", "West", " west", "west.", "\uff57est", "west\t", "we\u200bst"],
)
def test_spellings_of_one_level_are_named(kind, right, spelling):
    data = DATA.assign(site=DATA["site"].mask(DATA.index == 0, spelling))
    message = "'site' has.*" + re.escape(f"spellings of one: {spelling!r}, 'west'")
    with pytest.warns(mcreg.DataWarning, match=message):
        kind.from_formula(f"a + b ~ {right}", data)


@every_value(pair=[("9-11", "9\u201311"), ("don't", "don\u2019t"), ('"a"', "\u201ca\u201d")])
def test_typeset_dashes_and_quotes_are_spellings(pair):
    data = DATA.assign(site=[*pair, "other", "other"] * 20)
    with pytest.warns(mcreg.DataWarning, match="'site' has.*spellings of one"):
        mcreg.mcen("a + b ~ site", data)


@pytest.mark.parametrize("mark", ["?", " ", "", "n.a.", "#N/A", "NA"])
def test_a_level_that_marks_a_missing_value_is_named(mark):
    data = DATA.assign(site=DATA["site"].mask(DATA.index == 0, mark))
    with pytest.warns(mcreg.DataWarning, match=f"'site' has '{re.escape(mark)}'.*na_values="):
        model = mcreg.mcen("a ~ site", data)
    assert len(model.exog_names) == len(mcreg.mcen("a ~ C(site)", data).exog_names) == 4


def test_padding_chooses_neither_the_reference_level_nor_the_event():
    clean = DATA.assign(a=np.where(DATA["a"] > 0, "yes", "no"))
    padded = clean.assign(a=clean["a"].replace("yes", " yes"), site=clean["site"].str.rjust(5))
    found, expected = (
        fixed_fit(mcreg.mcen("a ~ x1 + site", each, family="binomial")) for each in (padded, clean)
    )
    assert_allclose(found.params, expected.params)


@pytest.mark.parametrize(
    "values",
    [
        *map(written, ["SEK {}.50", "Rs. 1,2{:02}", "${}.5k", "$({}.50)", "<{}.5"]),
        [f"{k}.5{'KM'[k % 2]}" for k in range(40)] * 2,
        ["1,5", "2,5", "3,5", "k.A."] * 20,  # a repeated word does not make them categories
    ],
    ids=lambda values: values[0],
)
def test_more_ways_to_write_an_amount(values):
    message = re.escape(f"'x1' holds numbers as text, such as {values[0]!r}")
    with pytest.raises(ValueError, match=message):
        mcreg.mcen("a ~ x1", DATA.assign(x1=values))


@pytest.mark.parametrize(
    "levels",
    [
        ["0", "1", "2+", "unknown"],
        ["1", "2", "X", "Y"],
        [f"{hour:02}:00" for hour in range(24)],
        pd.Categorical(written("{},5")),
    ],
)
def test_categories_that_may_be_numbers_are_fitted_with_a_warning(levels):
    data = DATA.assign(s=pd.Series(levels).iloc[np.arange(80) % len(levels)].array)
    with pytest.warns(mcreg.DataWarning, match=r"'s' is fitted as categories.*decimal=.*C\(s\)"):
        found = fixed_fit(mcreg.mcen("a ~ s", data))
    assert_allclose(found.params, fixed_fit(mcreg.mcen("a ~ C(s)", data)).params)


def test_a_named_column_with_a_value_per_row():
    with pytest.warns(mcreg.DataWarning, match="'id' has 80 different values.*gets a dummy"):
        mcreg.mcen("a ~ id", DATA.assign(id=[f"p{k}" for k in range(80)]))


def test_a_date_in_a_transform_is_named():
    with pytest.raises(ValueError, match="dates or times of 'day'"):
        mcreg.mcen("a ~ scale(day)", DATA.assign(day=DAYS))


def test_spaces_that_may_be_meant_to_sort_do():
    ages = [" 0-4", " 5-9", "10-14", "15-19"]
    model = mcreg.mcen("a ~ age", DATA.assign(age=ages * 20))
    assert model.exog_names[1:] == [f"age[T.{age}]" for age in ages[1:]]
    with pytest.warns(mcreg.DataWarning, match="leading spaces make ' Placebo' the reference"):
        model = mcreg.mcen("a ~ arm", DATA.assign(arm=[" Placebo", "Drug"] * 40))
    assert model.exog_names[1:] == ["arm[T.Drug]"]


def test_codes_among_words_are_no_numbers_in_any_batch():
    data = DATA.assign(s=pd.Series([0, "low", "high", "top"] * 20), code=["1", "2"] * 40)
    results = fixed_fit(mcreg.mcen("a ~ I(s == 0) + I(site + code)", data))
    assert_allclose(results.predict(data[:1]), results.fittedvalues[:1])


def test_spellings_of_one_label_are_named():
    with pytest.warns(mcreg.DataWarning, match="clusters has labels.*'mat', 'Mat '"):
        mcreg.mcen("a + b + c ~ x1", DATA, clusters=["mat", "Mat ", "por"])
