"""Weights and missing cells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import FAMILIES, family_table, of_family, with_holes
from tests.helpers.models import SELECTIONS

TUNING = {"alpha": 0.03, "fusion": 0.4, "n_clusters": 2, "tol": 1e-10}
each_family = pytest.mark.parametrize("family", FAMILIES)


@every_pair(family=FAMILIES, form=["tall", "wide", "sparse", "holes"], selection=SELECTIONS)
def test_integer_weights_are_repeated_rows(family, form, selection):
    y, x, _ = of_family(family, 1, n=30, p=40 if form == "wide" else 6, density=0.5)
    y = with_holes(y, 1) if form == "holes" else y
    x = sparse.csr_array(x) if form == "sparse" else x
    rng = np.random.default_rng(0)
    weights, offset = rng.integers(0, 4, 30), rng.normal(0, 0.3, 30)
    rows = np.repeat(np.arange(30), weights)
    weighted = mcreg.MCEN(y, x, family=family, weights=weights, offset=offset)
    repeated = mcreg.MCEN(y[rows], x[rows], family=family, offset=offset[rows])
    results, expected = (model.fit(**TUNING, selection=selection) for model in (weighted, repeated))
    assert_allclose(results.params, expected.params, atol=1e-7)
    assert_allclose(results.rsquared, expected.rsquared, atol=1e-8)
    assert results.clusters.equals(expected.clusters)
    assert results.nobs == np.count_nonzero(weights)


@each_family
def test_zero_weights_are_dropped_rows_whatever_they_hold(family):
    data = family_table(family)
    unwanted = data.index[[2, 30, 31]]
    data.loc[unwanted, ["w", "a", "x1", "site"]] = [0, -1e99, np.nan, "east"]
    formula, options = "a + b + c ~ scale(x1) + x2 + site", {"family": family, "weights": "w"}
    results = mcreg.mcen(formula, data, missing="raise", **options).fit(n_clusters=2, cv=3)
    expected = mcreg.mcen(formula, data.drop(unwanted), **options).fit(n_clusters=2, cv=3)
    assert_frame_equal(results.cv_results, expected.cv_results)
    assert_frame_equal(results.params, expected.params)
    assert_frame_equal(results.fittedvalues, expected.fittedvalues)
    assert results.nobs == 77


@each_family
@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_weights_are_relative(family, factor):
    y, x, _ = of_family(family, 2)
    weights = np.random.default_rng(0).uniform(0.1, 3, y.shape)
    fits = [
        mcreg.MCEN(y, x, family=family, weights=each).fit(**TUNING)
        for each in (weights, weights * factor)
    ]
    assert_allclose(fits[0].params, fits[1].params, atol=1e-8)


def test_proportions_with_their_trials_are_the_trials_themselves():
    rng = np.random.default_rng(0)
    x, trials = rng.standard_normal((40, 3)), rng.integers(1, 6, 40)
    rows = np.repeat(np.arange(40), trials)
    outcomes = pd.DataFrame(rng.random((len(rows), 4)) < 1 / (1 + np.exp(-x[rows, :1])))
    shares = outcomes.groupby(rows).mean()
    grouped = mcreg.MCEN(shares, x, family="binomial", weights=trials).fit(**TUNING)
    single = mcreg.MCEN(outcomes, x[rows], family="binomial").fit(**TUNING)
    assert_allclose(grouped.params, single.params, atol=1e-8)


def test_a_share_of_no_trials_is_left_out():
    rng = np.random.default_rng(0)
    trials = rng.integers(0, 4, (60, 2)) + np.array([0, 1])
    data = pd.DataFrame(np.hstack([rng.binomial(trials, 0.4), trials]), columns=list("stmn"))
    data["x"] = rng.standard_normal(60)
    model = mcreg.elastic_net(
        "I(s / m) + I(t / n) ~ x", data, family="binomial", weights=["m", "n"]
    )
    assert_allclose(model.fit(10).fittedvalues.iloc[0], data[["s", "t"]].sum() / trials.sum(axis=0))


def test_every_form_of_weights_by_cell():
    data = family_table("gaussian")[["a", "b", "c", "x1", "x2"]]
    weights = np.random.default_rng(0).uniform(0.5, 2, (80, 3))
    named = pd.DataFrame(weights, data.index, ["a", "b", "c"])
    wider = data.join(named.add_prefix("w"))
    expected = mcreg.mcen("a + b + c ~ .", data, weights=weights).fit(**TUNING)
    for frame, given in [
        (data, named[["c", "a", "b"]]),
        (data, weights.tolist()),
        (data, {name: named[name] for name in "bca"}),
        (wider, ["wa", "wb", "wc"]),
        (wider, {"c": "wc", "a": "wa", "b": "wb"}),
        (wider, wider[["wa", "wb", "wc"]]),
    ]:
        results = mcreg.mcen("a + b + c ~ .", frame, weights=given).fit(**TUNING)
        assert_frame_equal(results.params, expected.params)


def test_weights_by_cell_find_responses_named_by_numbers_or_transformed():
    data = family_table("poisson")[["a", "b", "x1"]].rename(columns={"a": 2020, "b": 2021})
    weights = pd.DataFrame(np.random.default_rng(0).random((80, 2)), data.index, [2020, 2021])
    for left in "`2020` + `2021`", "np.sqrt(Q('2020')) + np.sqrt(Q('2021'))":
        in_order, *by_name = (
            mcreg.elastic_net(f"{left} ~ x1", data, weights=given).fit(0.01).params
            for given in (weights.to_numpy(), weights[[2021, 2020]], dict(weights.items()))
        )
        for params in by_name:
            assert_frame_equal(params, in_order)


def test_masked_weights_are_missing():
    y, x, _ = of_family("gaussian", 0, r=1)
    weights = np.ma.masked_greater(np.arange(1, 61), 50)
    for given in weights, weights[:, None], {"y1": weights}:
        with pytest.warns(mcreg.DataWarning, match="Dropped 10 of 60"):
            mcreg.ElasticNet(y, x, weights=given)


@each_family
def test_a_row_with_a_hole_still_serves_its_other_responses(family):
    y, x, _ = of_family(family, 3)
    y = with_holes(y, 3, share=0.3)
    options = {"family": family, "standardize": False}
    results = mcreg.ElasticNet(y, x, **options).fit(0.02, tol=1e-10)
    assert results.nobs == 60
    assert results.fittedvalues.notna().all(axis=None)
    for k, name in enumerate(results.params):
        seen = ~np.isnan(y[:, k])
        alone = mcreg.ElasticNet(y[seen, k], x[seen], **options).fit(0.02, tol=1e-10)
        assert_allclose(results.params[name], alone.params, atol=1e-8)
        assert results.rsquared[name] == pytest.approx(alone.rsquared)


@each_family
def test_a_cell_of_no_weight_is_a_missing_cell(family):
    y, x, _ = of_family(family, 4)
    holed = with_holes(y, 4)
    missing = mcreg.MCEN(holed, x, family=family).fit(n_clusters=2, cv=3)
    weightless = mcreg.MCEN(y, x, family=family, weights=~np.isnan(holed)).fit(n_clusters=2, cv=3)
    assert_frame_equal(missing.cv_results, weightless.cv_results)
    assert_frame_equal(missing.params, weightless.params)


@each_family
def test_clusters_are_found_among_responses_that_share_no_row(family):
    y, x, labels = of_family(family, 0, n=900)
    y[np.arange(900)[:, None] % 3 != np.arange(6) // 2] = np.nan
    results = mcreg.MCEN(y, x, family=family).fit(0.02, fusion=0.2, n_clusters=2)
    assert list(results.clusters) == list(labels + 1)


@each_family
def test_a_level_where_a_response_was_never_measured_gets_no_coefficient(family):
    data = family_table(family)
    data.loc[data["site"] == "west", "b"] = np.nan
    params = mcreg.elastic_net("a + b ~ x1 + site", data, family=family).fit(0).params
    assert (params.loc["site[T.west]"] == 0).tolist() == [False, True]


def test_a_transformed_response_is_missing_only_where_its_own_column_is():
    data = family_table("poisson")
    data.iloc[:5, 0] = data.iloc[3:9, 1] = np.nan
    results = mcreg.elastic_net("np.log1p(a) + scale(b) + c ~ x1", data).fit(0.01)
    assert list(results.resid.count()) == [75, 74, 80]
    assert_allclose(results.resid["scale(b)"].mean(), 0, atol=1e-9)
    assert "Rows" in results.summary().as_text()


def test_missing_weights_and_offsets_are_counted():
    data = family_table("gaussian").assign(oa=0.1, ob=0.2)
    data.loc[data.index[0], "w"] = data.loc[data.index[1], "ob"] = np.nan
    with pytest.warns(mcreg.DataWarning) as caught:
        model = mcreg.elastic_net("a + b ~ x1", data, weights="w", offset=["oa", "ob"])
    assert [str(warning.message) for warning in caught] == [
        "Dropped 1 of 80 rows for missing values ('w': 1). "
        "Left out 1 response cell for missing values ('ob': 1)."
    ]
    assert list(model.fit(0.1).resid.count()) == [79, 78]
    with pytest.raises(ValueError, match=r"'w': 1.*missing='raise'"):
        mcreg.elastic_net("a + b ~ x1", data, weights="w", missing="raise")


def test_complete_gaussian_data_needs_no_reweighting(monkeypatch):
    monkeypatch.setattr(
        "mcreg.solver.likelihood_sample.Likelihood", lambda *_, **__: pytest.fail("IRLS ran.")
    )
    data = family_table("gaussian")
    with pytest.warns(mcreg.DataWarning, match="fuse_intercept is ignored"):
        model = mcreg.mcen("a + b + c ~ .", data, weights="w", offset="size", fuse_intercept=True)
    assert model.fit(n_clusters=2, cv=3).converged


@each_family
def test_no_printed_statistic_depends_on_the_scale_of_the_weights(family):
    y, x, _ = of_family(family, 2, r=3)
    y, weights = with_holes(y, 2), np.random.default_rng(0).uniform(0.1, 3, 60)

    def reports(factor):
        model = mcreg.MCEN(y, x, family=family, weights=factor * weights)
        results = model.fit([0.1, 0.05], fusion=0.4, n_clusters=1, cv=3)
        texts = [str(each.summary()) for each in (results, results.refit(), results.bootstrap(3))]
        return texts, results.objective, results.score((y, x), weights=factor * weights).tolist()

    assert reports(1) == reports(2**20)
