"""`refit` against statsmodels, the formula of Huling et al.'s Theorem 1, and simulation."""

import pickle
import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from mcreg.results.refit.inverse import _SparseInverse
from tests.helpers.datasets import FAMILIES, clustered, family_table, of_family, with_holes
from tests.helpers.models import FIXED, every_model_of_some_family, fixed_fit

GLMS = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}


def all_selected(y, x, **options):
    return mcreg.ElasticNet(y, x, **options).fit(0.1, l1_ratio=0)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("standardize_endog", [True, False])
def test_with_every_term_and_no_tie_it_is_ols(intercept, standardize_endog):
    y, x, _ = clustered(0, n=30)
    refit = all_selected(y, x, intercept=intercept, standardize_endog=standardize_endog).refit()
    design = sm.add_constant(x) if intercept else x
    for k, name in enumerate(refit.params):
        ols = sm.OLS(y[:, k], design).fit()
        assert_allclose(refit.params[name], ols.params, rtol=1e-9)
        assert_allclose(refit.bse[name], ols.bse, rtol=1e-9)
        assert_allclose(refit.pvalues[name], ols.pvalues, rtol=1e-7)
        assert_allclose(refit.conf_int(0.1).loc[name], ols.conf_int(0.1), rtol=1e-8)
    residuals = y - design @ refit.params.to_numpy()
    errors = residuals.T @ residuals / (len(y) - design.shape[1])
    expected = np.kron(errors, np.linalg.inv(design.T @ design))
    assert_allclose(refit.cov_params(), expected, rtol=1e-8, atol=1e-13)


def test_longley_keeps_its_digits():
    data = sm.datasets.longley.load_pandas()
    refit = all_selected(data.endog, data.exog).refit()
    ols = sm.OLS(data.endog, sm.add_constant(data.exog)).fit()
    assert_allclose(refit.params, ols.params, rtol=1e-8)
    assert_allclose(refit.bse, ols.bse, rtol=1e-8)
    assert refit.conf_int().index.tolist() == refit.params.index.tolist()


@every_model_of_some_family
def test_every_model_refits_its_selection_on_new_rows(kind, family):
    y, x, _ = of_family(family, 1, n=400, r=3)
    options = {"fusion_ratio": 0} if kind is mcreg.GroupFusedLasso else {}
    results = kind(y[:200], x[:200], family=family).fit(**FIXED[kind] | options | {"alpha": 0.06})
    refit = results.refit((y[200:], x[200:]))
    assert (refit.params != 0).equals(results.params != 0)
    assert refit.bse.isna().equals(results.params == 0)
    for k, name in enumerate(results.params):
        chosen = (results.params[name] != 0).to_numpy()
        glm = sm.GLM(y[200:, k], sm.add_constant(x[200:])[:, chosen], family=GLMS.get(family))
        assert_allclose(refit.params[name][chosen], glm.fit(tol=1e-13).params, rtol=1e-7)
    assert_allclose(np.diag(refit.cov_params()), refit.bse.unstack().dropna() ** 2)
    assert "never saw these rows" in str(refit.summary())


def test_weights_and_missing_cells_give_the_hc3_of_statsmodels():
    y, x, _ = clustered(2, n=70, p=4, r=3)
    y, weights = with_holes(y, 2), np.random.default_rng(0).uniform(0.2, 3, y.shape)
    refit = all_selected(y, x, weights=weights).refit()
    for k, name in enumerate(refit.params):
        wls = sm.WLS(y[:, k], sm.add_constant(x), weights[:, k], missing="drop")
        expected = wls.fit(cov_type="HC3", use_t=True)
        assert_allclose(refit.params[name], expected.params, rtol=1e-9)
        assert_allclose(refit.cov_params().loc[name, name], expected.cov_params(), rtol=1e-8)
        assert_allclose(refit.pvalues[name], expected.pvalues, rtol=1e-7)
    assert "sandwich" in str(refit.summary())


def stacked(results, x, scales):
    """X repeated for each response, and the matrix from distinct coefficients to all cells."""
    params = results.params.to_numpy()
    keys = {}
    cells = [
        keys.setdefault((j, k if j == 0 else round(params[j, k] / scales[k], 10)), len(keys))
        if params[j, k]
        else -1
        for k in range(params.shape[1])
        for j in range(len(params))
    ]
    collapse = 1.0 * (np.array(cells)[:, None] == np.arange(len(keys)))
    assert collapse.sum(axis=0).max() > 1, "the fit has no ties"
    return np.kron(np.eye(params.shape[1]), sm.add_constant(x)), collapse


@pytest.mark.parametrize("standardize_endog", [False, True])
def test_ties_follow_theorem_1(standardize_endog):
    y, x, labels = clustered(3, n=140, p=5)
    model = mcreg.GroupFusedLasso(
        y[:70], x[:70], groups=labels, standardize_endog=standardize_endog
    )
    results = model.fit(0.1, fusion_ratio=0.4)
    scales = y[:70].std(axis=0) if standardize_endog else np.ones(6)
    y, x = y[70:], x[70:]
    refit = results.refit((y, x))

    repeated, collapse = stacked(results, x, scales)
    design, target = repeated @ collapse, (y / scales).T.ravel()
    ols = sm.OLS(target, design).fit()
    to_units = np.repeat(scales, 6)[:, None] * collapse
    assert_allclose(refit.params.unstack(), to_units @ ols.params, rtol=1e-9)
    used = ols.get_influence().hat_matrix_diag.reshape(6, -1).sum(axis=1)
    residuals = ols.resid.reshape(6, -1) / np.sqrt(len(y) - used)[:, None]
    q, bread = sm.add_constant(x).T @ sm.add_constant(x), np.linalg.inv(design.T @ design)
    meat = collapse.T @ np.kron(residuals @ residuals.T, q) @ collapse
    to_selected = to_units[collapse.any(axis=1)]
    expected = to_selected @ bread @ meat @ bread @ to_selected.T
    assert_allclose(refit.cov_params(), expected, rtol=1e-7, atol=1e-13)
    assert "Tied with" in str(refit.summary())


@pytest.mark.parametrize("family", GLMS)
def test_tied_glms_have_the_sandwich_over_rows(family):
    offset = np.random.default_rng(0).normal(size=300) / 3
    y, x, labels = of_family(family, 4, n=300, p=4, r=4, offset=offset)
    model = mcreg.GroupFusedLasso(y, x, family=family, groups=labels, offset=offset)
    results = model.fit(0.1 if family == "poisson" else 0.03, fusion_ratio=0.7)
    refit = results.refit()

    repeated, collapse = stacked(results, x, np.ones(4))
    design = repeated @ collapse
    glm = sm.GLM(y.T.ravel(), design, GLMS[family], offset=np.tile(offset, 4)).fit(tol=1e-13)
    assert_allclose(refit.params.unstack(), collapse @ glm.params, rtol=1e-7)
    residuals = glm.resid_response / (1 - glm.get_hat_matrix_diag())
    scores = (design * residuals[:, None]).reshape(4, 300, -1).sum(axis=0)
    half = collapse[collapse.any(axis=1)] @ glm.cov_params() @ scores.T
    assert_allclose(refit.cov_params(), half @ half.T, rtol=1e-5, atol=1e-9)
    z = (refit.params / refit.bse).unstack().dropna()
    assert_allclose(refit.pvalues.unstack().dropna(), stats.norm.sf(abs(z)) * 2)


@pytest.mark.study
def test_intervals_on_held_out_rows_cover_the_selected_models_coefficients():
    n_refits, n = 300, 150
    frame, truth = mcreg.simulate.group_fused_gaussian(
        n * (n_refits + 1), p=12, n_active=6, equal_chance=0.95, random_state=1
    )
    y, x = frame.iloc[:, :8].to_numpy(), frame.iloc[:, 8:].to_numpy()
    model = mcreg.GroupFusedLasso(y[:n], x[:n], groups=truth.clusters.to_numpy())
    results = model.fit(0.2, fusion_ratio=0.4)

    collapse = stacked(results, x[:2], np.ones(8))[1]
    moments = np.eye(13)
    moments[1:, 1:] = truth.exog_cov
    weighted = collapse.T @ np.kron(np.eye(8), moments)
    best = collapse @ np.linalg.solve(weighted @ collapse, weighted @ truth.params.unstack())
    assert np.abs(best - truth.params.unstack()).max() > 0.1, "the selection is not the truth"
    selected = collapse.any(axis=1)
    is_tied, best = (collapse @ collapse.sum(axis=0))[selected] > 1, best[selected]

    covered = []
    for start in range(n, len(y), n):
        bounds = results.refit((y[start : start + n], x[start : start + n])).conf_int()
        covered.append((bounds["lower"] <= best) & (best <= bounds["upper"]))
    assert 0.93 < np.mean(covered, axis=0)[is_tied].mean() < 0.97
    assert 0.93 < np.mean(covered, axis=0)[~is_tied].mean() < 0.97


@pytest.mark.parametrize("family", FAMILIES)
def test_sparse_predictors_give_the_same(family):
    y, x, _ = of_family(family, 5, n=200, r=2, density=0.4)
    dense, thin = (
        all_selected(y, each, family=family).refit() for each in (x, sparse.csr_array(x))
    )
    assert_allclose(thin.params, dense.params, rtol=1e-8)
    assert_allclose(thin.cov_params(), dense.cov_params(), rtol=1e-7, atol=1e-12)


def test_rows_in_several_batches(monkeypatch):
    y, x, labels = of_family("poisson", 4, n=300, p=4, r=4)
    results = mcreg.GroupFusedLasso(y, x, family="poisson", groups=labels).fit(
        0.1, fusion_ratio=0.7
    )
    whole = results.refit().cov_params()
    monkeypatch.setattr("mcreg._batches._BATCH_CELLS", 333)
    assert_allclose(results.refit().cov_params(), whole, rtol=1e-8, atol=1e-14)


def test_columns_of_the_formula_are_found_in_new_rows():
    data = family_table("poisson", n=300)
    model = mcreg.elastic_net(
        "a ~ x1 + site", data[:150], family="poisson", exposure="size", weights="w"
    )
    refit, new = model.fit(0.1, l1_ratio=0).refit(data[150:]), data[150:]
    glm = sm.GLM.from_formula(
        "a ~ x1 + site", new, family=GLMS["poisson"], exposure=new["size"], var_weights=new["w"]
    )
    assert_allclose(refit.params, glm.fit(tol=1e-13).params[refit.params.index], rtol=1e-7)
    assert refit.nobs == 150


def test_a_selection_too_large_for_its_rows():
    y, x, _ = clustered(0, n=30)
    results = all_selected(y, x)
    with pytest.raises(ValueError, match=r"too large.*'y1' has 9 coefficients and 9 rows.*alpha"):
        results.refit((y[:9], x[:9]))
    y[9:, 2] = np.nan
    with pytest.raises(ValueError, match=r"'y3' has 9 coefficients and 9 rows\. "):
        results.refit((y, x))


def test_a_level_that_the_new_rows_lack_has_no_estimate():
    data = family_table("gaussian")
    results = mcreg.elastic_net("a + b ~ x1 + site", data).fit(0.1, l1_ratio=0)
    new = data[data["site"] != "west"]
    with pytest.warns(mcreg.DataWarning, match=r"no estimate of 'site\[T.west\]' for 'a', 'b'"):
        refit = results.refit(new)
    ols = sm.OLS.from_formula("a ~ x1 + site", new).fit()
    assert_allclose(refit.bse["a"][ols.bse.index], ols.bse)
    assert refit.params.loc["site[T.west]"].isna().all()
    assert refit.cov_params().loc["a", "site[T.west]"].isna().all()
    # Without the reference level, the others have nothing to be measured from.
    with pytest.warns(mcreg.DataWarning, match="collinear"):
        refit = results.refit(data[data["site"] != "north"])
    assert refit.params["a"].dropna().index.tolist() == ["x1"]


def test_collinear_terms_leave_the_others_alone():
    y, x, _ = clustered(0, p=3, r=1)
    with pytest.warns(mcreg.DataWarning, match="no estimate of 'x1', 'x2', 'x4' for 'y1'"):
        refit = all_selected(y, np.column_stack([x, x[:, 0] - 3 * x[:, 1]])).refit()
    assert_allclose(refit.bse["y1"].dropna(), sm.OLS(y, sm.add_constant(x)).fit().bse[[0, 3]])


@pytest.mark.parametrize("family", GLMS)
def test_a_level_without_events_is_separated(family):
    data = family_table(family, n=200)
    data.loc[data["site"] == "west", "a"] = 0
    results = mcreg.elastic_net("a + b ~ x1 + site", data, family=family).fit(0.1, l1_ratio=0)
    with pytest.warns(ConvergenceWarning, match=r"Separation.* of 'site\[T.west\]' for 'a'\.$"):
        refit = results.refit()
    assert refit.params.isna().sum().tolist() == [1, 0]
    rest = sm.GLM.from_formula("a ~ x1 + site", data[data["site"] != "west"], family=GLMS[family])
    expected = rest.fit(tol=1e-13).params
    assert_allclose(refit.params["a"][expected.index], expected, rtol=1e-7)
    assert "Separation" in str(refit.summary())


def test_complete_separation():
    x = np.random.default_rng(0).normal(size=(50, 2))
    results = all_selected(x[:, 0] > x[:, 1], x, family="binomial")
    with pytest.warns(ConvergenceWarning, match="Separation"):
        assert results.refit().params.isna().all()


def test_a_small_mean_beside_large_ones_is_not_separation():
    level = np.arange(200) < 10
    y = np.where(level, np.arange(200) == 0, np.random.default_rng(0).poisson(1e7, 200))
    refit = all_selected(y, level, family="poisson").refit()
    assert refit.params.sum() == pytest.approx(np.log(0.1))


def test_a_coefficient_of_one_row_has_no_sandwich():
    data = family_table("gaussian").assign(lone=np.arange(80) == 5)
    results = mcreg.elastic_net("a ~ x1 + lone", data, weights="w").fit(0.1, l1_ratio=0)
    with pytest.warns(mcreg.DataWarning, match="single row.*'lone'"):
        refit = results.refit()
    assert refit.params.notna().all()
    assert refit.bse.isna().tolist() == [False, False, True]


@pytest.mark.parametrize("intercept", [True, False])
def test_an_empty_selection(intercept):
    y, x, _ = clustered(0)
    refit = mcreg.ElasticNet(y, x, intercept=intercept).fit(100).refit()
    expected = y.std(axis=0, ddof=1) / np.sqrt(len(y)) if intercept else []
    assert_allclose(np.sqrt(np.diag(refit.cov_params())), expected)
    assert len(refit.conf_int()) == len(expected)
    assert ("(none)" in str(refit.summary())) != intercept


def test_the_summary_knows_the_rows_of_the_fit():
    data = family_table("gaussian", n=160)
    results = fixed_fit(mcreg.mcen("a + b + c ~ scale(x1) + site", data[:80]))

    def note(*rows):
        return " ".join(str(results.refit(*rows).summary()).split())

    for own in note(), note(data[:80][::-1].reset_index()), note(data[:40]):
        assert "These rows also chose the terms, and the inference ignores selection" in own
    assert "3 of these rows also chose" in note(data[77:])
    assert "ignores selection" not in note(data[80:])


def test_new_rows_that_equal_old_ones_by_chance_are_new():
    rng = np.random.default_rng(0)
    y, x = rng.random((400, 2)) < 0.5, rng.random((400, 4)) < 0.5
    results = all_selected(y[:200], x[:200], family="binomial")
    assert "ignores selection" not in str(results.refit((y[200:], x[200:])).summary())
    assert "also chose" in str(results.refit((y[:200], x[:200])).summary())


def test_it_pickles_and_checks_its_level():
    refit = all_selected(*clustered(0)[:2]).refit()
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(refit)).cov_params(), refit.cov_params()
    )
    for level in 0, 1, 95:
        with pytest.raises(ValueError, match="alpha must be"):
            refit.conf_int(level)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("intercept", [True, False])
def test_very_sparse_predictors_beside_a_full_one(family, intercept):
    y, full, labels = of_family(family, 5, n=1500, p=4, r=4)
    x = sparse.random(1500, 60, 0.02, random_state=0).toarray()
    x[:, 7] = full[:, 0] + 1e3 * intercept
    options = {"family": family, "groups": labels, "intercept": intercept}
    results = mcreg.GroupFusedLasso(y, x, **options).fit(0.003, fusion_ratio=0.5)
    assert np.mean(x[:, results.params[-60:].any(axis=1)] != 0) < 0.05
    dense, thin = (results.refit((y, each)) for each in (x, sparse.csr_array(x)))
    assert_allclose(thin.params, dense.params, rtol=1e-7)
    assert_allclose(thin.cov_params(), dense.cov_params(), rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize(
    ("family", "value", "weights"),
    [("gaussian", 10, 1), ("gaussian", 0.1, np.arange(1, 81)), ("poisson", 3, 1)],
)
def test_a_response_that_is_constant_in_the_new_rows_has_no_p_values(family, value, weights):
    data = family_table(family)
    results = mcreg.elastic_net("a + b ~ x1 + x2", data, family=family).fit(1e-4)
    with pytest.warns(mcreg.DataWarning, match="constant or fitted exactly.* for 'a'"):
        refit = results.refit(data.assign(a=value), weights=weights)
    assert refit.pvalues["a"].isna().all()
    assert refit.pvalues["b"].notna().all()
    with pytest.raises(ValueError, match="no value of 'a'"):
        results.refit(data.assign(a=np.nan))


def test_the_fits_rows_are_found_among_sparse_ones_and_counted_once():
    x = sparse.random(400, 2000, 0.005, format="csr", random_state=0)
    y = np.random.default_rng(0).random(400) < 0.5
    results = mcreg.ElasticNet(y[:200], x[:200], family="binomial").fit(10)
    again = np.append(np.arange(400), np.arange(50))
    assert "200 of these rows also chose" in str(results.refit((y[again], x[again])).summary())


def many_levels(family, n_levels, seed=0):
    """Two like responses on a number, a small factor and one of many levels, as sparse columns."""
    rng, n = np.random.default_rng(seed), 6 * n_levels
    level, number = np.arange(n) % n_levels, rng.normal(5, 1, n)
    dummies = sparse.csc_array((np.ones(n), (np.arange(n), level)))[:, 1:]
    others = np.column_stack([number, rng.integers(3, size=(n, 1)) == [1, 2]])
    linear = np.tile(rng.normal(size=n_levels)[level] / 2 + number / 5 - 1, (2, 1)).T
    y = {
        "gaussian": linear + rng.normal(size=(n, 2)),
        "binomial": rng.random((n, 2)) < 1 / (1 + np.exp(-linear)),
        "poisson": rng.poisson(np.exp(linear)),
    }[family]
    return y.astype(float), sparse.csr_array(sparse.hstack([others, dummies])), level


@pytest.mark.filterwarnings("ignore:.*there is no (estimate|standard error) of")
@pytest.mark.parametrize(
    ("family", "rows"),
    [
        *product(["gaussian"], ["all", "ragged", "no reference", "collinear"]),
        *product(["binomial"], ["ragged", "no reference"]),
        *product(["poisson"], ["all", "collinear"]),
    ],
)
def test_eliminating_many_dummies_changes_nothing(family, rows, monkeypatch):
    monkeypatch.setattr("mcreg.results.refit.columns._LEAST_SPARSE", 50)
    y, x, level = many_levels(family, 150)
    model = mcreg.GroupFusedLasso(y, x, family=family, groups=[1, 1])
    results = model.fit(0.002, fusion_ratio=0.7)
    kept, weights = np.ones(len(y), dtype=bool), None
    if rows == "ragged":  # some levels are absent, and some have one row
        kept = (level % 10 != 1) & ((level % 10 != 2) | (np.arange(len(y)) < 150))
        weights = np.random.default_rng(0).uniform(1, 2, kept.sum())
    elif rows == "no reference":
        kept = np.append(False, results.params["y1"][4:] != 0)[level]
    elif rows == "collinear":
        x = sparse.csr_array(sparse.hstack([level[:, None] == 7, x[:, 1:]]))
    thin, dense = (results.refit((y[kept], v[kept]), weights=weights) for v in (x, x.toarray()))
    assert isinstance(thin._fit._systems[0].estimate.inverse_hessian, _SparseInverse)
    assert "Tied with" in str(thin.summary())
    assert thin._fit.problems == dense._fit.problems
    assert rows == "all" or thin._fit.problems
    for name in "params", "bse", "pvalues":
        assert_allclose(getattr(thin, name), getattr(dense, name), rtol=1e-6, atol=1e-9)
    assert_allclose(thin.cov_params(), dense.cov_params(), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_thousands_of_levels_need_no_square_matrix(is_weighted):
    y, x, level = many_levels("gaussian", 4000)
    y, weights = y[:, 0], 1 + is_weighted * (level % 2)
    results = all_selected(y, x[:, 3:], weights=weights)
    tracemalloc.start()
    try:
        refit = results.refit()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 4000**2 / 2
    groups = pd.Series(y).groupby(level)
    assert_allclose(refit.params[1:], groups.mean()[1:] - groups.mean()[0], atol=1e-9)
    # Of the mean of a level's six rows: by HC3, or from the pooled residuals.
    variances = groups.var() / 5 if is_weighted else np.full(4000, groups.var().mean() / 6)
    assert_allclose(refit.bse[1:] ** 2, variances[1:] + variances[0])
