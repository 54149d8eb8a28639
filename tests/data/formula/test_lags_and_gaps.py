"""A term that reads other rows or fills gaps sees every row, but learns from the kept ones."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mcreg
from tests.helpers.datasets import table
from tests.helpers.models import every_model, fixed_fit

pytestmark = pytest.mark.filterwarnings("ignore:Dropped|The value of .* depends on the other rows")

DATA = table().astype({"site": object})
DATA = DATA.assign(x1=DATA["x1"].mask(DATA.index % 7 == 3), x2=DATA["x2"].mask(DATA.index % 5 == 2))
X, DOSE, SITE = DATA["x1"], DATA["dose"], DATA["site"]
IS_KEPT = DATA["x2"].notna()
UP = (1.0 * (X > 0)).where(X.notna())


def filled(values):
    return values.fillna(-1)


def lags(values, count):
    return pd.DataFrame({k: values.shift(k) for k in range(1, count + 1)})


def nanograms_found(values):
    return values > 0 if values.notna().any() else None


def running_total(values):
    if values.count() < len(values):
        raise ValueError("no gaps, please")
    return values.cumsum()


TERMS = {
    "lag(x1)": X.shift(1),
    "lag(lag(dose), 2)": DOSE.shift(3),
    "dose.shift(1, fill_value=0)": DOSE.shift(1, fill_value=0),
    "np.roll(dose, 1)": np.roll(DOSE, 1),
    "dose.diff().abs()": DOSE.diff().abs(),
    "np.r_[0, dose.values[:-1]]": DOSE.shift(1, fill_value=0),
    "dose.cumsum()": DOSE.cumsum(),
    "dose.rolling(3, center=True).mean()": DOSE.rolling(3, center=True).mean(),
    "dose.groupby(site).shift(1)": DOSE.groupby(SITE).shift(1),
    "dose.groupby(site).rolling(2).sum()": DOSE + DOSE.groupby(SITE).shift(1),
    "lags(dose, 2)": DOSE.shift(2),
    "I((x1 > 0).shift(1))": UP.shift(1),
    "x1.fillna(0)": X.fillna(0),
    "x1.ffill()": X.ffill(),
    "x1.interpolate()": X.interpolate(),
    "x1.add(dose, fill_value=0)": X.fillna(0) + DOSE,
    "np.nan_to_num(x1)": X.fillna(0),
    "np.isnan(x1)": X.isna(),
    "np.fmax(x1, dose)": np.fmax(X, DOSE),
    "filled(x1)": X.fillna(-1),
    "x1.apply(lambda v: 0 if np.isnan(v) else v)": X.fillna(0),
    "np.where(x1.isna(), dose, x1)": X.fillna(DOSE),
    "np.where(grade > 1, x1, 0)": X.where(DATA["grade"] > 1, 0),
    "I(x1.isna() | (x1 > 0))": UP.fillna(1),
    "grade.replace(3, np.nan)": DATA["grade"].where(DATA["grade"] < 3),
    "I(grade != grade.shift(1))": DATA["grade"].diff() != 0,
    "np.where(grade == lag(grade), lag(dose), 0)": DOSE.shift(1).where(
        DATA["grade"].diff() == 0, 0
    ),
    "np.where(x1 > 0, np.log(x1), 0)": np.log(X.mask(X <= 0, 1)),
    # These hide a gap, but not on purpose.
    "I(x1 > 0)": UP,
    "np.where(x1 > 0, 1, 0)": UP,
    "nanograms_found(x1)": UP,
    "x1.apply(lambda v: 1.0 * (v > 0))": UP,
}


@pytest.mark.parametrize("term", TERMS)
def test_a_term_is_the_column_made_beforehand(term, tmp_path):
    expected = pd.Series(TERMS[term], dtype=float)
    rows = np.flatnonzero(IS_KEPT & expected.notna())
    model = mcreg.elastic_net(f"a ~ x2 + {term}", DATA.set_axis([0] * len(DATA)))
    assert_array_equal(model._data.rows, rows)
    assert_allclose(model._data.exog[:, -1], expected[rows])
    results = model.fit(0.01)
    results.save(tmp_path / "model")
    for each in results, mcreg.load(tmp_path / "model", trusted=True):
        predicted = each.predict(DATA)
        assert_allclose(predicted[rows], results.fittedvalues)
        assert predicted.drop(rows).isna().all()


@every_model
def test_lags_of_the_responses_are_predictors(kind):
    made = DATA.assign(p=DATA["a"].shift(1), q=DATA["b"].shift(2))
    found = fixed_fit(kind.from_formula("a + b ~ x2 + lag(a) + b.shift(2)", DATA))
    assert_allclose(found.params, fixed_fit(kind.from_formula("a + b ~ x2 + p + q", made)).params)


@pytest.mark.parametrize(
    "term",
    [
        "a.diff()",
        "a.fillna(0)",
        "lag(a, 0)",
        "I(a - lag(a))",
        "lag(a.rolling(3, center=True).sum())",
    ],
)
def test_a_response_of_the_same_row_is_no_predictor(term):
    with pytest.raises(ValueError, match="A response is also a predictor: 'a'"):
        mcreg.elastic_net(f"a ~ {term}", DATA)


def test_a_response_may_lead_its_predictor():
    results = mcreg.elastic_net("a.shift(-1) ~ a", DATA).fit(0)
    assert_allclose(results.params, np.polyfit(DATA["a"][:-1], DATA["a"][1:], 1)[::-1], atol=1e-6)


def test_code_that_fails_on_gaps_says_so_and_gets_none():
    with pytest.warns(mcreg.DataWarning, match=r"'running_total\(x1\)' fails on gaps.*please"):
        model = mcreg.mcen("a ~ running_total(x1)", DATA)
    assert_allclose(model._data.exog[:, 0], X.dropna().cumsum())


@pytest.mark.parametrize("term", ["np.log(x1).diff()", "np.where(grade > 1, np.log(x1), 0)"])
def test_an_invalid_value_does_not_pass_for_a_gap(term):
    with pytest.warns(
        mcreg.DataWarning, match=rf"'np.log\(x1\)' is nan in row {(X < 0).idxmax()},"
    ):
        mcreg.mcen(f"a ~ {term}", DATA)


def test_a_response_reads_its_neighbours():
    results = mcreg.elastic_net("a.diff() + x1.fillna(0) ~ x2", DATA).fit(0.01)
    expected = np.column_stack([DATA["a"].diff(), X.fillna(0)])[IS_KEPT]
    assert_allclose(results.fittedvalues + results.resid, expected, atol=1e-12)
    made = DATA.assign(p=DATA["a"].diff(), q=X.fillna(0))[IS_KEPT]
    with pytest.warns(mcreg.DataWarning, match="Left out responses in 16 of 80 rows"):
        scores = results.score(DATA)
    assert_allclose(scores, mcreg.elastic_net("p + q ~ x2", made).fit(0.01).score(made))


LAGGED = DOSE.shift(1)[IS_KEPT].dropna()


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("center(lag(dose))", LAGGED - LAGGED.mean()),
        ("lag(center(dose))", LAGGED - DOSE[LAGGED.index].mean()),
        ("x1.fillna(x1.mean())", X[IS_KEPT].fillna(X[IS_KEPT].mean())),
        ("np.nan_to_num(center(x1))", (X - X[IS_KEPT].mean())[IS_KEPT].fillna(0)),
        ("I(dose - dose.mean())", DOSE[IS_KEPT] - DOSE[IS_KEPT].mean()),
        (
            "x1.fillna(x1.groupby(site).transform('mean'))",
            X[IS_KEPT].fillna(X[IS_KEPT].groupby(SITE).transform("mean")),
        ),
    ],
)
def test_means_are_those_of_the_kept_rows(term, expected):
    assert_allclose(mcreg.elastic_net(f"a ~ x2 + {term}", DATA)._data.exog[:, -1], expected)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_levels_are_those_of_the_kept_rows(dtype):
    site = SITE.where(IS_KEPT, "lost").mask(DATA.index == 0).astype(dtype)
    model = mcreg.elastic_net("a ~ x2 + site.fillna('west')", DATA.assign(site=site))
    assert [name.partition("[")[2] for name in model.exog_names[2:]] == ["T.south]", "T.west]"]
    results = model.fit(0.001)
    assert_allclose(results.predict({"x2": DATA["x2"][0], "site": np.nan}), results.fittedvalues[0])
    with pytest.raises(ValueError, match="'lost', which the fit never saw"):
        results.predict({"x2": 0, "site": "lost"})


def test_numbers_as_text_do_not_pass_through_a_lag():
    data = DATA.assign(price=[f"1,{value:03}.5" for value in range(80)])
    with pytest.warns(mcreg.DataWarning, match=r"look like numbers.*write C\(lag\(price\)\)"):
        mcreg.mcen("a ~ lag(price)", data)


def test_whole_numbers_keep_their_names_as_levels():
    data = DATA.assign(grade=DATA["grade"].mask(DATA.index == 0))
    assert mcreg.mcen("a ~ C(grade.fillna(0))", data).exog_names[1] == "C(grade.fillna(0))[T.1]"


@pytest.mark.filterwarnings("ignore:Downcasting object dtype")  # pandas 2, on its own fillna
def test_booleans_with_gaps_stay_booleans():
    model = mcreg.mcen("a ~ I(~up.fillna(False))", DATA.assign(up=UP.map({0: False, 1: True})))
    assert_array_equal(model._data.exog[:, 0], ~(X > 0))


def test_the_warning_of_dropped_rows_names_the_term():
    with pytest.warns(mcreg.DataWarning, match=r"2 of 80 rows.*'lag\(dose, 2\)': 2"):
        mcreg.elastic_net("a ~ scale(lag(dose, 2))", DATA)


@pytest.mark.parametrize("n_rows", [1, 80])
def test_new_rows_are_told_that_a_lag_needs_earlier_ones(n_rows):
    with pytest.warns(mcreg.DataWarning, match="Pass them in order"):
        mcreg.elastic_net("a ~ lag(dose)", DATA).fit(0.01).predict(DATA[:n_rows])


@pytest.mark.parametrize(
    "term",
    [
        "x1.fillna(x1.mean())",
        "x1.fillna(x1.round().mode()[0])",
        "np.where(x1.isna(), x1.median(), x1)",
        "x1.groupby(site).transform(lambda v: v.fillna(v.mean()))",
    ],
)
def test_new_rows_are_told_that_they_fill_each_others_gaps(term):
    for formula, use in (f"a ~ {term}", "predict"), (f"{term} ~ a", "score"):
        results = mcreg.elastic_net(formula, DATA).fit(0.01)
        with pytest.warns(mcreg.DataWarning, match="new rows fill theirs from each other"):
            getattr(results, use)(DATA)


@pytest.mark.parametrize(("term", "n_rows"), [("x1.fillna(0)", 80), ("x1.fillna(x1.mean())", 3)])
def test_a_filler_that_needs_no_other_row_is_quiet(term, n_rows):
    warnings.simplefilter("error")
    results = mcreg.elastic_net(f"a ~ {term}", DATA).fit(0.01)
    assert_allclose(results.predict(DATA[:n_rows]), results.fittedvalues[:n_rows])


@pytest.mark.parametrize(
    "formula",
    [
        "a ~ x2 + x1.fillna(0) + np.isnan(x1)",
        "x1.fillna(0) ~ x2",
        "a ~ np.where(grade > 1, x1, 0) + C(np.where(dose > 1, 'u', 'v'), levels=['u', 'v'])",
    ],
)
def test_partitions_fill_gaps_as_memory_does(formula):
    frame = dd.from_pandas(DATA, npartitions=3)
    found, expected = (mcreg.elastic_net(formula, each).fit(0.01) for each in (frame, DATA))
    assert found.nobs == expected.nobs
    assert_allclose(found.params, expected.params, atol=1e-7)
    assert_allclose(found.predict(frame).compute(), expected.predict(DATA), atol=1e-7)


@pytest.mark.parametrize("filler", ["x1.fillna(x1.mean())", "np.where(x1.isna(), x1.mean(), x1)"])
def test_partitions_do_not_read_each_others_rows(filler):
    frame = dd.from_pandas(DATA, npartitions=3)
    with pytest.raises(ValueError, match=r"'lag\(dose\)' in a row depends on the other rows"):
        mcreg.elastic_net("a ~ lag(dose)", frame)
    with pytest.warns(mcreg.DataWarning, match="Dropped 11 of 80 rows"):
        assert mcreg.elastic_net(f"a ~ {filler}", frame).fit(0.01).nobs == X.count()
    with pytest.warns(mcreg.DataWarning, match="each partition fills its gaps"):
        mcreg.elastic_net(f"a ~ {filler}", DATA).fit(0.01).predict(frame)
