"""The same values give the same fit and predictions, whatever holds them."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mcreg
from tests.helpers.column_forms import INDEXES, columns, decimals, numpy, recast
from tests.helpers.combinations import every_value
from tests.helpers.datasets import table
from tests.helpers.models import FIXED, every_model, fixed_fit

# Values that every dtype below holds exactly.
DATA = table().assign(x1=lambda d: (8 * d["x1"]).round() / 8, flag=lambda d: 1.0 * (d["x2"] > 0))
DATA = DATA.astype({"grade": float})
NUMBERS = ["x1", "grade", "flag", "dose"]
# Each column once by itself, and once where formulaic evaluates it.
FORMULAS = "a + b ~ x1 + grade + flag + site", "a + b ~ scale(x1) + C(grade) + flag:site"


def arrow(kind):
    return lambda column: pd.Series(pa.array(column.tolist()).cast(kind), dtype=pd.ArrowDtype(kind))


DTYPES = [
    *[
        ("grade", kind)
        for kind in ("int8", "uint64", "Int64", object, "int32[pyarrow]", numpy(">i4"))
    ],
    *[("x1", kind) for kind in ("float32", "Float32", "Float64", "double[pyarrow]", object)],
    *[("x1", numpy(kind)) for kind in (">f8", "float16", "longdouble")],
    ("x1", decimals),
    ("x1", arrow(pa.decimal128(9, 3))),
    ("x1", pd.SparseDtype(float, 0)),
    *[("flag", kind) for kind in (bool, "boolean", "bool[pyarrow]")],
    ("flag", lambda column: column.astype(bool).astype(object)),
    *[("a", kind) for kind in ("Float64", "double[pyarrow]", object, decimals, numpy(">f8"))],
    *[("site", kind) for kind in (object, "str", "string", "string[pyarrow]", "category")],
    ("site", arrow(pa.string())),
    ("site", arrow(pa.large_string())),
    ("site", arrow(pa.dictionary(pa.int32(), pa.string()))),
    ("site", pd.CategoricalDtype(["east", "north", "south", "up", "west"])),
]


WITH_A_GAP = DATA.assign(b=DATA["b"].mask(DATA.index == 2))


def fit_to_numbers(data):
    return fixed_fit(mcreg.ElasticNet(columns(data, "ab"), columns(data, NUMBERS)))


@pytest.fixture(scope="module")
def plain_fits():
    """By formula, and under None the fit to the numeric columns."""
    fits = {formula: fixed_fit(mcreg.elastic_net(formula, WITH_A_GAP)) for formula in FORMULAS}
    return fits | {None: fit_to_numbers(WITH_A_GAP)}


@pytest.mark.parametrize(("name", "kind"), DTYPES)
def test_columns_of_any_dtype(plain_fits, name, kind):
    data = recast(WITH_A_GAP, name, kind)
    for formula in FORMULAS:
        found, expected = fixed_fit(mcreg.elastic_net(formula, data)), plain_fits[formula]
        assert_frame_equal(found.params, expected.params)
        assert_frame_equal(expected.predict(data), found.predict(WITH_A_GAP))
    if name != "site":
        found, expected = fit_to_numbers(data), plain_fits[None]
        assert_frame_equal(found.params, expected.params)
        assert_frame_equal(expected.predict(data), expected.fittedvalues)


@pytest.mark.parametrize("dtype", ["int8", "Int64", float, object])
def test_whole_numbers_in_code_neither_overflow_nor_rename_levels(dtype):
    formula, data = "a + b ~ I(100 * grade) + C(grade):x2", table()
    found, expected = (
        fixed_fit(mcreg.elastic_net(formula, each))
        for each in (data.astype({"grade": dtype}), data)
    )
    assert_frame_equal(found.params, expected.params)


def unmasked_nan(column):
    return pd.arrays.FloatingArray(column.to_numpy(), np.zeros(len(column), dtype=bool))


def arrow_nan(column):
    return pd.arrays.ArrowExtensionArray(pa.array(column.to_numpy(), from_pandas=False))


def with_none(column):
    return column.astype(object).where(column.notna(), None)


WITH_NANS = DATA.assign(x1=DATA["x1"].mask(DATA.index == 4), a=DATA["a"].mask(DATA.index == 6))


@cache
def fit_without_row_4(formula):
    return fixed_fit(mcreg.elastic_net(formula, WITH_NANS.drop(4)))


@pytest.mark.parametrize(
    "kind",
    [
        *["Float64", "double[pyarrow]", decimals, unmasked_nan, arrow_nan, with_none, numpy(">f8")],
        lambda column: column.astype("Float64").astype(object),
    ],
)
def test_every_mark_of_a_missing_number(kind):
    data = recast(recast(WITH_NANS, "x1", kind), "a", kind)
    for formula in *FORMULAS, "np.abs(a) + b ~ x1":
        with pytest.warns(mcreg.DataWarning, match=r"1 of 80 rows.*\('x1': 1\)"):
            found = fixed_fit(mcreg.elastic_net(formula, data))
        expected = fit_without_row_4(formula)
        assert_frame_equal(found.params, expected.params)
        assert_frame_equal(found.predict(data), expected.fittedvalues.reindex(DATA.index))


TABLES = {
    "polars": lambda data: pl.DataFrame(data.to_dict("list")),
    "arrow": lambda data: pa.table(data.to_dict("list")),
    "lists": lambda data: data.to_dict("list"),
    "records": lambda data: data.to_dict("records"),
    "big-endian records": lambda data: data.to_records(
        index=False, column_dtypes={name: "U5" if name == "site" else ">f8" for name in data}
    ),
}


@every_value(kind=FIXED, container=TABLES)
def test_tables_of_other_libraries(kind, container):
    convert = TABLES[container]
    expected = fixed_fit(kind.from_formula(FORMULAS[0], DATA))
    found = fixed_fit(kind.from_formula(FORMULAS[0], convert(DATA)))
    assert_frame_equal(found.params, expected.params)
    assert_frame_equal(expected.predict(convert(DATA.iloc[:, ::-1])), expected.fittedvalues)
    parts = DATA[["a", "b"]], DATA[NUMBERS]
    assert_frame_equal(fixed_fit(kind(*map(convert, parts))).params, fixed_fit(kind(*parts)).params)


def test_polars_keeps_its_gaps_and_the_order_of_an_enum():
    order = ["west", "north", "south"]
    clean = DATA.assign(site=pd.Categorical(DATA["site"], order), grade=DATA["grade"].shift())
    data = TABLES["polars"](clean).with_columns(
        pl.col("site").cast(pl.Enum(order)),
        pl.col("grade").fill_nan(None).cast(pl.Int8),
        pl.col("flag").cast(pl.Boolean),
    )
    with pytest.warns(mcreg.DataWarning, match="'grade': 1"):
        found = fixed_fit(mcreg.mcen(FORMULAS[0], data))
    assert_frame_equal(found.params, fixed_fit(mcreg.mcen(FORMULAS[0], clean[1:])).params)
    with pytest.raises(TypeError, match="LazyFrame; convert it"):
        mcreg.mcen(FORMULAS[0], data.lazy())


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@every_model
def test_arrays_of_any_memory_layout(kind):
    y, x = DATA[["a", "b"]].to_numpy(), DATA[NUMBERS].to_numpy()
    expected = fixed_fit(kind(y, x))
    for convert in (
        np.ndarray.tolist,
        np.asfortranarray,
        read_only,
        lambda array: np.repeat(array[::-1], 2, axis=1)[::-1, ::2],
        lambda array: array.astype(">f8"),
        lambda array: array.astype(object),
    ):
        assert_allclose(fixed_fit(kind(convert(y), convert(x))).params, expected.params, atol=1e-9)
        assert_allclose(expected.predict(convert(x)), expected.fittedvalues)


@every_model
def test_the_callers_data_is_never_changed(kind):
    def doubled_in_place(column):
        column *= 2
        return column

    data = DATA.assign(x2=DATA["x2"].astype(object), grade=DATA["grade"].astype("Int64"))
    before = data.copy(deep=True)
    results = fixed_fit(kind.from_formula("a + b ~ . + doubled_in_place(dose):x1", data))
    fixed_fit(kind(data[["a", "b"]], data[NUMBERS])).predict(data)
    assert_frame_equal(results.predict(data), results.fittedvalues)
    assert_frame_equal(data, before)
    plain = fixed_fit(kind.from_formula("a + b ~ . + I(2 * dose):x1", data))
    assert_allclose(results.params, plain.params)


@every_value(kind=FIXED, index_name=INDEXES)
def test_rows_go_by_position_and_keep_their_labels(kind, index_name):
    index = INDEXES[index_name]
    clean = DATA.assign(x1=DATA["x1"].mask(DATA.index == 5))
    data = clean.set_axis(index)
    for make in (
        lambda each: kind.from_formula(FORMULAS[1], each),
        lambda each: kind(each[["a", "b"]], each[NUMBERS]),
    ):
        with pytest.warns(mcreg.DataWarning, match="1 of 80 rows"):
            found = fixed_fit(make(data))
        expected = fixed_fit(make(clean.drop(5)))
        assert_frame_equal(found.resid, expected.resid.set_axis(index.delete(5)), check_freq=False)
        padded = expected.fittedvalues.reindex(clean.index).set_axis(index)
        assert_frame_equal(found.predict(data), padded)


@pytest.mark.parametrize("argument", ["weights", "offset"])
@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_weights_and_offsets_must_have_the_datas_index(argument, index):
    data = DATA.set_axis(index)
    found = fixed_fit(mcreg.mcen("a + b ~ x1", data, **{argument: data["dose"]}))
    expected = fixed_fit(mcreg.mcen("a + b ~ x1", DATA, **{argument: "dose"}))
    assert_frame_equal(found.params, expected.params)
    with pytest.raises(ValueError, match=f"index of {argument} differs"):
        mcreg.mcen("a + b ~ x1", data, **{argument: DATA["dose"]})


def test_arrow_encodings_are_only_storage():
    days = pd.date_range("2020-01-30", periods=4).repeat(20)
    clean = DATA.assign(day=days)
    data = pa.table(
        {
            "a": pa.array(DATA["a"].tolist()),
            "grade": pa.array(DATA["grade"].astype(int).tolist()).dictionary_encode(),
            "site": pa.array(DATA["site"].tolist(), pa.string_view()),
            "day": pa.array(days.to_numpy()),
            "unused": pa.array(["u", None] * 40).dictionary_encode(null_encoding="encode"),
        }
    )
    formula = "a ~ grade + site + C(day.dt.month) + I(day > '2020-02-01')"
    expected = fixed_fit(mcreg.mcen(formula, clean))
    for each in data, data.to_pandas(types_mapper=pd.ArrowDtype):
        assert expected.params.equals(fixed_fit(mcreg.mcen(formula, each)).params)


def test_repeated_names_in_an_arrow_table():
    data = pa.table([DATA[name].tolist() for name in ("a", "x1", "x2")], names=["a", "x", "x"])
    with pytest.raises(ValueError, match="duplicate column names: 'x'"):
        mcreg.mcen("a ~ .", data)


def test_a_bare_column_of_categories_keeps_their_order():
    labels, order = np.where(DATA["a"] > 0, "high", "low").tolist(), ["low", "high"]
    expected = fixed_fit(mcreg.ElasticNet(DATA["a"] > 0, DATA[NUMBERS], family="binomial"))
    for endog in pd.Categorical(labels, order), pl.Series(labels, dtype=pl.Enum(order)):
        found = fixed_fit(mcreg.ElasticNet(endog, DATA[NUMBERS], family="binomial"))
        assert_allclose(found.params, expected.params)


def test_polars_weights_are_no_predictor():
    data = TABLES["polars"](DATA)
    found = fixed_fit(mcreg.mcen("a + b ~ .", data, weights=data["dose"]))
    expected = fixed_fit(mcreg.mcen("a + b ~ .", DATA, weights="dose"))
    assert_frame_equal(found.params, expected.params)
    assert "dose" in mcreg.mcen("a + b ~ .", data, weights=2 * data["dose"]).exog_names


def test_groups_in_a_polars_frame():
    levels = {"subject": ["p", "p", "q"]}
    found, expected = (
        mcreg.group_fused_lasso("a + b + c ~ x1 + x2", DATA, groups=kind(levels)).fit(
            0.05, fusion_ratio=0.2
        )
        for kind in (pl.DataFrame, pd.DataFrame)
    )
    assert_frame_equal(found.params, expected.params)


@pytest.mark.parametrize(
    ("text", "message"),
    [("x,a,a\n1,2,2\n2,5,5\n", "duplicate column names: 'a'"), (",x,a\n1,4,2\n2,3,5\n", "no name")],
)
def test_names_that_polars_made_up(text, message):
    with pytest.warns(mcreg.DataWarning, match=message):
        mcreg.mcen("a ~ .", pl.read_csv(text.encode()))
