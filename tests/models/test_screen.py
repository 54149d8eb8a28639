"""`screen`: a screened fit is the same model on the terms that correlate most, in every fold."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import mcreg
from tests.helpers.datasets import BENT, MIXED, bent_table, of_families, of_family, with_holes
from tests.helpers.models import FIXED, every_model, every_model_of_some_family, fixed_fit


def strongest(y, x, count):
    squares = [[np.corrcoef(term, response)[0, 1] ** 2 for response in y.T] for term in x.T]
    return np.sort(np.argsort(-np.sum(squares, axis=1))[:count])


def residuals(values, on):
    on = np.column_stack([np.ones(len(on)), on])
    return values - on @ np.linalg.lstsq(on, values, rcond=None)[0]


def used(results):
    slopes = np.reshape(results.params.to_numpy()[1:], (len(results.params) - 1, -1))
    return np.flatnonzero(slopes.any(axis=1))


def assert_fit_of(kept, screened, narrow):
    expected = np.zeros(screened.params.shape)
    expected[[0, *kept + 1]] = narrow.params
    assert_allclose(screened.params, expected, atol=1e-6)
    assert len(used(screened)) > 1


@every_model_of_some_family
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_it_is_the_fit_of_the_kept_terms(kind, family, form, tmp_path):
    y, x, _ = of_family(family, 0, n=40, p=50, r=4, density=0.7)
    factors, kept = np.linspace(0.5, 2, 50), strongest(y, x, 6)
    results = fixed_fit(kind(y, form(x), family=family, penalty_factor=factors, screen=6))
    narrow = fixed_fit(kind(y, x[:, kept], family=family, penalty_factor=factors[kept]))
    assert_fit_of(kept, results, narrow)
    assert_allclose(results.fittedvalues, narrow.fittedvalues, rtol=1e-5, atol=1e-6)
    results.save(tmp_path / "model")
    loaded = mcreg.load(tmp_path / "model")
    assert_allclose(loaded.predict(x), results.fittedvalues)
    assert "Screening kept 6 of 50 terms" in str(loaded.summary())


@every_model
def test_each_fold_screens_its_own_rows(kind):
    y, x, _ = of_family("gaussian", 1, n=45, p=60, r=3)
    folds, options = np.arange(45) % 3, {"standardize_endog": False}
    tuning = FIXED[kind] | {"alpha": [0.2, 0.05], "tol": 1e-10}
    model = kind(y, x, screen=5, **options)
    results = model.fit(**tuning, cv=folds)

    def error(alpha, test):
        kept = x[:, strongest(y[~test], x[~test], 5)]
        fit = kind(y[~test], kept[~test], **options).fit(**tuning | {"alpha": alpha})
        return np.mean((fit.predict(kept[test]).to_numpy() - y[test]) ** 2)

    expected = [np.mean([error(alpha, folds == k) for k in range(3)]) for alpha in tuning["alpha"]]
    assert_allclose(results.cv_results.score, expected, rtol=1e-6)
    assert np.mean((results.cv_predictions.to_numpy() - y) ** 2) == pytest.approx(min(expected))
    assert_allclose(model.fit(**results.tuning, tol=1e-10).params, results.params)


def test_noise_stays_noise_unless_it_is_screened_beforehand():
    rng = np.random.default_rng(0)
    y, x = rng.standard_normal((60, 1)), rng.standard_normal((60, 5000))
    honest = mcreg.ElasticNet(y, x, screen=50).fit()
    assert honest.cv_results.score.min() > 0.9
    assert not honest.evidence.terms_help
    assert mcreg.ElasticNet(y, x[:, strongest(y, x, 50)]).fit().cv_results.score.min() < 0.5


@pytest.mark.parametrize("kind", [mcreg.MCEN, mcreg.ClusteringLasso])
def test_unpenalized_terms_come_on_top_and_correlations_are_adjusted(kind):
    y, x, _ = of_family("gaussian", 2, p=30, r=3)
    y, x = y + 3 * x[:, [20]], x + 3 * x[:, [20]] * (np.arange(30) < 8)
    others = np.delete(np.arange(30), [20, 25])
    partial = strongest(residuals(y, x[:, 20]), residuals(x[:, others], x[:, 20]), 4)
    assert set(partial) != set(strongest(y, x[:, others], 4))
    kept, options = np.sort([*others[partial], 20, 25]), {"penalty_factor": {"x26": 0}}
    x = pd.DataFrame(x).rename(columns=lambda j: f"x{j + 1}")
    results = fixed_fit(kind(y, x, adjust=["x21"], screen=4, **options))
    assert_fit_of(kept, results, fixed_fit(kind(y, x.iloc[:, kept], adjust=["x21"], **options)))


def test_a_weight_of_two_counts_as_two_rows():
    y, x, _ = of_family("gaussian", 3, n=30, p=80, r=2)
    weights = np.arange(30) % 3 + 1
    rows = np.repeat(np.arange(30), weights)
    results = mcreg.ElasticNet(y, x, weights=weights, screen=8).fit(0)
    assert used(results).tolist() == strongest(y[rows], x[rows], 8).tolist()
    assert used(results).tolist() != strongest(y, x, 8).tolist()


def test_a_response_with_few_rows_cannot_crowd_out_the_others_terms():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((400, 200))
    y = rng.standard_normal((400, 2)) + 0.3 * x[:, :3].sum(axis=1, keepdims=True) * [1, 0]
    y[6:, 1] = np.nan
    assert used(mcreg.ElasticNet(y, x, screen=3).fit(0.01)).tolist() == [0, 1, 2]


def test_mixed_families_with_holes_and_two_stages():
    y, x, _ = of_families(MIXED, 0, n=120, p=12)
    y, options = with_holes(y, 0), {"family": MIXED, "adaptive": True}
    tuning = {"alpha": 1e-4, "initial_alpha": 1e-4, "fusion": 0.2, "n_clusters": 2, "tol": 1e-9}
    results = mcreg.MCEN(y, x, screen=4, **options).fit(**tuning)
    kept = used(results)
    assert len(kept) == 4
    assert_fit_of(kept, results, mcreg.MCEN(y, x[:, kept], **options).fit(**tuning))


def test_blocks_and_a_structure_follow_their_terms():
    y, x, _ = of_family("gaussian", 4, p=12, r=2)
    kept, blocks = strongest(y, x, 6), np.arange(12) % 2
    structure = 0.8 ** np.abs(np.subtract.outer(range(12), range(12)))
    results = mcreg.ClusteringLasso(y, x, structure=structure, blocks=blocks, screen=6).fit(0.05)
    own = {"structure": structure[np.ix_(kept, kept)], "blocks": blocks[kept]}
    narrow = mcreg.ClusteringLasso(y, x[:, kept], **own).fit(0.05)
    assert_fit_of(kept, results, narrow)
    assert results.term_clusters.iloc[kept].tolist() == narrow.term_clusters.tolist()
    assert np.flatnonzero(results.term_clusters).tolist() == kept.tolist()
    (counts,) = (line for line in str(narrow.summary()).splitlines() if "Predictors:" in line)
    assert counts in str(results.summary())


def test_whole_terms_are_kept_whole_with_their_lower_orders_in_any_coding():
    data = bent_table().assign(a=lambda d: d.a + 3 * d.noise * (d.site == "south"))
    fits = [
        mcreg.elastic_net(f"a ~ u + v + x + noise * {site}", data, whole_terms=True, screen=1).fit(
            0.01, tol=1e-10
        )
        for site in ("site", "C(site, Sum)")
    ]
    narrow = mcreg.elastic_net("a ~ noise * site", data, whole_terms=True).fit(0.01, tol=1e-10)
    for results in fits:
        assert_allclose(results.fittedvalues, narrow.fittedvalues, atol=1e-6)


@pytest.mark.parametrize("kind", [mcreg.MCEN, mcreg.Stack])
def test_only_kept_terms_get_curves_and_products(kind):
    data = bent_table().assign(u=lambda d: np.exp(d.u / 8), v=lambda d: d.v + d.x / 2)
    options = {"smooth": True, "interactions": 2}
    results = kind.from_formula(BENT, data, screen=3, **options).fit(cv=3)
    terms = pd.get_dummies(data[["u", "v", "x", "noise", "site"]], dtype=float)
    terms = terms.drop(columns="site_north")
    kept = terms.iloc[:, strongest(data[["a", "b", "c"]].to_numpy(), terms.to_numpy(), 3)]
    narrow = kind(data[["a", "b", "c"]], kept, **options).fit(**results.tuning)
    assert_allclose(results.predict(data), narrow.fittedvalues, rtol=1e-4, atol=1e-4)
    assert "s(x)[1]" in results.params.index
    assert not results.importance.loc["noise"].any()


def test_resamples_screen_again():
    y, x, _ = of_family("gaussian", 5, n=80, p=40, r=2)
    results = mcreg.ElasticNet(y, x, screen=8, smooth=True).fit(0.01)
    dropped = results.params.index[1:41].delete(strongest(y, x, 8))
    frequency = results.bootstrap(10).selection_frequency
    assert frequency.loc[dropped].any(axis=None)
    assert frequency.iloc[1:41].sum().max() <= 8 + 1e-9
    plain = mcreg.ElasticNet(y, x).fit(0.01)
    stable = mcreg.ElasticNet(y, x, screen=20).fit(0.01).stability_selection(n=10).terms
    assert set(stable) == set(plain.stability_selection(n=10).terms) != set()
    scores = mcreg.compare({"few": mcreg.ElasticNet(y, x, screen=1).fit(0.01), "all": plain}, cv=3)
    assert scores.index.tolist() == ["all", "few"]


def test_resamples_add_no_curve_that_the_fit_lacks():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 10))
    y = np.column_stack([x[:, 9] ** 2 + x[:, 4], 3 * x[:, 4]]) + rng.standard_normal((60, 2)) / 100
    results = mcreg.ElasticNet(y, x, screen=2, smooth=["x10"]).fit(0.05)
    assert len(results.params) == 11
    plain = mcreg.ElasticNet(y, x, screen=2).fit(0.05).bootstrap(30).selection_frequency
    assert plain.loc["x10", "y1"] > 0
    pd.testing.assert_frame_equal(results.bootstrap(30).selection_frequency, plain)


def test_a_half_keeps_no_more_terms_than_the_screen():
    results = mcreg.ElasticNet(*of_family("gaussian", 0, p=200, r=2)[:2], screen=3).fit(0.1)
    assert "Each half keeps the first 3 terms" in str(results.stability_selection(n=5).summary())


def test_a_path_has_all_terms():
    y, x, _ = of_family("binomial", 6, p=20, r=2)
    path = mcreg.TreeLasso(y, x, family="binomial", screen=3).fit_path()
    assert used(path[-1]).tolist() == strongest(y, x, 3).tolist()


@pytest.mark.parametrize("options", [{}, {"whole_terms": True}])
def test_a_screen_that_drops_nothing_changes_nothing(options):
    plain = mcreg.elastic_net(BENT, bent_table(), **options).fit(cv=3)
    count = 5 if options else 6
    screened = mcreg.elastic_net(BENT, bent_table(), screen=count, **options).fit(cv=3)
    assert str(screened.summary()) == str(plain.summary())


def test_a_fold_in_which_every_response_is_constant():
    x = np.random.default_rng(0).standard_normal((12, 9))
    model = mcreg.ElasticNet(np.arange(12) == 0, x, family="binomial", screen=2)
    with pytest.warns(mcreg.DataWarning, match="Constant in the data or in a fold"):
        assert len(used(model.fit([0.1, 0.05], cv=3))) <= 2


def test_it_lifts_the_limit_on_weighted_fusions_terms():
    x = np.random.default_rng(0).standard_normal((10, 20_001))
    with pytest.raises(ValueError, match="Keep fewer with screen="):
        mcreg.WeightedFusion(x[:, 0], x)
    assert 0 in used(mcreg.WeightedFusion(x[:, 0], x, screen=5).fit(0.1, fusion=0.1))


@pytest.mark.parametrize("screen", [0, -1, 0.5, True, "10", [5, 10]])
def test_it_must_be_a_count(screen):
    with pytest.raises((TypeError, ValueError), match="screen must be"):
        mcreg.elastic_net(BENT, bent_table(), screen=screen)


def test_a_dask_frame_is_refused():
    with pytest.raises(ValueError, match="screen needs the rows"):
        mcreg.elastic_net("a ~ u + v", dd.from_pandas(bent_table(), 2), screen=1)
