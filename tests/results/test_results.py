"""What a `Results` reports."""

import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import special  # noqa: F401 (used in a formula)

import mcreg
from tests.helpers.datasets import clustered, table


@pytest.mark.parametrize("right", ["x1 + np.log(dose) + C(grade) + site:x2", "0 + x1 + x2"])
def test_without_a_penalty_everything_matches_statsmodels(right):
    data, new = table().set_axis(np.arange(80) * 2), table(1, n=7)
    results = mcreg.elastic_net(f"b + a ~ {right}", data).fit(0, tol=1e-10)
    assert list(results.params) == ["b", "a"]
    for name in "ab":
        peer = smf.ols(f"{name} ~ {right}", data).fit()
        assert_series_equal(results.params[name], peer.params, check_names=False, check_like=True)
        assert_series_equal(results.fittedvalues[name], peer.fittedvalues, check_names=False)
        assert_series_equal(results.resid[name], peer.resid, check_names=False)
        assert_series_equal(results.predict(new)[name], peer.predict(new), check_names=False)
        assert results.rsquared[name] == pytest.approx(peer.rsquared)
        assert results.nobs == peer.nobs


def test_a_single_response_gives_series():
    data = table()
    exog = data[["x1", "x2"]]
    expected = mcreg.MCEN(data[["a"]], exog).fit(cv=3)
    assert expected.params.shape == (3, 1)
    for model in mcreg.MCEN(data["a"], exog), mcreg.mcen("a ~ x1 + x2", data):
        results = model.fit(cv=3)
        assert_series_equal(results.params, expected.params["a"])
        assert_series_equal(results.predict(exog), expected.fittedvalues["a"])
        assert results.rsquared == pytest.approx(expected.rsquared["a"])
    assert mcreg.MCEN(data["a"].to_numpy(), exog).fit(cv=3).resid.name == "y1"


def test_tidy_lists_the_nonzero_params():
    y, x, _ = clustered(0)
    results = mcreg.MCEN(y, x).fit(0.2, fusion=1, n_clusters=2)
    expected = [
        (response, results.clusters[response], term, value)
        for response, column in results.params.items()
        for term, value in column[column != 0].items()
    ]
    assert 6 < len(expected) < results.params.size
    assert list(results.tidy()) == ["response", "cluster", "term", "estimate"]
    assert list(results.tidy().itertuples(index=False, name=None)) == expected


def test_results_pickle_with_the_modules_that_their_formula_uses():
    data = table()
    results = mcreg.mcen("a + b + c ~ special.expit(dose) + scale(x1) + site", data).fit(
        fusion=1, n_clusters=2, cv=3
    )
    loaded = pickle.loads(pickle.dumps(results))
    assert_frame_equal(loaded.predict(data), results.fittedvalues)
    assert loaded.summary().as_text() == results.summary().as_text()


def test_the_model_and_the_callers_data_do_not_affect_each_other():
    y, x, _ = clustered(0, n=20, p=30)
    y_before, x_before = y.copy(), x.copy()
    results = mcreg.MCEN(y, x).fit(0.1, fusion=1, n_clusters=2)
    assert np.array_equal(y, y_before)
    assert np.array_equal(x, x_before)
    x[:] = y[:] = 0
    assert_allclose(results.resid, y_before - results.predict(x_before))


def test_the_classes_of_results_are_public(tmp_path):
    model = mcreg.elastic_net("a + b ~ x1 + x2", table())
    path = model.fit_path([0.3, 0.1])
    path[0].save(tmp_path / "model")
    assert isinstance(path, mcreg.PathResults)
    for results in model.fit(0.1), path[1], mcreg.load(tmp_path / "model"):
        assert isinstance(results, mcreg.Results)
