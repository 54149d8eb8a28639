"""Dask frames of every family, and with missing cells, against the same rows in memory."""

import pickle
from collections import Counter

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from mcreg.models.searching import run_stages
from tests.helpers.dask_frames import assert_same_fit, partitioned
from tests.helpers.datasets import of_families, with_holes

FORMULA = "a + b + c ~ x0 + x1 + x2 + x3 + site"
MIXED = ["ordinal", "negative_binomial", "gaussian"]
PAIR = {"clusters": [0, 1, 0]}


def table(family, seed=0, n=120, holes=False):
    rng = np.random.default_rng(seed)
    y, x, _ = of_families([family] * 3 if isinstance(family, str) else family, seed, n=n, p=4)
    responses = pd.DataFrame(with_holes(y, seed) if holes else y, columns=list("abc"))
    return responses.join(pd.DataFrame(x).add_prefix("x")).assign(
        site=pd.Categorical(rng.choice(["north", "south", "west"], n)),
        w=rng.integers(0, 4, n) / 2,
        o=rng.normal(0, 0.3, n),
        size=rng.uniform(0.5, 3, n),
        v=rng.uniform(0.1, 1, n),
        fold=np.arange(n) % 4,
    )


def both(make, data, formula=FORMULA, **options):
    """The model of a Dask frame, and that in memory."""
    return [make(formula, each, **options) for each in (partitioned(data, (0, 25, None)), data)]


def assert_same_results(found, expected, data):
    assert_same_fit(found, expected, rtol=1e-5)
    assert found.converged
    assert found.objective == pytest.approx(expected.objective, rel=1e-7)
    assert found.summary().as_text() == expected.summary().as_text()
    np.testing.assert_allclose(found.predict(data), expected.predict(data), rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "make", "options", "tuning"),
    [
        ("gaussian", mcreg.mcen, {"weights": "w", "offset": "o"}, {"fusion": 1, "n_clusters": 2}),
        ("gaussian", mcreg.elastic_net, {"weights": ["size", "v", "size"], "adjust": ["site"]}, {}),
        (
            "gaussian",
            mcreg.group_fused_lasso,
            {"groups": [0, 1, 0], "adaptive": True},
            {"fusion_ratio": 0.3},
        ),
        ("binomial", mcreg.mcen, {"signs": "auto"}, {"fusion": 0.1, "n_clusters": 2}),
        ("binomial", mcreg.elastic_net, {"adaptive": True}, {"initial_alpha": 0.02}),
        ("binomial", mcreg.elastic_net, {"intercept": False, "offset": "o"}, {"l1_ratio": 0.5}),
        ("poisson", mcreg.mcen, PAIR | {"exposure": "size", "adjust": ["x1"]}, {"fusion": 1}),
        ("poisson", mcreg.elastic_net, {"whole_terms": True}, {"selection": "joint"}),
        ("negative_binomial", mcreg.mcen, PAIR | {"exposure": "size"}, {"fusion": 1}),
        ("negative_binomial", mcreg.elastic_net, {"common_scale": False}, {}),
        ("ordinal", mcreg.mcen, {"weights": "w", "offset": "o"}, {"fusion": 1, "n_clusters": 2}),
        ("ordinal", mcreg.group_fused_lasso, {"groups": [0, 1, 0]}, {"fusion_ratio": 0.6}),
        (MIXED, mcreg.mcen, {"adjust": ["site"], "weights": "w"}, {"fusion": 1, "n_clusters": 1}),
    ],
)
def test_a_fit_at_fixed_tuning_is_that_in_memory(family, make, options, tuning):
    data = table(family, holes=True)
    models = both(make, data, family=family, **options)
    assert_same_results(*(model.fit(0.03, **tuning, tol=1e-9) for model in models), data)


@pytest.mark.parametrize(
    "family", [sm.families.Binomial(), sm.families.Poisson(), sm.families.NegativeBinomial(alpha=2)]
)
def test_without_a_penalty_it_is_the_glm(family):
    data = table("binomial" if isinstance(family, sm.families.Binomial) else "poisson")
    options = {"family": family, "offset": "o", "weights": "size"}
    found = mcreg.elastic_net("a ~ x0 + x1", partitioned(data), **options).fit(0, tol=1e-9)
    exog = sm.add_constant(data[["x0", "x1"]])
    glm = sm.GLM(data.a, exog, family, offset=data.o, var_weights=data["size"]).fit(tol=1e-13)
    np.testing.assert_allclose(found.params, glm.params, rtol=1e-6)


def test_counts_whose_dispersion_is_nearly_all_signal():
    """The loss is then far from convex at the null model."""
    data = table("negative_binomial", seed=27, n=200)
    models = both(mcreg.elastic_net, data, family="negative_binomial", common_scale=False)
    assert_same_results(*(model.fit(0.01, tol=1e-9) for model in models), data)


def test_counts_without_any_dispersion():
    data = table("poisson").assign(a=lambda rows: rows.a.clip(1, 3))
    models = both(mcreg.elastic_net, data, family="negative_binomial")
    found, expected = (model.fit(0.03, tol=1e-9) for model in models)
    assert found.dispersion["a"] == 0
    assert_same_results(found, expected, data)


def test_auto_sees_the_values_of_all_partitions():
    data = table(["binomial", "gaussian", "binomial"])
    data = data.assign(a=data.a.map({0: "no", 1: "yes"}), c=2 * data.c + 1).sort_values("a")
    data.iloc[:25, 1] = np.arange(25) % 2  # looks binary in the first partition
    found, expected = (m.fit(0.03, tol=1e-9) for m in both(mcreg.elastic_net, data, family="auto"))
    assert_same_results(found, expected, data)
    classes = found.predict(partitioned(data), which="class").compute()
    assert list(classes.columns) == ["a", "c"]
    assert_frame_equal(classes, expected.predict(which="class"))


@pytest.mark.parametrize(("family", "ordered"), [("auto", False), ("binomial", True)])
def test_the_event_is_the_later_of_two_categories_among_unused_ones(family, ordered):
    data = table("binomial").sort_values("b")
    data["b"] = pd.Categorical.from_codes(data.b.astype(int), ["well", "ill", "unsure"], ordered)
    models = both(mcreg.elastic_net, data, family=family)
    assert_same_results(*(model.fit(0.03, tol=1e-9) for model in models), data)


@pytest.mark.parametrize(("family", "actual"), [("auto", "binomial"), ("poisson", "poisson")])
def test_a_cell_without_weight_may_hold_anything(family, actual):
    data = table(actual)
    data.loc[data.w == 0, "b"] = -9
    weights = {"b": "w", "a": "size", "c": "v"}
    models = both(mcreg.elastic_net, data, family=family, weights=weights)
    assert_same_results(*(model.fit(0.03, tol=1e-9) for model in models), data)


def test_ordered_categories_in_parquet_files(tmp_path):
    data = table("ordinal").sort_values("b", ignore_index=True)  # no file has every level of b
    grades = pd.Categorical.from_codes(data.a.astype(int) - 1, [*"zyxwv"], ordered=True)
    data = data.assign(a=grades)  # no row has "v"
    dd.from_pandas(data, npartitions=3).to_parquet(tmp_path)
    found, expected = (
        mcreg.elastic_net("a + b ~ x0 + x1", each, family="ordinal").fit(0.03, tol=1e-9)
        for each in (dd.read_parquet(tmp_path), data)
    )
    assert_same_results(found, expected, data)
    assert_series_equal(found.thresholds, expected.thresholds, rtol=1e-6)
    chances = found.predict(dd.read_parquet(tmp_path), which="prob").compute()
    np.testing.assert_allclose(chances, expected.predict(which="prob"), rtol=1e-5)


def test_a_path_is_that_in_memory():
    data = table("binomial")
    models = both(mcreg.elastic_net, data, family="binomial", penalty_factor={"x0": 0})
    found, expected = (model.fit_path(tol=1e-8) for model in models)
    np.testing.assert_allclose(found.alphas, expected.alphas, rtol=1e-6)
    for step in 1, 15, -1:
        assert_same_results(found[step], expected[step], data)


def test_a_gaussian_search_with_missing_cells_is_that_in_memory_after_two_passes():
    data, reads = table("gaussian", holes=True), Counter()
    model = mcreg.mcen(FORMULA, partitioned(data, reads=reads), weights="size")
    reads.clear()
    found = model.fit(cv="fold", tol=1e-9)
    assert reads == {0: 2, 1: 2}
    expected = mcreg.mcen(FORMULA, data, weights="size").fit(cv="fold", tol=1e-9)
    assert_same_results(found, expected, data)
    assert_frame_equal(found.resid.compute(), expected.resid, rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "make", "options", "most_passes"),
    [("binomial", mcreg.mcen, PAIR, 10), (MIXED, mcreg.elastic_net, {}, 15)],
)
def test_a_default_search_predicts_as_well_as_that_in_memory(family, make, options, most_passes):
    """The manual gives these passes as usual with many rows."""
    rows, reads, options = table(family, n=12000), Counter(), options | {"family": family}
    data, new = rows[:6000], rows[6000:]
    model = make(FORMULA, partitioned(data, (0, 1000, 6000), reads), **options)
    reads.clear()
    found, expected = model.fit(cv="fold"), make(FORMULA, data, **options).fit(cv="fold")
    assert reads[0] == reads[1] <= most_passes
    assert found.score(new).mean() == pytest.approx(expected.score(new).mean(), rel=2e-3)
    assert found.cv_results.score.min() == pytest.approx(expected.cv_results.score.min(), rel=2e-3)


def test_on_few_rows_the_choice_is_scored_by_each_folds_own_fit():
    """The pilot has seen the test rows, and its quadratics alone would be off by over 1%."""
    models = both(mcreg.elastic_net, table("binomial", holes=True), family="binomial")
    search = {"alpha": [0.002, 0.001], "cv": "fold", "tol": 1e-6}
    with pytest.warns(mcreg.DataWarning, match="may have missed a better candidate"):
        found = models[0].fit(**search)
    expected = models[1].fit(**search)
    assert found.tuning == expected.tuning
    assert found.cv_results.score.min() == pytest.approx(expected.cv_results.score.min(), rel=1e-4)


def test_a_later_search_does_not_replace_a_better_choice(monkeypatch):
    factors = iter([1, 100, 100, 100])

    def misled(new_search, grid, alphas, expand):
        return run_stages(new_search, grid, alphas * next(factors), expand)

    monkeypatch.setattr("mcreg.models.fitting.run_stages", misled)
    model = both(mcreg.elastic_net, table("binomial", holes=True), family="binomial")[0]
    with pytest.warns(mcreg.DataWarning, match="may have missed a better candidate"):
        found = model.fit([0.002, 0.001], cv="fold")
    assert found.tuning["alpha"] == 0.002
    assert list(found.cv_results.alpha) == [0.002, 0.001]


def test_a_fit_that_runs_out_of_passes_says_so(monkeypatch):
    monkeypatch.setattr("mcreg.tuning.taylor.fitting._EXACT_PASSES", 2)
    reads = Counter()
    model = mcreg.elastic_net(
        FORMULA, partitioned(table("binomial"), reads=reads), family="binomial"
    )
    with pytest.warns(ConvergenceWarning, match="has not reached tol in 2 passes"):
        assert not model.fit(0.001).converged
    assert reads[1] == 4  # with the survey and the null model


def test_saving_and_pickling_read_no_rows(tmp_path):
    data, reads = table(MIXED, holes=True), Counter()
    model = mcreg.mcen(FORMULA, partitioned(data, reads=reads), family=MIXED, exposure="size")
    results = model.fit(0.03, fusion=1, n_clusters=2)
    reads.clear()
    results.save(tmp_path / "fit.mcreg")
    text, copies = results.summary().as_text(), [mcreg.load(tmp_path / "fit.mcreg")]
    copies.append(pickle.loads(pickle.dumps(results)))
    assert not reads
    for each in copies:
        assert each.summary().as_text() == text
        assert_frame_equal(each.predict(partitioned(data)).compute(), results.predict(data))


def test_a_fit_does_not_depend_on_the_scheduler():
    model = mcreg.elastic_net(FORMULA, partitioned(table("binomial")), family="binomial")
    first = model.fit(0.03).params
    with dask.config.set(scheduler="threads", num_workers=2):
        assert_frame_equal(model.fit(0.03).params, first, check_exact=True)


@pytest.mark.parametrize(("family", "value"), [("binomial", 0), ("binomial", 1), ("poisson", 3)])
def test_a_constant_response(family, value):
    data = table(family).assign(b=value)
    with pytest.warns(mcreg.DataWarning, match="Constant in the data .* 'b'"):
        fits = [m.fit(0.03, tol=1e-9) for m in both(mcreg.elastic_net, data, family=family)]
    assert_same_results(*fits, data)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adjust": ["site"]}, "the adjusting terms"),
        ({"penalty_factor": {"site": 0}}, "terms with"),
    ],
)
def test_separation_is_reported(options, cause):
    data = table("binomial")
    data.loc[data.site == "west", "b"] = 0
    model = mcreg.elastic_net(FORMULA, partitioned(data), family="binomial", **options)
    with pytest.warns(ConvergenceWarning, match=f"Separation in 'b': {cause}"):
        assert not model.fit(0.03).converged


@pytest.mark.parametrize(
    ("family", "value", "message"),
    [
        ("binomial", 2, "'b' is 2.* binomial response"),
        ("poisson", -1, "'b' is -1.* poisson response"),
        ("ordinal", 1.5, "'b' has the value 1.5"),
    ],
)
def test_a_bad_response_in_the_last_partition(family, value, message):
    data = table(family)
    data.loc[119, "b"] = value
    with pytest.raises(ValueError, match=message):
        mcreg.elastic_net(FORMULA, partitioned(data), family=family).fit(0.1)


@pytest.mark.parametrize(("family", "first"), [("binomial", "ab"), ("ordinal", "abc")])
def test_a_level_that_only_a_later_partition_declares(family, first):
    def read(levels):
        values = pd.Categorical(list(levels * 10), ordered=True)
        return pd.DataFrame({"y": values, "x": np.cos(np.arange(len(values)))})

    frame = dd.from_map(read, [first, "abcd"], meta=read(first)[:0], enforce_metadata=False)
    with pytest.raises(ValueError, match=r"'y' has the level '[cd]' in a later partition"):
        mcreg.elastic_net("y ~ x", frame, family=family).fit(0.1)
    alike = frame.astype({"y": pd.CategoricalDtype(list("abcd"), ordered=True)})
    assert mcreg.elastic_net("y ~ x", alike, family="ordinal").fit(0.1).nobs == len(frame)


def test_what_other_families_cannot_do():
    frame, binary = partitioned(table("binomial")), {"family": "binomial"}
    with pytest.raises(ValueError, match="only for Gaussian responses"):
        mcreg.group_fused_lasso(FORMULA, frame, groups=[0, 0, 1], adaptive=True, **binary)
    with pytest.raises(ValueError, match="fuse_intercept=True needs the rows"):
        mcreg.mcen(FORMULA, frame, fuse_intercept=True, **binary)
    with pytest.raises(ValueError, match="scoring='auc' needs the rows"):
        mcreg.mcen(FORMULA, frame, **binary).fit(scoring="auc")
    with pytest.raises(ValueError, match=r"levels of 'I\(a \+ b\)' are not known"):
        mcreg.mcen("I(a + b) ~ x0", frame, family="ordinal")


def test_rows_that_change_between_passes_are_refused():
    data, sizes = table("binomial"), iter(range(120, 0, -1))
    frame = dd.from_map(lambda _: data[: next(sizes)], [0], meta=data[:0])
    with pytest.raises(ValueError, match="must not change during a fit"):
        mcreg.elastic_net(FORMULA, frame, family="binomial").fit(0.1)
