"""Cluster-robust standard errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import FAMILIES, family_table, of_family, with_holes


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@every_pair(family=FAMILIES, density=[1, 0.04], uneven=[False, True])
def test_they_agree_with_statsmodels(family, density, uneven, monkeypatch):
    monkeypatch.setattr("mcreg._batches._BATCH_CELLS", 2000)
    rng = np.random.default_rng(0)
    y, x, _ = of_family(family, 0, n=900, p=5, r=2, density=density)
    groups, weights = rng.integers(25, size=900), rng.uniform(0.3, 3, 900) ** uneven
    if uneven:
        y = with_holes(y, 0)
        y[groups == 0] = [np.nan, 1]
    form = np.asarray if density == 1 else sparse.csc_array
    model = mcreg.ElasticNet(y, form(x), family=family, weights=weights, row_groups=groups)
    refit = model.fit(0.01).refit()
    for k, name in enumerate(refit.params):
        rows, terms = ~np.isnan(y[:, k]), refit.params[name].to_numpy() != 0
        tables = y[rows, k], sm.add_constant(x)[rows][:, terms]
        kind = getattr(sm.families, family.capitalize())()
        expected = sm.GLM(*tables, kind, var_weights=weights[rows]).fit(
            cov_type="cluster", cov_kwds={"groups": groups[rows]}, use_t=True, tol=1e-12
        )
        assert_allclose(refit.bse[name][terms], expected.bse, rtol=1e-6)
        assert_allclose(refit.pvalues[name][terms], expected.pvalues, rtol=1e-4, atol=1e-12)
        assert_allclose(refit.conf_int().loc[name], expected.conf_int(), atol=1e-6)
        assert_allclose(refit.cov_params().loc[name, name], expected.cov_params(), atol=1e-8)


def test_tied_responses_are_a_stacked_regression():
    rng = np.random.default_rng(0)
    x, groups = rng.normal(size=(400, 2)), np.arange(400) % 40
    y = (x @ [1, -1])[:, None] + rng.normal(size=(400, 2)) + rng.normal(size=(40, 1))[groups]
    model = mcreg.GroupFusedLasso(y, x, groups=[1, 1], row_groups=groups)
    refit = model.fit(0.3, fusion_ratio=0.9).refit()
    stacked = np.hstack([np.kron(np.eye(2), np.ones((400, 1))), np.vstack([x, x])])
    options = {"groups": np.tile(groups, 2), "use_correction": False}
    expected = sm.OLS(y.T.ravel(), stacked).fit(cov_type="cluster", cov_kwds=options)
    # Each response spends one degree of freedom on its intercept, and half of two on the slopes.
    assert_allclose(refit.bse["y1"][1:], expected.bse[2:] * np.sqrt(40 / 39 * 399 / 398))


def test_new_rows_bring_their_groups(tmp_path):
    old, new = (family_table("gaussian", seed).assign(ward=np.arange(80) % 8) for seed in (0, 1))
    plain = mcreg.elastic_net("a + b ~ x1 + x2", old).fit(0.01)
    mcreg.elastic_net("a + b ~ x1 + x2", old, row_groups="ward").fit(0.01).save(tmp_path / "model")
    grouped, expected = mcreg.load(tmp_path / "model"), plain.refit(new, row_groups="ward")
    pd.testing.assert_frame_equal(grouped.refit(new).bse, expected.bse)
    pd.testing.assert_frame_equal(plain.refit(new, row_groups=list(new.ward)).bse, expected.bse)
    assert "cluster-robust" in str(expected.summary())
    assert "under 30 row groups" in str(expected.summary())
    with pytest.warns(mcreg.DataWarning, match="the new rows count as independent"):
        unlabelled = grouped.refit(new.drop(columns="ward"))
    pd.testing.assert_frame_equal(unlabelled.bse, plain.refit(new).bse)
    assert len(grouped.predict(new.drop(columns="ward"))) == 80
    with pytest.raises(ValueError, match="row_groups= is for new rows"):
        plain.refit(row_groups="ward")


def test_a_coefficient_that_one_group_decides_has_none():
    data = family_table("gaussian").assign(ward=np.arange(80) % 8)
    results = mcreg.elastic_net("a + b ~ x1 + C(ward)", data, row_groups="ward").fit(0)
    with pytest.warns(mcreg.DataWarning, match="A single row group decides"):
        errors = results.refit().bse["a"]
    expected = sm.OLS.from_formula("a ~ x1 + C(ward)", data).fit(
        "pinv", "cluster", {"groups": data.ward}
    )
    assert errors.dropna().to_dict() == pytest.approx({"x1": expected.bse["x1"]})
