"""`score`, and the reading of rows with their responses, which `refit` and `plot_roc` share."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import mcreg
from tests.helpers.cross_validation import LOSSES
from tests.helpers.datasets import FAMILIES, clustered, family_table, of_family, table


@pytest.mark.parametrize(("family", "scoring"), LOSSES)
def test_scores_are_scikit_learns(family, scoring):
    data = family_table(family, n=160)
    data.loc[data.index[::7], "b"] = np.nan
    options = {"weights": "w", "offset": "size", "standardize_endog": False}
    results = mcreg.elastic_net("a + b ~ x1 + site", data[:80], family=family, **options).fit(0.01)
    found = results.score(data[80:], scoring)
    if scoring == "deviance":
        assert found.equals(results.score(data[80:]))
    for name in "ab":
        new = data[80:].dropna(subset=name)
        loss = LOSSES[family, scoring](
            new[name], results.predict(new)[name], sample_weight=new["w"]
        )
        assert found[name] == pytest.approx(loss)


def test_standardized_responses_are_scored_in_the_spread_of_the_fit():
    y, x, _ = clustered(0)
    results = mcreg.ElasticNet(y[:30], x[:30]).fit(0.1)
    errors = (y[30:] - results.predict(x[30:])) / y[:30].std(axis=0)
    assert_allclose(results.score((y[30:], x[30:])), (errors**2).mean())
    assert_allclose(results.score((y[30:], x[30:]), "mae"), errors.abs().mean())
    assert_allclose(results.score((y[:30], x[:30])), 1 - results.rsquared)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_form_of_the_rows(family):
    y, x, _ = of_family(family, 0, p=3, r=2)
    data = pd.DataFrame(np.hstack([y, x]), columns=["a", "b", "u", "v", "w"])
    named = mcreg.ElasticNet(data[["a", "b"]], data[["u", "v", "w"]], family=family).fit(0.01)
    expected = mcreg.ElasticNet(y, x, family=family).fit(0.01).score((y, x)).to_numpy()
    turned = data.iloc[:, ::-1]
    forms = [turned, pl.from_pandas(turned), turned.to_dict("list"), (turned, turned), (y, turned)]
    for results in named, mcreg.elastic_net("a + b ~ .", data, family=family).fit(0.01):
        for form in forms:
            assert_allclose(results.score(form), expected)
    for form in (y.tolist(), x), (sparse.csr_array(y), sparse.csr_array(x)):
        assert_allclose(named.score(form), expected)


def test_one_response_and_one_row():
    data = table()
    results = mcreg.ElasticNet(data["a"], data[["x1", "x2"]], standardize_endog=False).fit(0.1)
    for endog in data["a"][:1], data["a"][:1].rename(None), [data["a"][0]]:
        assert results.score((endog, data[:1])) == pytest.approx(results.resid[0] ** 2)


def test_computed_responses_keep_the_state_of_the_fit():
    data = table()
    model = mcreg.elastic_net(
        "scale(a) + b + np.log(dose) ~ x1", data[:40], standardize_endog=False
    )
    results, new = model.fit(0.01), data[40:].copy()
    new.loc[41, "dose"] = np.nan
    scaled = (new["a"] - data["a"][:40].mean()) / data["a"][:40].std()
    expected = (
        results.predict(new) - np.column_stack([scaled, new["b"], np.log(new["dose"])])
    ) ** 2
    assert_allclose(results.score(new), expected.mean())
    with pytest.warns(mcreg.DataWarning, match="depends on the other rows"):
        mcreg.elastic_net("I(a - a.mean()) ~ x1", data).fit(0.1).score(data)


@pytest.mark.parametrize("levels", [["no", "yes"], pd.CategoricalDtype([1, 0])])
@pytest.mark.parametrize("from_formula", [True, False])
def test_classes_are_those_of_the_fit(levels, from_formula):
    numbers = family_table("binomial")
    kind = levels if isinstance(levels, pd.CategoricalDtype) else str
    labels = getattr(levels, "categories", levels)
    data = numbers.assign(a=numbers["a"].map(dict(enumerate(labels))).astype(kind))

    def fit(data):
        if from_formula:
            return mcreg.elastic_net("a ~ x1", data, family="binomial").fit(0.01)
        return mcreg.ElasticNet(data["a"], data[["x1"]], family="binomial").fit(0.01)

    for value in 0, 1:
        rows = numbers["a"] == value
        new = data[rows].astype({"a": object})
        assert fit(data).score(new) == pytest.approx(fit(numbers).score(numbers[rows]))
    with pytest.raises(ValueError, match="'a' has the level 'maybe', which the fit never saw"):
        fit(data).score(data.assign(a="maybe"))


def test_rows_that_lack_a_predictor_are_left_out_with_a_warning():
    data = table()
    results = mcreg.elastic_net("a + b ~ x1 + site", data).fit(0.01)
    with pytest.warns(mcreg.DataWarning, match="2 of 80 rows"):
        found = results.score(data.assign(site=data["site"].mask(data.index < 2)))
    assert_allclose(found, results.score(data[2:]))
    assert results.score(data.assign(b=np.nan)).isna().tolist() == [False, True]


def test_new_rows_need_the_weights_and_exposure_that_the_fit_got_as_arrays():
    y, x, _ = of_family("poisson", 0)
    weights, size = np.arange(60) % 3 + 1, np.linspace(1, 2, 60)
    results = mcreg.ElasticNet(y, x, family="poisson", weights=weights, exposure=size).fit(0.1)
    with pytest.raises(ValueError, match="new rows need one too: pass exposure="):
        results.score((y, x), weights=1)
    with pytest.warns(mcreg.DataWarning, match="count equally"):
        equal = results.score((y, x), exposure=size)
    assert equal.equals(results.score((y, x), exposure=size, weights=1))
    repeated = np.repeat(np.arange(60), weights)
    assert_allclose(
        results.score((y, x), exposure=size, weights=weights),
        results.score((y[repeated], x[repeated]), exposure=size[repeated], weights=1),
    )
    with pytest.raises(ValueError, match="weights= is for new rows"):
        results.refit(weights=weights)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda d: d.drop(columns="b"), "'b'"),
        (lambda d: d.to_numpy(), r"frame .* or the tuple \(endog, exog\)"),
        (lambda d: (d[:5], d), "endog has 5 rows, but exog has 80"),
        (lambda d: (d[::-1], d), "indexes of endog and exog differ"),
        (lambda d: (np.ones((80, 3)), d), "endog has 3 columns, but the model has 2 responses"),
        (lambda d: (None, d), "endog must be an array or a frame"),
        (lambda d: d.assign(a=-1), "must be 0 or more"),
        (lambda d: d.assign(a=np.inf), "finite"),
        (lambda d: d.assign(a="few"), "'a' must be numeric"),
        (lambda d: d.assign(size=0), "positive"),
        (lambda d: d.assign(a=np.nan, b=np.nan), "No row"),
        (lambda d: d[:0], "No row"),
    ],
)
def test_bad_rows(rows, message):
    data = family_table("poisson")
    results = mcreg.elastic_net("a + b ~ x1", data, family="poisson", exposure="size").fit(0.1)
    with pytest.raises((TypeError, ValueError), match=message):
        results.score(rows(data))


def test_one_frame_is_refused_where_its_columns_would_be_guessed():
    data = table()
    unnamed = mcreg.ElasticNet(data[["a", "b"]].to_numpy(), data[["x1", "x2"]]).fit(0.1)
    lagged = mcreg.ElasticNet(data["a"], data[["b"]].set_axis(["a"], axis=1)).fit(0.1)
    for results in unnamed, lagged:
        with pytest.raises(ValueError, match=r"pass the tuple \(endog, exog\)"):
            results.score(data[["a", "b"]])


def test_labelled_arguments_must_share_one_index_whatever_the_predictors_are():
    data = table()
    y, x, offset = data[["a", "b"]], data[["x1", "x2"]], data["dose"]
    results = mcreg.ElasticNet(y, x).fit(0.01)
    expected = results.score(data, offset=offset)
    for exog in x.to_numpy(), sparse.csr_array(x), x.to_dict("list"), x.to_dict("series"):
        assert_allclose(results.score((y[::-1], x[::-1].to_numpy()), offset=offset[::-1]), expected)
        with pytest.raises(ValueError, match="index of offset differs"):
            results.score((y, exog), offset=offset[::-1])
    for pair in (y[::-1].to_dict("series"), x), (y, x[::-1].to_dict("series")):
        with pytest.raises(ValueError, match="indexes of endog and exog differ"):
            results.score(pair)


def test_bare_values_of_a_computed_response_are_refused():
    data = table()
    results = mcreg.elastic_net("np.log(dose) ~ x1", data).fit(0.1)
    for endog in np.log(data["dose"]), data["dose"].to_numpy():
        with pytest.raises(TypeError, match="computes its responses"):
            results.score((endog, data))
