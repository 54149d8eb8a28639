"""`bootstrap`, against fits of resampled rows."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from tests.helpers.datasets import FAMILIES, clustered, family_table, of_family, with_holes
from tests.helpers.models import FIXED, every_model_of_some_family


def resamples(n_rows, n, random_state=0):
    seeds = np.random.default_rng(random_state).integers(2**63, size=n)
    return [
        np.sort(np.random.default_rng(int(seed)).integers(n_rows, size=n_rows)) for seed in seeds
    ]


@every_model_of_some_family
def test_it_is_the_fits_of_resampled_rows(kind, family):
    y, x, _ = of_family(family, 0, r=3)
    sides = {}
    if kind is not mcreg.MRCE:
        rng = np.random.default_rng(0)
        y, sides = with_holes(y, 0), {"weights": rng.uniform(1, 2, 60), "offset": rng.random(60)}

    def fit(rows):
        model = kind(y[rows], x[rows], family=family, **{k: v[rows] for k, v in sides.items()})
        return model.fit(**FIXED[kind], tol=1e-9)

    results = fit(np.arange(60))
    boot = results.bootstrap(5, random_state=3)
    draws = np.array([fit(rows).params for rows in resamples(60, 5, 3)])
    assert boot.selection_frequency.index.equals(results.params.index)
    assert_allclose(boot.selection_frequency, (draws != 0).mean(axis=0))
    bounds = boot.conf_int(0.5)
    assert bounds.index.tolist() == results.params.unstack().index.tolist()
    assert_allclose(bounds, np.quantile(draws, [0.25, 0.75], axis=0).T.reshape(-1, 2), atol=1e-7)
    assert boot.coclustering.shape == (3, 3)
    assert "Resamples" in str(boot.summary())


@pytest.mark.parametrize("family", FAMILIES)
def test_true_clusters_stay_together_and_apart(family):
    y, x, labels = of_family(family, 2, n=200)
    results = mcreg.MCEN(y, x, family=family).fit(0.02, fusion=0.25, n_clusters=2)
    shares, same = results.bootstrap(30).coclustering.to_numpy(), labels[:, None] == labels
    assert shares[same].min() > 0.9
    assert shares[~same].max() < 0.1


def test_clusters_are_estimated_anew():
    y, x, _ = clustered(0, n_clusters=1)
    results = mcreg.MCEN(y, x).fit(0.02, fusion=1, n_clusters=2)
    shares = results.bootstrap(20).coclustering
    labels = [mcreg.MCEN(y[at], x[at]).fit(**results.tuning).clusters for at in resamples(60, 20)]
    assert_allclose(
        shares, np.mean([np.equal.outer(*[each.values] * 2) for each in labels], axis=0)
    )
    assert ((shares > 0.2) & (shares < 0.8)).any(axis=None)


def test_groups_count_as_clusters_and_other_responses_are_alone():
    y, x, labels = clustered(1, n=150)
    derived = mcreg.GroupFusedLasso(y, x).fit(0.05, fusion_ratio=0.2, n_groups=2).bootstrap(5)
    assert_allclose(derived.coclustering, labels[:, None] == labels)
    assert "share a group" in str(derived.summary())
    assert_allclose(mcreg.TreeLasso(y, x).fit(0.05).bootstrap(5).coclustering, np.eye(6))


def test_the_spread_without_a_penalty_is_that_of_least_squares():
    y, x, _ = clustered(0, n=400, p=3, r=2)
    results = mcreg.ElasticNet(y, x).fit(0)
    ratio = np.diff(results.bootstrap(300).conf_int(0.2)) / np.diff(results.refit().conf_int(0.2))
    assert_allclose(ratio, 1, atol=0.2)


def test_it_depends_on_the_seed_and_not_on_the_workers():
    y, x, _ = clustered(0)
    results = mcreg.MCEN(y, sparse.csc_array(x)).fit(0.05, fusion=1, n_clusters=3)
    serial = results.bootstrap(8, n_jobs=1).conf_int()
    assert serial.equals(results.bootstrap(8, n_jobs=2).conf_int())
    with joblib.parallel_config(backend="loky"):
        assert serial.equals(pickle.loads(pickle.dumps(results.bootstrap(8, n_jobs=2))).conf_int())
    assert not serial.equals(results.bootstrap(8, random_state=1).conf_int())


def test_tuned_fits_fits_on_a_path_and_single_responses():
    data = family_table("gaussian")
    model = mcreg.elastic_net("a + b ~ x1 + x2 + site", data)
    tuned = model.fit(per_response=True, cv=3)
    assert tuned.bootstrap(4).conf_int().equals(model.fit(**tuned.tuning).bootstrap(4).conf_int())
    on_path = model.fit_path([0.3, 0.1])[1]
    assert on_path.bootstrap(4).conf_int().equals(model.fit(0.1).bootstrap(4).conf_int())
    single = mcreg.elastic_net("a ~ x1 + x2", data).fit(0.1).bootstrap(4)
    assert isinstance(single.selection_frequency, pd.Series)
    assert single.conf_int().index.tolist() == ["Intercept", "x1", "x2"]


def test_resamples_without_an_event_select_nothing_and_warn_once():
    x = np.random.default_rng(0).normal(size=(30, 2))
    results = mcreg.ElasticNet(np.arange(30) == 4, x, family="binomial").fit(0.001, l1_ratio=0)
    without = sum(4 not in rows for rows in resamples(30, 20))
    with pytest.warns(mcreg.DataWarning, match=f"^{without} of 20 resamples.*constant") as caught:
        boot = results.bootstrap(20, n_jobs=2)
    assert [each.filename for each in caught] == [__file__]
    assert boot.selection_frequency["x1"] == (20 - without) / 20
    assert boot.conf_int().notna().all(axis=None)


def test_a_response_that_a_resample_lacks_has_no_intercept_there():
    y, x, _ = clustered(0, r=2)
    y[2:, 1], y[:2, 1] = np.nan, [50, 51]
    with pytest.warns(mcreg.DataWarning, match="resamples"):
        bounds = mcreg.ElasticNet(y, x).fit(100).bootstrap(40).conf_int()
    assert bounds.loc["y2", "Intercept"].tolist() == [50, 51]


def test_the_fits_own_accuracy_is_used():
    with pytest.warns(ConvergenceWarning):
        results = mcreg.ElasticNet(*clustered(0)[:2]).fit(0.001, maxiter=1, tol=1e-12)
    with pytest.warns(ConvergenceWarning, match=r"^3 of 3 resamples.*maxiter \(now 1\)"):
        results.bootstrap(3)


def test_repeated_rows_do_not_count_towards_the_rank_of_adaptive_weights():
    y, x, labels = clustered(0, n=24, p=20)
    model = mcreg.GroupFusedLasso(y, x, groups=labels, adaptive=True)
    plain, marginal = (model.fit(0.1, fusion_ratio=0.2, marginal=m) for m in (None, True))
    assert not plain.params.equals(marginal.params)
    assert plain.bootstrap(4).conf_int().equals(marginal.bootstrap(4).conf_int())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 1}, "n must be at least 2"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"random_state": "a"}, "random_state"),
        ({"n_jobs": 0}, "n_jobs cannot be 0"),
        ({"seed": 1}, "Did you mean 'random_state'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mcreg.ElasticNet(*clustered(0)[:2]).fit(0.1).bootstrap(**arguments)


def test_the_summary_takes_percentiles_only_of_what_it_shows(monkeypatch):
    resampled, widths = mcreg.ElasticNet(*clustered(0, r=300)[:2]).fit(0.1).bootstrap(2), []

    def counting(draws, levels, axis, quantile=np.quantile):
        widths.append(draws.shape[1])
        return quantile(draws, levels, axis=axis)

    monkeypatch.setattr(np, "quantile", counting)
    monkeypatch.setattr(np, "nanquantile", counting)
    n_lines = len(str(resampled.summary()).splitlines())
    assert 100 <= sum(widths) < n_lines
