"""Formulas read as formulaic reads them, and a part that changes nothing is pointed out."""

import contextlib
import warnings

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mcreg
from mcreg.data.formula.parsing import products
from mcreg.data.tables.matrices import as_dense
from tests.helpers.datasets import table

DATA = table().astype({"site": object})
ATOMS = ["x1", "x2", "`dose`", "site", "C(grade)", "np.log(dose)", "{x1 - x2}", "poly(x2, 2)"]


def joined(parts, operators):
    return st.tuples(parts, st.sampled_from(operators), parts).map("".join)


def compounds(parts):
    sums = joined(parts, [" + ", " + ", " - "]).map("({})".format)
    powers = st.tuples(sums, st.sampled_from(["**2", "^2", " ** 3"])).map("".join)
    return joined(parts, [":", " * ", "/", " %in% "]) | sums | powers


summands = st.recursive(st.sampled_from(ATOMS), compounds, max_leaves=4) | st.sampled_from(
    ["1", "0", ".", "(. - site)", "(x1 - x1 + x2)", "(x1 + site + x2)**2", ".:x2", "(1 + c)"]
)
signs = st.sampled_from([" + ", "+", "\n+ ", " - ", " + -"])


@pytest.mark.filterwarnings("ignore:Part of the formula changes nothing")
@settings(max_examples=150)
@given(st.lists(st.tuples(signs, summands).map("".join), min_size=1, max_size=5))
def test_any_formula_gives_formulaics_columns(pieces):
    formula = "a + b ~ grade" + "".join(pieces)
    try:
        expected = formulaic.model_matrix(formula, DATA, context={}).rhs
    except TypeError:  # it cannot nest in no terms
        assert "/" in formula or "%in%" in formula
        return
    if not len(expected.columns.difference(["Intercept"])):
        with pytest.raises(ValueError, match="no predictors"):
            mcreg.mcen(formula, DATA)
        return
    model = mcreg.mcen(formula, DATA)
    assert model.exog_names == list(expected)
    exog = as_dense(model._data.exog)  # many dummies make it sparse
    assert_allclose(exog, expected.drop(columns="Intercept", errors="ignore"))
    assert_allclose(as_dense(model._data.schema.encoder.encode(DATA[:3])[0]), exog[:3], atol=1e-12)


PIECES = [
    *"~+-*/:^|()[]{}`'\".,%!=<$\\ 012\n\0é",
    "**",
    "%in%",
    "a",
    "x1",
    "site",
    "I(",
    "C(",
    "np.",
]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300)
@given(st.sampled_from(["", "a ~ ", "a ~ x1 + "]), st.lists(st.sampled_from(PIECES), max_size=9))
def test_any_text_gives_a_model_or_a_plain_error(start, pieces):
    with contextlib.suppress(ValueError, TypeError):
        assert np.isfinite(mcreg.elastic_net(start + "".join(pieces), DATA)._data.exog).all()


@pytest.mark.parametrize("right", ["(" * 5000 + "x1" + ")" * 5000, "I(" + "-" * 5000 + "x1)"])
def test_deep_nesting_is_refused(right):
    with pytest.raises(ValueError, match="cannot be read"):
        mcreg.elastic_net(f"a ~ {right}", DATA)


def test_a_sum_of_hundreds_of_columns():
    items = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 271))).add_prefix("x")
    model = mcreg.elastic_net(f"x0 ~ I({' + '.join(items.columns[1:])})", items)
    assert_allclose(model._data.exog[:, 0], items.iloc[:, 1:].sum(axis=1))


def test_a_tower_of_powers_is_refused():
    with pytest.raises(ValueError, match="OverflowError"):
        mcreg.elastic_net("a ~ I(x1 * 9**9**9)", DATA)


@pytest.mark.parametrize(
    "right", ["k0:k1:k2:k3", "0 + k0:k1:k2", "k0 + k1:k2:k3 + k0:k1:k2:x1", "k1:k0 + k0:k2:k1:k3"]
)
def test_interactions_of_many_factors_have_formulaics_columns(right):
    codes = np.random.default_rng(0).choice(["u", "v", "w"], (len(DATA), 4))
    data = DATA.join(pd.DataFrame(codes, dtype=object).add_prefix("k"))
    expected = formulaic.model_matrix(right, data, context={})
    model = mcreg.elastic_net(f"a ~ {right}", data)
    assert model.exog_names == list(expected)


def test_formulaics_slow_merging_is_not_used(monkeypatch):
    slow = formulaic.materializers.FormulaMaterializer
    monkeypatch.setattr(slow, "_simplify_scoped_terms", pytest.fail)
    assert len(mcreg.elastic_net("a ~ site:C(grade)", DATA).exog_names) == 9


@pytest.fixture
def priced():
    return DATA[["a", "x1", "x2"]].assign(**{"cost(eur)": DATA["b"], "x1-x2": DATA["c"]})


@pytest.mark.parametrize(
    ("part", "removed"),
    [
        ("cost(eur)", "cost(eur)"),
        ("`cost(eur)`", "cost(eur)"),
        ("Q('cost(eur)')", "cost(eur)"),
        ("Q('x1')", "x1"),
        ("I(x1)", "x1"),
        ("(x2 + cost(eur)) + x2", "cost(eur)"),
    ],
)
def test_a_column_is_removed_however_it_is_spelt(priced, part, removed):
    names = mcreg.elastic_net(f"a ~ . - {part}", priced).exog_names
    assert set(names) == {"Intercept", *priced} - {"a", removed}


@pytest.mark.parametrize(
    ("right", "advice"),
    [
        (". - c(x1, x2)", "write - x1 - x2"),
        (". - np.log(x1)", "write - x1"),
        (". - x1:x2", "Write the term as it was added"),
        ("x1 - x2", r"I\(a - b\)"),
        ("C(x1 > 0) + x2 - x1", "removes nothing"),
        ("x1 + x1**2", r"write I\(x1\*\*2\)"),
        ("x1 + x1^2", r"write I\(x1\*\*2\)"),
        ("x1*x1", r"write I\(x1\*x1\)"),
        ("x2 + x1:x1", r"write I\(x1\*x1\)"),
        ("1/x1", r"write I\(1/x1\)"),
        ("x2 + x1**(1/2)", r"write I\(x1\*\*\(1/2\)\)"),
        ("x2 + (x1 - 1)", r"I\(x - 1\)"),
        ("x1 * (x2 - 2)", "'- 2' removes nothing.*compute in I"),
        ("(x1 + x2) / 2", r"write I\(\(x1 \+ x2\) / 2\)"),
        ("x1 + 2:x1", "adds nothing"),
    ],
)
def test_a_part_that_changes_nothing_is_pointed_out(priced, right, advice):
    with pytest.warns(mcreg.DataWarning, match=f"changes nothing.*{advice}") as caught:
        mcreg.elastic_net(f"a ~ {right}", priced)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "right",
    [
        "(x1 + x2 + dose)**2",
        "(x1 + x2 + dose)**3 - x1:x2:dose",
        "(x1 + x2)**5",
        "(x1 + x2) * (x1 + dose)",
        "x1 * x2 + x1 * dose",
        "x1 + x2 + x1 * x2",
        "site/x1",
        ". - a",
        ". - b - c + x1:x2",
        ". * site",
        "(. - site)**2",
        "x1 - 1",
        "0 + x1",
        "1 + x1",
    ],
)
def test_ordinary_formulas_draw_no_warning(right):
    with warnings.catch_warnings(record=True) as caught:
        mcreg.elastic_net(f"a ~ {right}", DATA)
    assert not caught


def test_a_range_on_the_left_is_pointed_out():
    with pytest.warns(mcreg.DataWarning, match="no range.*'a', 'b', 'c', join their names with +"):
        mcreg.elastic_net("a:c ~ x1", DATA)


def test_a_nesting_in_every_column():
    names = mcreg.elastic_net("a ~ ./x1", DATA[["a", "x1", "x2"]].assign(z=DATA["b"])).exog_names
    assert names == ["Intercept", "x1", "x2", "z", "x1:x2:z"]


@pytest.fixture
def products_made(monkeypatch):
    made, pairs = [], products._pairs

    def counted(left, right):
        made.append(len(left) * len(right))
        return pairs(left, right)

    monkeypatch.setattr(products, "_pairs", counted)
    return made


WIDE = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 41))).add_prefix("x")


@pytest.mark.parametrize("degree", [7, 10**9])
def test_the_work_of_a_power_follows_its_columns(products_made, degree):
    model = mcreg.elastic_net(f"x0 ~ ({' + '.join(WIDE.columns[1:8])})**{degree}", WIDE)
    assert len(model.exog_names) == 128
    assert sum(products_made) < 50 * 128


@pytest.mark.parametrize("right", [" * ".join(WIDE.columns[1:26]), ".**12"])
def test_too_many_terms_are_refused_before_any_is_made(products_made, right):
    with pytest.raises(ValueError, match="a design can have 1,000,000 columns"):
        mcreg.elastic_net(f"x0 ~ {right}", WIDE)
    assert not products_made


@pytest.mark.parametrize(
    "term",
    ["bs(x1, df=2000000)", "bs(x1, degree=9999)", "cr(x1, 50000)", "poly(x1, 10**7)"],
)
def test_the_size_of_a_transform_is_checked_first(term):
    with pytest.raises(ValueError, match="and the limit is"):
        mcreg.elastic_net(f"a ~ {term}", DATA)
