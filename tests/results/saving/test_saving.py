"""What `save`, `load` and `remove_data` keep, and what they let go."""

import datetime as dt
import gc
import importlib
import io
import json
import pickle
import subprocess
import sys
import weakref
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit  # noqa: F401 (a formula uses it)

import mcreg
from mcreg.results.saving.values import pack, unpack
from tests.helpers.datasets import clustered, family_table, table
from tests.helpers.models import FIXED, every_model_of_some_family, fixed_fit
from tests.helpers.saved_members import assert_same_members, members


@pytest.fixture
def reloaded(tmp_path):
    def save_and_load(results):
        results.save(tmp_path / "model.mcreg")
        return mcreg.load(tmp_path / "model.mcreg", trusted=True)

    return save_and_load


def assert_prints_the_same(results, other):
    for form in "as_text", "as_html", "as_latex":
        assert getattr(results.summary(), form)() == getattr(other.summary(), form)()


def assert_equal_tables(table, other):
    pd.testing.assert_frame_equal(pd.DataFrame(table), pd.DataFrame(other), check_exact=True)


@every_model_of_some_family
def test_every_model_comes_back_whole(kind, family, reloaded):
    data = family_table(family, n=240)
    sides = {} if kind is mcreg.MRCE else {"weights": "w", "offset": np.str_("x2")}
    model = kind.from_formula("a + b + c ~ scale(x1) + site", data[:120], family=family, **sides)
    results = model.fit(**FIXED[kind] | {"alpha": [0.1, 0.03]}, cv=2)
    loaded, expected = reloaded(results), members(results, data[120:])
    assert_prints_the_same(results, loaded)
    assert_equal_tables(loaded.cv_results, results.cv_results)
    results.remove_data()
    for each in loaded, results, pickle.loads(pickle.dumps(loaded)):
        assert_same_members(members(each, data[120:]), expected)
        assert_prints_the_same(each, loaded)


@pytest.mark.parametrize(
    "right",
    [
        "site * x1 + C(grade)",
        "0 + site:C(grade)",
        "C(site, Treatment('west')) + C(grade, Poly)",
        "C(x1 > 0) + C(grade % 2, Sum) + x2",
        "scale(x1) + center(x2) + standardize(dose)",
        "bs(x1, df=5) + cr(x2, df=4, constraints='center') + cc(dose, df=3)",
        "poly(x1, 3) + scale(np.log(dose)):site",
        "bs(x1, knots=knots) + I(x2 > limits['x2']) + expit(dose)",
        "C(site, levels=order) + C(pd.cut(x1, [-np.inf, 0, np.inf]))",
        "I(grade.map(points)) + `net %` + ranked",
        ". - x2",
    ],
)
def test_formulas_keep_what_they_learned(right, reloaded):
    knots, limits, order = np.array([0.0, 0.5]), {"x2": 0.1}, ("west", "north", "south")  # noqa: F841
    points = pd.Series({1: 0.5, 2: 3.0, 3: 4.0})  # noqa: F841
    data = table(n=120).assign(**{"net %": np.arange(120.0) % 7})
    data["ranked"] = pd.Categorical(data["site"], order, ordered=True)
    results = mcreg.elastic_net(f"a + scale(b) ~ {right}", data).fit(0.01, l1_ratio=0)
    loaded, new = reloaded(results), data[data["site"] == "south"][:3]
    assert_equal_tables(loaded.predict(new), results.predict(new))
    pd.testing.assert_frame_equal(loaded.predict(new), results.fittedvalues.loc[new.index])
    assert_equal_tables(loaded.score(new), results.score(new))
    assert_prints_the_same(results, loaded)


def test_a_loaded_formula_still_refuses_a_new_level(reloaded):
    loaded = reloaded(fixed_fit(mcreg.mcen("a + b ~ x1 + site", table())))
    with pytest.raises(ValueError, match="'east'"):
        loaded.predict({"x1": 0, "site": "east"})


def test_another_process_needs_nothing_but_the_file(tmp_path):
    cut = 0.25  # noqa: F841
    formula = "a + b ~ bs(x1, df=4) + np.sqrt(dose) + expit(x2 - cut) + site"
    results = fixed_fit(mcreg.mcen(formula, table()))
    results.save(tmp_path / "model")
    row = {"x1": 0.5, "x2": 1.0, "dose": 2.0, "site": "west"}
    code = f"import mcreg; print(mcreg.load('model').predict({row}).to_numpy().tolist())"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.strip() == str(results.predict(row).to_numpy().tolist())


def test_a_function_that_cannot_be_imported_is_refused(tmp_path):
    def double(values):
        return 2 * values

    results = fixed_fit(mcreg.mcen("a + b ~ double(x1)", table()))
    with pytest.raises(TypeError, match=r"cannot be saved.*'double'.*Define it in a module"):
        results.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "names",
    [
        [3, 1, 2],
        [0.5, 1.5, np.inf],
        [("a", 1), ("a", 2), ("b", 1)],
        ["$", "\udcff\x00", 7],
        pd.date_range("2020-03-28", periods=3, tz="Europe/Paris"),
        pd.period_range("2020-01", periods=3, freq="M"),
        pd.to_timedelta([1, 2, 3], unit="h"),
        pd.interval_range(0, 3),
        [dt.date(2020, 1, 1), dt.time(3), Decimal("1.50")],
    ],
    ids=lambda names: type(names[0]).__name__,
)
def test_names_keep_their_types(names, reloaded):
    y, x, _ = clustered(0, p=3, r=3)
    index = pd.Index(names, dtype=object if isinstance(names, list) else None, tupleize_cols=False)
    endog, exog = pd.DataFrame(y, columns=index), pd.DataFrame(x, columns=index[::-1])
    labels = [1, 2, 3] if isinstance(names[0], tuple) else names  # a label is no sequence
    clusters = dict(zip(names, labels, strict=True))
    for model in mcreg.MCEN(endog, x, clusters=clusters), mcreg.ElasticNet(y, exog):
        results = model.fit(0.01, **{"fusion": 1} if isinstance(model, mcreg.MCEN) else {})
        loaded = reloaded(results)
        assert_equal_tables(loaded.params, results.params)
        assert_equal_tables(loaded.tidy(), results.tidy())
        assert repr(loaded.model.endog_names) == repr(results.model.endog_names)
        assert repr(loaded.model.exog_names) == repr(results.model.exog_names)
    assert_equal_tables(loaded.predict(exog[index]), results.predict(exog))


def test_a_name_that_no_file_can_hold_is_refused(tmp_path):
    y, x, _ = clustered(0, r=1)
    results = mcreg.ElasticNet(pd.Series(y[:, 0], name=int), x).fit(0.1)
    with pytest.raises(TypeError, match="cannot hold the type"):
        results.save(tmp_path / "model")


def test_arrays_one_response_and_a_fit_on_a_path(reloaded):
    y, x, _ = clustered(0, r=1)
    x = np.column_stack([x, np.ones(len(x))])
    for results in mcreg.ElasticNet(y[:, 0], x).fit_path([100, 0.1]):
        loaded = reloaded(results)
        pd.testing.assert_series_equal(loaded.params, results.params)
        pd.testing.assert_series_equal(loaded.predict(sparse.csr_array(x)), results.fittedvalues)
        assert loaded.rsquared == results.rsquared
        assert_prints_the_same(results, loaded)


@pytest.mark.parametrize("from_formula", [True, False])
def test_a_wide_model_is_small(from_formula, tmp_path):
    rng = np.random.default_rng(0)
    names = [f"ENSG{number:011}" for number in rng.choice(10**8, 25_000, replace=False)]
    x = pd.DataFrame(rng.standard_normal((40, len(names))), columns=names)
    y = pd.DataFrame(rng.standard_normal((40, 8)), columns=list("abcdefgh"))
    formula = " + ".join(y) + " ~ ."
    model = mcreg.elastic_net(formula, y.join(x)) if from_formula else mcreg.ElasticNet(y, x)
    results = model.fit(0.3)
    assert results.tidy()["term"].nunique() > 100
    results.save(tmp_path / "model")
    assert (tmp_path / "model").stat().st_size < 1_000_000
    assert_equal_tables(mcreg.load(tmp_path / "model").predict(x), results.predict(x))


def test_the_file_is_json_and_arrays_that_do_not_grow_with_the_rows(tmp_path):
    def contents(n):
        data = table(n=n).assign(fold=np.arange(n) % 3).set_axis([f"row {i}" for i in range(n)])
        model = mcreg.mcen("a + b + c ~ bs(x1, df=4) + site", data, weights="dose")
        model.fit([2e-6, 1e-6], fusion=1, n_clusters=1, cv="fold").save(tmp_path / "model")
        with zipfile.ZipFile(tmp_path / "model") as archive:
            text, *arrays = map(archive.read, archive.namelist())
        assert b"row 1" not in text
        return len(text), [np.load(io.BytesIO(each), allow_pickle=False).shape for each in arrays]

    (few, few_shapes), (many, many_shapes) = contents(60), contents(3000)
    assert many_shapes == few_shapes
    assert many < few + 100


def test_the_same_results_give_the_same_bytes(tmp_path, reloaded):
    results = fixed_fit(mcreg.mcen("a + b + c ~ scale(x1) * site", table()))
    reloaded(results).save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "model.mcreg").read_bytes()


def test_remove_data_lets_go_of_the_rows_and_leaves_the_model_alone():
    def make(data):  # before Python 3.13, reading a frame's variables keeps them until it ends
        return mcreg.mcen("a + b + c ~ bs(x1, df=4) + site", data)

    model = make(data := table(n=5000))
    results, other = model.fit(fusion=1, n_clusters=1, cv=np.arange(5000) % 2), fixed_fit(model)
    assert len(results.resid) == len(results.fittedvalues) == 5000
    results.remove_data()
    results.remove_data()
    assert len(pickle.dumps(results)) < 20_000
    assert len(other.resid) == results.nobs == 5000
    references = weakref.ref(data), weakref.ref(model)
    del data, model, other
    gc.collect()
    assert [reference() is None for reference in references] == [True, True]


def test_what_needs_the_rows_says_so(reloaded):
    model = mcreg.mcen("a + b ~ x1", family_table("binomial"), family="binomial")
    loaded = reloaded(fixed_fit(model))
    for action in [
        *[loaded.predict, loaded.bootstrap, loaded.refit, loaded.plot_roc],
        lambda: loaded.fittedvalues,
        lambda: loaded.resid,
        lambda: loaded.model.fit(),
        lambda: mcreg.compare({"loaded": loaded}),
    ]:
        with pytest.raises(ValueError, match=r"loaded from a file, or remove_data\(\) was called"):
            action()


SITES = ["north", "south", "west"]


@pytest.mark.parametrize(
    ("term", "k"),
    [
        (
            "I(site.map(k) >= 'mid')",
            pd.Series(["lo", "mid", "hi"], SITES, pd.CategoricalDtype(["lo", "mid", "hi"], True)),
        ),
        ("I(site.map(k) > 0.1)", pd.Series([0.1, 0.2, 0.3], SITES, "float32")),
        ("I(x1 * (1 + ~k))", np.True_),
        ("I(x1 - k.round(1))", np.float64(0.26)),
        ("I(x1 - k.loc['west'].mean())", table().groupby(["site", "grade"])["x1"].mean()),
        ("I(x1 / k.loc['std', 'x1'])", table()[["x1", "x2"]].describe()),
        ("C(site, levels=k)", table()["site"].unique()),
    ],
)
def test_a_formulas_constants_mean_the_same(term, k, reloaded):
    results = mcreg.elastic_net(f"a + b ~ x2 + {term}", table()).fit(0.01, l1_ratio=0)
    assert_equal_tables(reloaded(results).predict(table()), results.fittedvalues)


def test_tables_keep_their_dtypes():
    days = pd.date_range("2020-01-01", periods=2)
    columns = [pd.array([1, None], "Int8"), pd.array(["a", None], "string"), ["a", None]]
    columns += [days, days.tz_localize("Asia/Tokyo"), days.to_period(), days - days[0]]
    columns += [
        pd.cut([1, np.nan], [0, 2]),
        pd.interval_range(0, 2),
        [pd.NA, pd.NaT],
        [True, False],
    ]
    frame = pd.DataFrame(dict(enumerate(columns))).rename_axis(columns="kind")
    for keys in [], [3], [0, 1], [7]:
        keyed, arrays = frame.set_index(keys) if keys else frame, {}
        text = json.dumps(pack(keyed, arrays), allow_nan=False)
        pd.testing.assert_frame_equal(unpack(json.loads(text), arrays), keyed, check_freq=False)


def test_later_changes_to_a_constant_reach_neither_the_model_nor_the_file(reloaded):
    points = {"grade": {1: 0.5, 2: 3.0, 3: 4.0}}
    results = mcreg.elastic_net("a ~ grade.map(points['grade'])", table()).fit(0.01, l1_ratio=0)
    points["grade"][2] = 50
    for each in results, reloaded(results):
        assert_equal_tables(each.predict(table()), results.fittedvalues)


def test_a_constant_as_long_as_the_data_is_warned_of(tmp_path):
    y = table()["a"].tolist()  # noqa: F841
    results = mcreg.elastic_net("I(a - np.mean(y)) ~ x1", table()[:50]).fit(0.1)
    with pytest.warns(mcreg.DataWarning, match="The file holds all of 'y'"):
        results.save(tmp_path / "model")


def test_submodules_are_imported_and_functions_go_by_public_names(tmp_path, monkeypatch):
    (package := tmp_path / "lab").mkdir()
    sources = {"__init__": "", "_impl": "def cube(x): return x**3"}
    sources["terms"] = "from lab._impl import cube\n__all__ = ['cube']"
    for name, source in sources.items():
        (package / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    import lab.terms

    cube = lab.terms.cube  # noqa: F841
    formulas = {"dotted": "a ~ lab.terms.cube(x1)", "bare": "a ~ cube(x1)"}
    for name, formula in formulas.items():
        (results := mcreg.elastic_net(formula, table()).fit(0.01)).save(tmp_path / name)
    (package / "_impl.py").rename(package / "_moved.py")
    (package / "terms.py").write_text("from lab._moved import cube")
    for name in formulas:
        for module in [each for each in sys.modules if each.partition(".")[0] == "lab"]:
            del sys.modules[module]
        importlib.invalidate_caches()
        loaded = mcreg.load(tmp_path / name, trusted=True)
        assert_equal_tables(loaded.predict(table()), results.fittedvalues)


def test_a_state_that_formulaic_would_learn_anew_is_refused(tmp_path):
    mcreg.elastic_net("a ~ scale(x1)", table()).fit(0.01).save(tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model") as old, zipfile.ZipFile(tmp_path / "new", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'"center"', b'"middle"'))
    with pytest.raises(ValueError, match="does not give the terms that it gave in the fit"):
        mcreg.load(tmp_path / "new").predict(table()[:5])
