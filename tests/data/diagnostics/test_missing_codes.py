"""Numbers such as -999 that stand for a missing value."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mcreg
from tests.helpers.combinations import every_value
from tests.helpers.models import FIXED, every_model

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 20, size=(200, 4)).round(1), columns=list("yabc"))
AGES, ANSWERS = RNG.integers(18, 80, 200), RNG.integers(1, 6, 200)
INCOMES = RNG.lognormal(10, 1, 200).round()


def with_codes(values, *codes, times=4):
    return np.append(values[: len(values) - times * len(codes)], np.repeat(codes, times))


def model_of(column):
    return mcreg.ElasticNet(DATA["y"], DATA[["a"]].assign(x=column))


@every_model
def test_one_warning_names_the_code_and_the_columns(kind):
    data = DATA.assign(**{name: with_codes(DATA[name], -200) for name in "yac"})
    with pytest.warns(mcreg.DataWarning, match=r": -200 in 'y', 'a', 'c'\..*NaN") as caught:
        model = kind(data[["y", "b"]], data[["a", "c"]])
    assert len(caught) == 1
    assert model.fit(**FIXED[kind]).nobs == 200


@pytest.mark.parametrize(
    ("column", "named"),
    [
        (with_codes(DATA["b"], -999, times=2), "-999"),
        (with_codes(DATA["b"], -200, times=180), "-200"),
        (with_codes(DATA["b"], 999.9).astype("float32"), "999.9"),
        (with_codes(DATA["b"], -3.4028235e38), r"-3\.4028\d*e\+38"),
        (with_codes(DATA["b"] - 10, -99, 9999), "-99 in 'x'; 9999"),
        (with_codes(AGES, 99), "99"),
        (with_codes(AGES, 999), "999"),
        (with_codes(ANSWERS, 77, 99), "77 in 'x'; 99"),
        (with_codes(ANSWERS, -9, -8), "-9 in 'x'; -8"),
        (with_codes(ANSWERS > 3, 99), "99"),
        (with_codes(INCOMES, -99), "-99"),
        (with_codes(INCOMES, 9999999), "9999999"),
    ],
)
def test_kinds_of_code(column, named):
    with pytest.warns(mcreg.DataWarning, match=rf": {named} in 'x'\."):
        model_of(column)


@pytest.mark.parametrize(
    "column",
    [
        with_codes(DATA["b"] + 1000, 0, times=30),
        with_codes(DATA["b"], 1000, times=30),
        np.minimum(AGES + 40, 99),
        np.maximum(-3 * AGES, -200),
        with_codes(DATA["b"], -999, times=1),
        99 * (ANSWERS > 3),
        np.array([19, 29, 99])[ANSWERS % 3],
        100 * (ANSWERS - 3),
        9 * (ANSWERS - 2),
        ANSWERS % 3 - 1,
    ],
)
def test_zeros_ceilings_and_scales_are_no_codes(column):
    assert model_of(column).exog_names == ["Intercept", "a", "x"]


def test_thousands_of_skewed_counts_and_percentiles_have_none():
    rng, shape = np.random.default_rng(1), (200, 1000)
    counts = [rng.negative_binomial(0.2, 0.02, shape), rng.zipf(2, shape)]
    percentiles = rng.integers(0, 100, shape)
    x = np.hstack([*counts, percentiles, percentiles * (rng.random(shape) < 0.05)])
    for exog in x, sparse.csr_array(x):
        assert len(mcreg.ElasticNet(DATA["y"], exog).exog_names) == 4001


def test_sparse_predictors_gaps_and_offsets():
    x = DATA[["a", "b", "c"]].to_numpy() * (ANSWERS[:, None] > 3) * [0, 1, 1]
    x[:3, 2] = -999
    endog = DATA[["y", "a"]].assign(y=with_codes(DATA["y"], np.nan, 9999))
    offset = pd.Series(with_codes(DATA["b"], -999), name="base")
    with pytest.warns(mcreg.DataWarning, match=r"9999 in 'y'; -999 in 'base', 'x3'\."):
        mcreg.ElasticNet(endog, sparse.csr_array(x), offset=offset)


def test_a_code_is_no_fault_in_a_cell_without_weight():
    endog = DATA[["y", "b"]].assign(y=with_codes(DATA["y"], -999))
    results = mcreg.ElasticNet(endog, DATA["c"], weights=endog > 0).fit(0.1)
    assert results.score((endog, DATA[["c"]]), weights=endog > 0).max() < 2


def test_new_rows():
    results = mcreg.ElasticNet(DATA["y"], DATA[["a", "b"]]).fit(1e-4)
    for method in results.predict, results.score:
        with pytest.warns(mcreg.DataWarning, match=r": -999 in 'a'\."):
            method(DATA.assign(a=with_codes(DATA["a"], -999)))
    with pytest.warns(mcreg.DataWarning, match=r": -9 in 'y'\."):
        results.refit(DATA.assign(y=with_codes(DATA["y"], -9)))


def test_only_the_numbers_of_a_frame_are_looked_at():
    coded = pd.Series(with_codes(AGES, 999))
    data = DATA.assign(text="a", level=pd.Categorical(coded), x=pd.array(np.array(coded), "Int64"))
    with pytest.warns(mcreg.DataWarning, match=r": 999 in 'x'\."):
        mcreg.elastic_net("y ~ text + level + np.log(x)", data)


@every_value(left=["y", "np.log(y)"], right=["a + b", "np.log(a) + b", "bs(a, df=4)", "a:b"])
def test_a_formula_is_judged_by_the_columns_that_it_uses(left, right):
    data = DATA.assign(**{name: with_codes(DATA[name], 9999) for name in "yac"})
    with pytest.warns(mcreg.DataWarning, match=r": 9999 in 'y', 'a'\.") as caught:
        results = mcreg.elastic_net(f"{left} ~ {right}", data).fit(0.1)
    assert len(caught) == 1
    with pytest.warns(mcreg.DataWarning, match=r": 9999 in 'a'\."):
        results.predict(data)


@pytest.mark.parametrize(
    "term",
    [
        "C(a)",
        "np.where(a < 0, 0, a)",
        "a.replace(-9, 3) + I(a == -9)",
        "a.replace(-9, np.nan).fillna(3)",
    ],
)
def test_a_code_that_the_formula_deals_with(term):
    data = DATA.assign(a=with_codes(ANSWERS, -9))
    assert mcreg.elastic_net(f"y ~ b + {term}", data).fit(0.1).predict(data).notna().all()


def test_a_price_is_no_code():
    prices = np.resize([4.99, 9.99, 14.99, 19.99, 99.99], len(DATA))
    assert mcreg.elastic_net("y ~ a", DATA.assign(a=prices)).fit(0.1).nobs == len(DATA)
    with pytest.warns(mcreg.DataWarning, match="99.99 in 'a'"):
        mcreg.elastic_net("y ~ a", DATA.assign(a=np.where(prices < 99, prices - 0.3, prices)))
