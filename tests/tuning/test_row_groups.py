"""Rows that come in groups, in folds and resamples."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GroupKFold, KFold, LeaveOneGroupOut

import mcreg
from mcreg.tuning import folds as folds_module
from tests.helpers.datasets import table

FORMULA, ALPHAS = "a + b + c ~ x1 + x2 + dose", [0.3, 0.03]


@pytest.fixture
def data():
    sizes = np.random.default_rng(0).multinomial(96, np.full(24, 1 / 24)) + 1
    wards = np.random.default_rng(1).permutation(np.repeat(np.arange(24), sizes))
    return table(n=120).assign(ward=[f"w{each}" for each in wards]).set_axis(range(500, 380, -1))


@pytest.fixture
def trained(monkeypatch):
    """A list that gets the input rows of every sample that is made."""
    rows, sample = [], folds_module.Fold.sample

    def noting(fold, data, *others):
        rows.append(data.rows[fold.train])
        return sample(fold, data, *others)

    monkeypatch.setattr(folds_module.Fold, "sample", noting)
    return rows


CALLS = {
    "search and halves": lambda fit: fit.model.fit(ALPHAS, fusion=1, n_clusters=2),
    "halves of their own": lambda fit: fit.model.fit(ALPHAS, fusion=1, n_clusters=2, cv=3),
    "compare": lambda fit: mcreg.compare({"fit": fit}),
    "bootstrap": lambda fit: fit.bootstrap(5),
    "stability": lambda fit: fit.stability_selection(n=3, expected_false=2),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_group_is_never_split(name, data, trained):
    fit = mcreg.mcen(FORMULA, data, row_groups="ward").fit(ALPHAS, fusion=1, n_clusters=2, cv=3)
    trained.clear()
    CALLS[name](fit)
    assert sum(len(set(rows)) < 120 for rows in trained) >= 5
    for rows in trained:
        times = pd.Series(np.bincount(rows, minlength=120))
        assert (times.groupby(data.ward.to_numpy()).nunique() == 1).all()


def test_every_form_of_labels_gives_the_same_folds(data):
    ranks = data.ward.rank(method="dense").astype(int)
    forms = [
        data.ward,
        list(data.ward),
        iter(data.ward),
        data.ward.to_numpy(),
        pd.Categorical(data.ward),
        pl.Series(list(data.ward)),
        ranks.to_numpy() + 2**60,  # which floats cannot tell apart
        pd.to_datetime(ranks, unit="D"),
        list(zip(ranks // 5, ranks % 5, strict=True)),
    ]
    expected = mcreg.elastic_net("a + b + c ~ . - site - grade", data, row_groups="ward")
    assert expected.exog_names == ["Intercept", "x1", "x2", "dose"]
    y, x = data[["a", "b", "c"]], data[["x1", "x2", "dose"]]
    for labels in forms:
        found = mcreg.ElasticNet(y, x, row_groups=labels).fit(ALPHAS).cv_results
        assert_frame_equal(found, expected.fit(ALPHAS).cv_results)
    assert not expected.fit(ALPHAS, random_state=1).cv_results.equals(found)


@pytest.mark.parametrize("splitter", [GroupKFold(4), LeaveOneGroupOut()], ids=str)
def test_a_group_splitter_gets_the_labels_of_the_usable_rows(splitter, data):
    data.loc[data.index[3], "ward"] = None
    with pytest.warns(mcreg.DataWarning, match=r"Dropped 1 of 120 rows .*\('ward': 1\)"):
        results = mcreg.elastic_net(FORMULA, data, row_groups="ward").fit(ALPHAS, cv=splitter)
    data = data.dropna()
    pairs = list(splitter.split(data, groups=data.ward))
    expected = mcreg.elastic_net(FORMULA, data).fit(ALPHAS, cv=pairs)
    assert_frame_equal(results.cv_results, expected.cv_results)
    assert mcreg.compare({"fit": results}, cv=3)["score"].lt(1).all()


def test_a_splitter_of_one_s_own_gets_the_labels_themselves(data):
    class ByWard:
        def split(self, x, y=None, groups=None):
            yield np.flatnonzero(groups != "w3"), np.flatnonzero(groups == "w3")

    model = mcreg.elastic_net(FORMULA, data, row_groups="ward")
    expected = model.fit(ALPHAS, cv=list(ByWard().split(data, groups=data.ward)))
    assert_frame_equal(model.fit(ALPHAS, cv=ByWard()).cv_results, expected.cv_results)


@pytest.mark.parametrize("cv", [KFold(3), np.arange(120) % 3], ids=["splitter", "labels"])
def test_folds_that_split_a_group_draw_a_warning(cv, data):
    with pytest.warns(mcreg.DataWarning, match="rows of the same row group"):
        mcreg.elastic_net(FORMULA, data, row_groups="ward").fit(ALPHAS, cv=cv)


def test_groups_with_rare_events_are_spread_over_the_folds(data):
    data["event"] = data.ward.isin(["w0", "w1", "w2"]) & (data.x1 > data.x1.quantile(0.2))
    model = mcreg.elastic_net("event ~ x2", data, family="binomial", row_groups="ward")
    for seed in range(10):  # a fold without events could not be scored
        results = model.fit(ALPHAS, cv=3, random_state=seed)
        folds = mcreg.tuning.splits.make_folds(3, model._data, np.random.default_rng(seed))
        assert all(data.event.iloc[fold.test].any() for fold in folds)
        assert results.converged


def test_compare_keeps_the_groups_of_any_fit(data):
    def fit(**options):
        return mcreg.elastic_net(FORMULA, data, **options).fit(0.1)

    alone = mcreg.compare({"grouped": fit(row_groups="ward")})["score"]
    both = mcreg.compare({"plain": fit(), "grouped": fit(row_groups="ward")})["score"]
    assert both.tolist() == [alone["grouped"]] * 2 != [mcreg.compare({0: fit()})["score"][0]] * 2
    with pytest.raises(ValueError, match="their row_groups differ"):
        mcreg.compare({"a": fit(row_groups="ward"), "b": fit(row_groups="site")})


def test_a_dask_frame_has_the_same_folds(data):
    data = data.reset_index(drop=True)
    data.loc[5, "ward"] = None
    with dask.config.set(scheduler="synchronous"):
        with pytest.warns(mcreg.DataWarning, match="Dropped 1 of 120"):
            found, expected = [
                mcreg.elastic_net(FORMULA, each, row_groups="ward").fit(ALPHAS).cv_results
                for each in (dd.from_pandas(data, 4), data)
            ]
        with pytest.raises(ValueError, match="more folds than the 3 row groups"):
            mcreg.elastic_net(FORMULA, dd.from_pandas(data, 4), row_groups="site").fit()
    assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        ("site", ValueError, "cv=10 asks for more folds than the 3 row groups"),
        ("wards", ValueError, "Did you mean 'ward'"),
        (["site", "ward"], TypeError, "the name of one column, as a string"),
        ([1, 2], ValueError, "row_groups has 2 values, but the data has 120 rows"),
        (pd.Series(range(120)), ValueError, "The index of row_groups differs"),
        (np.ones((120, 2)), TypeError, "one label for each row"),
        (5, TypeError, "one label for each row"),
        ([[1]] * 120, TypeError, "row_groups must hold labels"),
    ],
)
def test_bad_labels_are_refused(labels, error, message, data):
    with pytest.raises(error, match=message):
        mcreg.elastic_net(FORMULA, data, row_groups=labels).fit()


def test_one_group_cannot_be_resampled(data):
    results = mcreg.elastic_net(FORMULA, data, row_groups=[1] * 120).fit(0.1)
    for call in results.bootstrap, results.stability_selection, results.refit:
        with pytest.raises(ValueError, match="row groups"):
            call()
