"""Formulas mean what formulaic says they do, also where they bypass it."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mcreg
from tests.helpers.combinations import every_value
from tests.helpers.datasets import table
from tests.helpers.models import FIXED, fixed_fit

DATA = table().astype({"site": object})


@pytest.fixture(scope="module")
def wide():
    values = np.random.default_rng(0).normal(size=(20, 25_002))
    return pd.DataFrame(values, columns=["a", "b", *(f"g{j}" for j in range(25_000))])


@pytest.fixture(scope="module")
def wide_fit(wide):
    return mcreg.ElasticNet(wide.iloc[:, :2], wide.iloc[:, 2:]).fit(0.4)


@pytest.mark.parametrize("right", [".", "{}", "({})", "1 + {} - 0"])
def test_plain_columns_never_reach_formulaic(monkeypatch, wide, wide_fit, right):
    for slow in formulaic.parser.DefaultFormulaParser, formulaic.ModelSpec:
        for method in "get_terms", "get_model_matrix":
            monkeypatch.setattr(slow, method, pytest.fail, raising=False)
    right = right.format(" + ".join(wide.columns[2:]))
    found = mcreg.elastic_net(f"a + b ~ {right}", wide).fit(0.4)
    assert_frame_equal(found.params, wide_fit.params)
    assert_frame_equal(found.predict(wide.iloc[:, ::-1]), wide_fit.fittedvalues)


def test_only_the_other_terms_of_a_wide_formula_reach_formulaic(wide):
    data = wide.assign(site=["u", "v"] * 10, g7=wide["g7"].mask(wide.index == 3))
    with pytest.warns(mcreg.DataWarning, match=r"1 of 20 rows.*\('g7': 1\)"):
        model = mcreg.elastic_net("a + b ~ np.abs(g7) + . - g0", data)
    assert len(model._data.schema.encoder.evaluator.calculation.renaming.terms) == 2
    exog = pd.concat(
        [data["g7"].abs().rename("abs"), data.iloc[:, 3:-1], data["site"] == "v"], axis=1
    )
    expected = mcreg.ElasticNet(data.iloc[:, :2].drop(3), exog.drop(3)).fit(0.4)
    assert_allclose(model.fit(0.4).params, expected.params, atol=1e-9)


def test_a_typo_among_very_many_names(wide):
    with pytest.raises(ValueError, match="Did you mean 'g24321'"):
        mcreg.mcen("a ~ gg24321", wide)


@every_value(kind=FIXED, term=["scale(x1)", "bs(x1, df=4)", "poly(x1, 2)", "cr(x1, df=3)"])
def test_a_gap_under_a_transform_costs_its_own_row(kind, term):
    data = DATA.assign(x1=DATA["x1"].mask(DATA.index == 1)).reindex(
        [*range(40), -1, *range(40, 80)]
    )
    message = "2 of 81 rows.*'x1': 2, 'x2': 1"
    with pytest.warns(mcreg.DataWarning, match=message) as caught:
        found = fixed_fit(kind.from_formula(f"a + b ~ {term} + x2", data))
    expected = fixed_fit(kind.from_formula(f"a + b ~ {term} + x2", DATA.drop(1)))
    assert len(caught) == 1
    assert_frame_equal(found.predict(data), expected.fittedvalues.reindex(data.index))


@pytest.mark.parametrize("term", ["scale(k)", "standardize(k)", "center(k)", "k"])
def test_a_constant_stays_one_under_a_transform(term):
    results = fixed_fit(mcreg.mcen(f"a + b ~ x1 + {term}", DATA.assign(k=2)))
    expected = fixed_fit(mcreg.mcen("a + b ~ x1", DATA))
    assert not results.params.loc[term].any()
    assert_frame_equal(results.predict(DATA.assign(k=3)), expected.fittedvalues)


def test_exp10_is_a_power_of_ten():
    assert_allclose(mcreg.mcen("a ~ exp10(x1)", DATA)._data.exog[:, 0], 10 ** DATA["x1"])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_of_any_dtype_serves_in_code(dtype):
    formula = "a + b ~ I(site.str.upper()) + I(site == 'west'):x1"
    found = fixed_fit(mcreg.mcen(formula, DATA.astype({"site": dtype})))
    plain = DATA.assign(west=1.0 * (DATA["site"] == "west"))
    assert_allclose(found.params, fixed_fit(mcreg.mcen("a + b ~ site + west:x1", plain)).params)


@pytest.mark.parametrize(
    "right",
    [
        "np.log(`dose`) + C(`site`) + `x1`:x2",
        "{x1} + x1:site",
        "site + {site}:C(grade)",
        "x2 + {x1} + x1 - {x2}",
        "scale(x1, scale=-2)",
        "x1 + I(Q(name) ** 2)",
    ],
)
def test_other_spellings_give_formulaics_columns(right):
    name = "x1"
    expected = formulaic.model_matrix(right, DATA, context={"name": name})
    model = mcreg.mcen(f"a ~ {right}", DATA)
    assert model.exog_names == list(expected)
    assert_allclose(model._data.exog, expected.drop(columns="Intercept"))


@pytest.mark.parametrize("dtype", ["string[python]", "string[pyarrow]", "large_string[pyarrow]"])
def test_levels_of_a_nullable_dtype(dtype):
    levels = pd.Index(["west", "north", "south"], dtype=dtype)
    data = DATA.astype({"site": pd.CategoricalDtype(levels)})
    expected = mcreg.mcen("a ~ x1 * C(site, levels=['west', 'north', 'south'])", DATA)._data.exog
    assert_allclose(mcreg.mcen("a ~ x1 * site", data)._data.exog, expected)
    assert_allclose(mcreg.mcen("a ~ x1 * C(site, levels=levels)", DATA)._data.exog, expected)


def test_categories_of_text_join_as_text_does():
    formula = "a ~ site + I(site + '!'):x1"
    found, expected = (mcreg.mcen(formula, d) for d in (DATA.astype({"site": "category"}), DATA))
    assert found.exog_names == expected.exog_names
    assert "I(site + '!')[west!]:x1" in found.exog_names


def test_a_term_that_is_no_column():
    with pytest.raises(ValueError, match="cannot be evaluated"):
        mcreg.mcen("a ~ C(np.arange(len(x1))) + I(3)", DATA)


def params(formula, data, **options):
    return mcreg.elastic_net(formula, data, **options).fit(0.02, tol=1e-10).params


def test_responses_keep_their_order_and_stay_out_of_the_dot():
    data = table()
    found = params("c + scale(b) + np.abs(a) ~ .", data)
    assert list(found) == ["c", "scale(b)", "np.abs(a)"]
    assert not {"a", "b", "c"} & set(found.index)


def test_a_formula_sees_the_callers_functions_and_constants():
    def halve(values):
        return values / 2

    data, limit = table(), 0.5
    model = mcreg.elastic_net("a + b ~ halve(x1) + I(x2 > limit)", data)
    expected = params("a + b ~ u + v", data.assign(u=halve(data["x1"]), v=data["x2"] > limit))
    assert_allclose(model.fit(0.02, tol=1e-10).params, expected)


def test_booleans_serve_in_logic_and_in_sums_and_integers_name_levels():
    data = table().assign(u=lambda d: d["x1"] > 0, v=lambda d: d["x2"] > 0, w=lambda d: d["c"] > 0)
    found = params("a + b ~ I(~u & (dose > 1)) + I(v + w) + C(grade // 2)", data)
    plain = data.assign(p=~data["u"] & (data["dose"] > 1), q=1 * data["v"] + 1 * data["w"])
    assert_allclose(found, params("a + b ~ p + q + I(grade > 1)", plain))
    assert found.index[-1] == "C(grade // 2)[T.1]"


def test_three_ways_to_remove_the_intercept():
    expected = params("a + b ~ 0 + site + x1", table())
    assert list(expected.index) == ["site[north]", "site[south]", "site[west]", "x1"]
    assert_frame_equal(params("a + b ~ site + x1 - 1", table()), expected)
    assert_frame_equal(params("a + b ~ site + x1", table(), intercept=False), expected)
