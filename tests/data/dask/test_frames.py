"""Fits and predictions on Dask frames, under the synchronous scheduler."""

import pickle
from collections import Counter

import cloudpickle
import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import mcreg
from tests.helpers.dask_frames import assert_same_fit, partitioned
from tests.helpers.datasets import table

SITES = ["north", "south", "west"]
PLAIN = "a + b + c ~ x1 + x2 + dose"
RAGGED = (0, 0, 25, 26, 26, 70, 120)  # six partitions: two are empty, and one has a single row
GROUPS = {"groups": [1, 1, 2]}


@pytest.fixture
def data(original):
    return original.copy()


@pytest.fixture(scope="module")
def original():
    """Sorted, so that no partition has every level, with an unsorted index that repeats."""
    rng = np.random.default_rng(5)
    frame = table(n=120).sort_values(["site", "grade"])
    frame = frame.assign(
        kind=pd.Categorical(frame.site, SITES[::-1]),
        flag=np.arange(120) > 70,
        w=rng.integers(0, 4, 120) / 2,
        o=rng.normal(size=120),
        fold=rng.choice(list("zyxw"), 120),
    )
    return frame.set_axis(rng.integers(50, size=120))


def unreadable(frame):
    return partitioned(frame, cuts=[None, "Reading fails on this."])


@pytest.mark.parametrize(
    ("make", "options", "arguments"),
    [
        (mcreg.mcen, {}, {}),
        (mcreg.mcen, {"clusters": [1, 2, 1]}, {"rule": "1se"}),
        (mcreg.elastic_net, {"weights": "w", "offset": "o"}, {"per_response": True}),
        (mcreg.elastic_net, {"offset": ["o", "w", "grade"], "intercept": False}, {}),
        (mcreg.elastic_net, {"standardize": False, "penalty_factor": {"x1": 0, "x2": 2}}, {}),
        (mcreg.group_fused_lasso, GROUPS, {"fusion_ratio": [0, 0.3]}),
        (mcreg.group_fused_lasso, GROUPS | {"adaptive": True}, {"fusion_ratio": 0.3}),
    ],
)
def test_a_search_on_labelled_folds_is_that_in_memory(data, make, options, arguments):
    found, expected = (
        make(PLAIN, each, **options).fit(cv="fold", tol=1e-10, **arguments)
        for each in (partitioned(data), data)
    )
    assert_same_fit(found, expected)
    assert found.summary().as_text() == expected.summary().as_text()
    assert_frame_equal(found.tidy(), expected.tidy())
    roots = found._similarity_root, expected._similarity_root
    np.testing.assert_allclose(*(root.T @ root for root in roots), atol=1e-8)


def halved(values):
    return values / 2


@pytest.mark.parametrize(
    "formula",
    [
        "a + b ~ . - site - fold",
        "a ~ np.log(dose) + x1:x2 + I(x1**2) + halved(x2) + x1.clip(0, 1)",
        "np.exp(a / 9) + I(b - c) ~ x1 * kind + C(flag)",
        "a + b ~ 0 + C(site, levels=['west', 'north', 'south']) + C(grade, levels=[3, 2, 1, 0])",
        "a + b ~ C(kind, contr.sum) + C(x1 > 0) + C(grade // 2, levels=[0, 1])",
        "a + b ~ I(site == 'west') + flag:x1 + const",
    ],
)
def test_terms_that_work_row_by_row(data, formula):
    data = data.assign(const=1.0) if "const" in formula else data
    found, expected = (
        mcreg.elastic_net(formula, each).fit(0.01, l1_ratio=0.5, tol=1e-11)
        for each in (partitioned(data), data)
    )
    assert_same_fit(found, expected)
    np.testing.assert_allclose(found.predict(data), expected.predict(data), rtol=1e-7)


def test_many_dummies_and_more_terms_than_rows(data, monkeypatch):
    monkeypatch.setattr("mcreg.data.moments._LEAST_ROWS", 4)
    monkeypatch.setattr("mcreg._batches._BATCH_CELLS", 1000)
    data["cell"] = pd.Categorical(np.arange(120) % 60)
    search = {"l1_ratio": 0.5, "cv": "fold", "tol": 1e-11}  # the lasso would have many optima
    found, expected = (
        mcreg.elastic_net("a + b ~ C(cell) * x1 + x2", each).fit([0.1, 0.2], **search)
        for each in (partitioned(data), data)
    )
    assert len(found.params) > found.nobs
    assert_same_fit(found, expected, rtol=1e-6)


def test_a_path_is_that_in_memory(data):
    found, expected = (
        mcreg.mcen(PLAIN, each).fit_path(fusion=1, n_clusters=2, tol=1e-10)
        for each in (partitioned(data), data)
    )
    np.testing.assert_allclose(found.alphas, expected.alphas)
    assert_same_fit(found[10], expected[10])
    assert found[0].summary().as_text() == expected[0].summary().as_text()


def test_a_search_reads_each_partition_once(data, tmp_path):
    reads = Counter()
    model = mcreg.mcen(PLAIN, partitioned(data, RAGGED, reads))
    assert reads == {0: 1, 1: 1, 2: 1}  # the first is empty, so the next two are tried
    reads.clear()
    results = model.fit(fusion=1, cv=3)
    results.summary(), results.save(tmp_path / "fit.mcreg")
    results.predict(), results.resid, results.predict(partitioned(data, RAGGED, reads))
    assert reads == dict.fromkeys(range(6), 1)


def test_random_folds_follow_the_seed_and_not_the_scheduler(data):
    model = mcreg.elastic_net(PLAIN, partitioned(data, RAGGED))
    first = model.fit(cv=3, tol=1e-10)
    with dask.config.set(scheduler="threads", num_workers=3):
        assert_frame_equal(
            model.fit(cv=3, tol=1e-10).cv_results, first.cv_results, check_exact=True
        )
    assert model.fit(cv=3, random_state=1).cv_results.score[5] != first.cv_results.score[5]
    assert "in 3 folds" in " ".join(first.summary().as_text().split())
    expected = mcreg.elastic_net(PLAIN, data).fit(**first.tuning, tol=1e-10)
    assert_frame_equal(first.params, expected.params, rtol=1e-7)


def test_partitions_too_small_to_fill_the_folds(data):
    model = mcreg.elastic_net(PLAIN, partitioned(data, (0, 6, 12)))
    with pytest.raises(ValueError, match="cv=10 leaves folds empty"):
        model.fit()
    assert "in 7 folds" in " ".join(model.fit(cv=7).summary().as_text().split())


def test_huge_means_and_a_constant_column(data):
    far = data.assign(x1=data.x1 + 1e9, a=data.a - 1e9, still=1e9 + 0.1)
    near = far.assign(x1=far.x1 - 1e9, a=far.a + 1e9)  # exactly the same spread
    found, expected = (
        mcreg.elastic_net(PLAIN + " + still", each, weights="w").fit(cv="fold", tol=1e-10)
        for each in (partitioned(far, RAGGED), near)
    )
    assert_frame_equal(found.params[1:], expected.params[1:], rtol=1e-5)
    assert_frame_equal(found.cv_results, expected.cv_results, rtol=1e-5)
    assert_series_equal(found.rsquared, expected.rsquared, rtol=1e-5)
    assert not found.params.loc["still"].any()


def test_columns_are_judged_tiny_by_all_their_rows(data):
    data[["a", "x1"]] = data[["a", "x1"]].mul(np.where(np.arange(120) < 25, 1e-60, 1), axis=0)
    assert_same_fit(*(mcreg.elastic_net(PLAIN, f).fit(0.1) for f in (partitioned(data), data)))
    for name in "a", "x1":
        with pytest.raises(ValueError, match=f"'{name}' is all below"):
            mcreg.elastic_net(PLAIN, partitioned(data.assign(**{name: data.b * 1e-60}))).fit(0.1)


def test_rows_with_gaps_are_dropped_with_one_warning(data):
    for column, rows in {"x1": [0, 30, 99], "kind": [30, 80], "o": [5], "a": [7, 99]}.items():
        data.iloc[rows, data.columns.get_loc(column)] = np.nan
    data.iloc[7, :3] = np.nan
    fits, messages = [], []
    for each in partitioned(data, (0, 1, 25, 25, 120)), data:
        with pytest.warns(mcreg.DataWarning, match="Dropped 6 of 120 rows") as caught:
            fits.append(mcreg.elastic_net(PLAIN + " + kind", each, offset="o").fit(cv="fold"))
        messages.append([str(warning.message) for warning in caught])
    assert messages[0] == messages[1]
    found, expected = fits
    assert_same_fit(found, expected)
    assert_frame_equal(found.fittedvalues.compute(), expected.fittedvalues)
    assert_frame_equal(found.resid.compute(), expected.resid)
    assert_frame_equal(found.predict(offset=0).compute(), expected.predict(offset=0))
    with pytest.raises(ValueError, match=r"'x1' in row \d+, and missing='raise'"):
        mcreg.elastic_net("b ~ x1", partitioned(data), missing="raise").fit(0.1)


def test_a_missing_offset_costs_its_cell_or_else_its_row(data):
    def fit(frame):
        return mcreg.elastic_net("a + b ~ x1", frame, offset={"b": "o", "a": "dose"}).fit(
            0.1, tol=1e-10
        )

    data.iloc[-1, data.columns.get_loc("o")] = np.nan
    with pytest.warns(mcreg.DataWarning, match=r"Left out 1 response cell .*\('o': 1\)"):
        found = fit(partitioned(data))
    with pytest.warns(mcreg.DataWarning, match=r"Left out 1 response cell .*\('o': 1\)"):
        assert_same_fit(found, fit(data))
    data.iloc[-1, data.columns.get_loc("dose")] = np.nan
    with pytest.warns(mcreg.DataWarning, match="Dropped 1 of 120 rows"):
        assert_same_fit(fit(partitioned(data)), fit(data))


def test_declared_levels_that_no_row_has(data):
    def fit(frame, levels):
        frame = frame.astype({"site": pd.CategoricalDtype(levels)})
        return mcreg.elastic_net("a + b ~ site + x1", frame).fit(0.01, tol=1e-10).params

    with pytest.warns(mcreg.DataWarning, match="No usable row has 'east' in 'site'"):
        params = fit(partitioned(data), [*SITES, "east"])
    assert not params.loc["site[T.east]"].any()
    assert_frame_equal(params.drop("site[T.east]"), fit(data, [*SITES, "east"]))
    with pytest.raises(ValueError, match="'east', the first level of 'site'"):
        fit(partitioned(data), ["east", *SITES])


def test_levels_that_the_formula_lists_overrule_the_dtype(data):
    data = data.assign(kind=data.kind.cat.as_ordered())[data.site != "north"]
    formula = "a ~ C(kind, levels=SITES[1:]) + I(kind < 'south'):x1"
    assert_same_fit(*(mcreg.elastic_net(formula, f).fit(0.01) for f in (partitioned(data), data)))


def test_levels_that_dask_has_found(data):
    frame = dd.from_pandas(data.reset_index(drop=True), npartitions=3)
    expected = mcreg.elastic_net("a + b ~ x1 * site", data).fit(0.01, tol=1e-10)
    found = mcreg.elastic_net("a + b ~ x1 * site", frame.categorize(["site"])).fit(0.01, tol=1e-10)
    assert_same_fit(found, expected)
    levels = frame.site.unique().compute().sort_values()
    assert list(levels) == SITES
    found = mcreg.elastic_net("a + b ~ x1 * C(site, levels=levels)", frame).fit(0.01, tol=1e-10)
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-7)


def test_a_dictionary_in_a_parquet_file_that_pandas_did_not_write(data, tmp_path):
    columns = {"a": data.a.to_numpy(), "site": pa.array(list(data.site)).dictionary_encode()}
    pq.write_table(pa.table(columns), tmp_path / "rows.parquet")
    frame, formula = dd.read_parquet(tmp_path / "rows.parquet"), "a ~ C(site, levels=SITES)"
    with pytest.raises(ValueError, match="levels of 'site' are not known"):
        mcreg.elastic_net("a ~ site", frame)
    assert_same_fit(*(mcreg.elastic_net(formula, each).fit(0.01) for each in (frame, data)))


def test_unlike_spreads_are_pointed_out(data):
    model = mcreg.group_fused_lasso(PLAIN, partitioned(data.assign(b=data.b * 99)), **GROUPS)
    with pytest.warns(mcreg.DataWarning, match="spread of 'b' is over ten times that of 'a'"):
        model.fit(0.1, fusion_ratio=0.5)


def test_a_later_change_to_the_frame_does_not_reach_the_model(data):
    frame = partitioned(data)
    model = mcreg.elastic_net(PLAIN, frame)
    frame["x1"] = 0.0
    assert_same_fit(model.fit(0.1), mcreg.elastic_net(PLAIN, data).fit(0.1))


def test_saving_pickling_and_removing_the_data(data, tmp_path):
    formula = "a + b ~ x1 + C(site, levels=SITES) + kind:x2"
    results = mcreg.mcen(formula, partitioned(data)).fit([0.01, 0.1], fusion=1, cv="fold")
    expected, text = results.fittedvalues.compute(), results.summary().as_text()
    copied = pickle.loads(pickle.dumps(results))
    assert_frame_equal(copied.fittedvalues.compute(), expected)
    results.save(tmp_path / "fit.mcreg")
    results.remove_data()
    for each in results, copied, mcreg.load(tmp_path / "fit.mcreg"):
        assert each.summary().as_text() == text
        assert_frame_equal(each.predict(partitioned(data)).compute(), expected)
    with pytest.raises(ValueError, match="remove_data"):
        results.predict()


@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        (lambda df: mcreg.mcen("a + b ~ scale(x1) + site", df, clusters=[1, 2], offset="o"), {}),
        (lambda df: mcreg.elastic_net("grade ~ x1", df, family="poisson"), {"exposure": "dose"}),
        (lambda df: mcreg.ElasticNet(df[["a", "b"]], df[["x2", "x1"]]), {"offset": 2}),
    ],
)
def test_any_fit_predicts_a_dask_frame_lazily(data, make, arguments):
    data = data.reset_index(drop=True)
    model = make(data)
    results = model.fit(0.01, **({"fusion": 0} if isinstance(model, mcreg.MCEN) else {}))
    assert dask.is_dask_collection(results.predict(unreadable(data), **arguments))
    data.loc[3, "x1"] = np.nan
    frame = dd.from_pandas(data, npartitions=3)
    predicted, expected = results.predict(frame, **arguments), results.predict(data, **arguments)
    assert predicted.divisions == frame.divisions
    assert predicted.ndim == expected.ndim
    assert_frame_equal(pd.DataFrame(predicted.compute()), pd.DataFrame(expected))


def test_predictions_carry_no_training_rows(data):
    results = mcreg.elastic_net(PLAIN + " + scale(o)", data).fit(0.01)
    value = data.x1.to_numpy()[17].tobytes()
    assert value in cloudpickle.dumps(results)
    new = dd.from_pandas(table(seed=3).assign(o=1.0), npartitions=2)
    assert value not in cloudpickle.dumps(dict(results.predict(new).dask))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: mcreg.mrce(PLAIN, f), "MRCE takes no Dask frame"),
        (lambda f: mcreg.tree_lasso(PLAIN, f), "TreeLasso takes no Dask frame"),
        (lambda f: mcreg.group_fused_lasso(PLAIN, f), "needs groups="),
        (lambda f: mcreg.mcen(PLAIN, f, weights=f.w), "weights must be the name of a column"),
        (lambda f: mcreg.mcen(PLAIN, f, offset=np.ones(120)), "offset must be the name"),
        (lambda f: mcreg.mcen(PLAIN, f, weights="ww"), "no column 'ww'"),
        (lambda f: mcreg.mcen("a + b ~ .", f), "levels of 'site' are not known"),
        (lambda f: mcreg.mcen("a ~ grade", f.astype({"grade": "category"})), "levels of 'grade'"),
        (lambda f: mcreg.mcen("a ~ x1:C(grade)", f), "levels of 'grade' are not known"),
        (lambda f: mcreg.mcen("a ~ C(site, levels=site.unique())", f), "levels of 'site'"),
        (lambda f: mcreg.mcen("a ~ x3", f), "no column 'x3'"),
        (lambda f: mcreg.mcen("a ~ x1", f.a), "must be a frame"),
        (lambda f: mcreg.mcen("a ~ x1", {"a": f.a, "x1": f.x1}), "data is a Dask collection"),
        (lambda f: mcreg.MCEN(f[["a", "b"]], f[["x1"]]), "endog is a Dask collection"),
        (lambda f: mcreg.MCEN(np.ones(120), f.x1), "exog is a Dask collection"),
        (lambda f: mcreg.mcen(PLAIN, table(), weights=f.w), "is a Dask collection"),
        (lambda f: mcreg.mcen("a ~ I(x1 * f.w)", table()), "'f' is a Dask collection"),
        (lambda f: mcreg.mcen(PLAIN, table()).fit(cv=f.fold), "cv is a Dask collection"),
        (lambda f: in_memory(PLAIN).score(f), "data is a Dask collection"),
        (lambda f: in_memory(PLAIN).refit(f), "data is a Dask collection"),
        (lambda f: in_memory(PLAIN).predict(f[["x1", "x2"]]), "no column 'dose'"),
        (lambda f: in_memory(PLAIN).predict(f, offset=np.ones(120)), "offset must be the name"),
        (lambda f: in_memory("a ~ I(x1 - x1.mean())").predict(f), "depends on the other rows"),
    ],
)
def test_what_is_refused_before_any_row_is_read(data, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(unreadable(data))


def in_memory(formula):
    return mcreg.elastic_net(formula, table()).fit(0.1)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        *(
            (f"a ~ x2 + {term}", "depends on the other rows")
            for term in (
                "scale(x1)",
                "np.exp(center(x1)):x2",
                "bs(x1, df=4)",
                "poly(x1, 2)",
                "I(x1 - x1.mean())",
                "x1.rank()",
            )
        ),
        ("scale(a) ~ x1", r"'scale\(a\)' in a row depends on the other rows"),
        ("a ~ C(grade // 2)", r"levels of 'C\(grade // 2\)' are not known"),
    ],
)
def test_terms_that_need_the_whole_column_are_refused(data, formula, message):
    with pytest.raises(ValueError, match=message):
        mcreg.elastic_net(formula, partitioned(data))


def test_a_term_that_only_other_partitions_show_to_need_them(data):
    data["year"] = 2020 + (np.arange(120) >= 25)
    model = mcreg.elastic_net("a ~ x1 + I(year - year.min())", partitioned(data))
    with pytest.raises(ValueError, match="depends on the other rows"):
        model.fit(0.1)


@pytest.mark.parametrize(
    "term", ["I(z - z.min())", "I(z / z.max())", "I(z - z.mean())", "I((day - day.min()).dt.days)"]
)
def test_a_term_that_only_one_row_shows_to_need_the_others(term):
    data = table(n=600).assign(z=1.0, day=pd.Timestamp("2020"))
    data.loc[433, ["z", "day"]] = [5.0 if "max" in term else -5.0, pd.Timestamp("2019")]
    model = mcreg.elastic_net(f"a ~ x1 + {term}", partitioned(data, (0, 300, 600)))
    with pytest.raises(ValueError, match="depends on the other rows"):
        model.fit(0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scoring": "mae"}, "scoring='mae' needs the rows"),
        ({"cv": [([0, 1], [2])]}, "a number of folds or the name of a column"),
        ({"cv": np.arange(120) % 3}, "a number of folds or the name of a column"),
        ({"cv": 1}, "at least 2 folds"),
        ({"cv": 101}, "over 100 folds"),
        ({"cv": "folds"}, "no column 'folds'"),
        ({"cv": "grade"}, r"`\. - grade`"),
    ],
)
def test_arguments_of_fit_are_refused_before_the_pass(data, arguments, message):
    reads = Counter()
    model = mcreg.elastic_net("a + b ~ . - site - fold", partitioned(data, reads=reads))
    reads.clear()
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(**arguments)
    assert not reads


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("b", np.inf, "'b' is inf in row"),
        ("x1", -np.inf, "'x1' is -inf in row"),
        ("w", -1, "As weights it must be 0 or more"),
        ("dose", -1, r"'np.log\(dose\)' is nan in row"),
        ("site", "east", "has the level 'east'"),
        ("const", 2, "'const' was taken for the intercept"),
        ("fold", None, "no fold label for row"),
    ],
)
def test_a_bad_value_in_the_last_partition(data, column, value, message):
    data = data.assign(const=1, w=1.0)
    data.iloc[-1, data.columns.get_loc(column)] = value
    formula = "a + b ~ const + x1 + np.log(dose) + C(site, levels=SITES)"
    model = mcreg.elastic_net(formula, partitioned(data), weights="w")
    with pytest.raises(ValueError, match=message):
        model.fit(cv="fold")


def test_fused_intercepts_empty_frames_bad_folds_and_large_matrices_are_refused(data, monkeypatch):
    frame = partitioned(data.assign(one=1, id=range(120), empty=np.nan))
    with pytest.warns(mcreg.DataWarning, match="fuse_intercept is ignored"):
        mcreg.mcen(PLAIN, frame, fuse_intercept=True)
    with pytest.raises(ValueError, match="fuse_intercept=True needs the rows"):
        mcreg.mcen(PLAIN, frame, fuse_intercept=True, standardize_endog=False)
    with pytest.raises(ValueError, match="No row of the Dask frame has all of 'a', 'empty'"):
        mcreg.mcen("a ~ empty", frame)
    model = mcreg.elastic_net(PLAIN, frame)
    for cv, message in {"one": "all usable rows in one fold", "id": "over 100 folds"}.items():
        with pytest.raises(ValueError, match=message):
            model.fit(cv=cv)
    monkeypatch.setattr("mcreg.data.diagnostics.limits.MOST_MOMENT_CELLS", 100)
    with pytest.raises(ValueError, match="6 by 6 terms and responses for each of 3 folds"):
        model.fit(cv=3)
    with pytest.raises(ValueError, match="needs a matrix of 11 by 11"):
        mcreg.mcen(PLAIN + " + kind * x1 + o", frame)


def test_what_needs_the_rows_of_the_fit(data):
    results = mcreg.elastic_net(PLAIN, partitioned(data)).fit(0.1)
    for call in results.bootstrap, results.refit, lambda: mcreg.compare({"big": results}):
        with pytest.raises(ValueError, match="in memory, but they are in a Dask frame"):
            call()
    expected, new = mcreg.elastic_net(PLAIN, data).fit(0.1), table(seed=2)
    assert_frame_equal(results.refit(new).params, expected.refit(new).params)
    assert_series_equal(results.score(new), expected.score(new))


def test_a_pickle_of_the_results_holds_the_frame_once():
    model = mcreg.elastic_net("a + b ~ x1 + x2", partitioned(table(n=5000)))
    assert len(pickle.dumps(model.fit(0.1))) < 1.2 * len(pickle.dumps(model))
