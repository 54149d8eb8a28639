"""A family of its own for each response, which no public argument can ask for yet."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import mcreg
from mcreg.families import FAMILIES, Families
from tests.helpers.datasets import of_family, with_holes
from tests.helpers.mcen_objective import Oracle, assert_optimal

NAMES = ["gaussian", "binomial", "poisson", "binomial", "gaussian"]
X = of_family("gaussian", 0, n=120, r=5)[1]
Y = np.column_stack([of_family(name, 0, n=120, r=5)[0][:, k] for k, name in enumerate(NAMES)])
Y = with_holes(Y, 0, 0.1)
RNG = np.random.default_rng(0)
WEIGHTS, OFFSET = RNG.uniform(0.5, 2, 120), RNG.normal(0, 0.2, 120)


def mixed(model):
    schema = replace(model._data.schema, families=Families.of([FAMILIES[name] for name in NAMES]))
    return model._with_data(replace(model._data, schema=schema))


@pytest.mark.parametrize(
    ("selection", "form", "options"),
    [
        ("separate", np.asarray, {}),
        ("cluster", sparse.csc_array, {"weights": WEIGHTS, "offset": OFFSET}),
        ("joint", np.asarray, {"standardize_endog": False, "fuse_intercept": True}),
    ],
)
def test_clusters_that_span_families_reach_the_optimum(selection, form, options):
    options = options | {"clusters": [0, 0, 0, 1, 1]}
    tuning = {"alpha": 0.03, "fusion": 0.3, "selection": selection}
    results = mixed(mcreg.MCEN(Y, form(X), **options)).fit(**tuning, tol=1e-9)
    assert_optimal(results, Oracle(Y, X, family=NAMES, **options, **tuning))


def test_a_mixed_lasso_is_the_lassos_of_its_responses():
    # Complete rows, so that the terms have the same scale whichever response is fitted.
    rows = ~np.isnan(Y).any(axis=1)
    y, x, offset = Y[rows], X[rows], OFFSET[rows]
    search = {"alpha": [0.1, 0.03], "cv": np.arange(len(y)) % 3, "tol": 1e-10}
    found = mixed(mcreg.ElasticNet(y, x, offset=offset)).fit(per_response=True, **search)
    for k, name in enumerate(NAMES):
        alone = mcreg.ElasticNet(y[:, k], x, family=name, offset=offset).fit(**search)
        scores = found.cv_results.query(f"response == 'y{k + 1}'")["score"]
        assert_allclose(scores, alone.cv_results["score"], rtol=1e-7)
        assert_allclose(found.params.iloc[:, k], alone.params, atol=1e-7)
        assert_allclose(found.resid.iloc[:, k], alone.resid, atol=1e-7)
        assert_allclose(found.rsquared.iloc[k], alone.rsquared, atol=1e-7)
    assert "Gaussian, Binomial (logit), Poisson (log)" in found.summary().as_text()


def test_a_mixed_refit_is_the_glms_of_its_responses():
    results = mixed(mcreg.ElasticNet(Y, X, offset=OFFSET)).fit(0.05)
    for k, name in enumerate(NAMES):
        kept, rows = results.params.iloc[:, k].to_numpy() != 0, ~np.isnan(Y[:, k])
        family = getattr(sm.families, name.title())()
        glm = sm.GLM(Y[rows, k], sm.add_constant(X)[rows][:, kept], family, OFFSET[rows]).fit()
        assert_allclose(results.refit().params.iloc[kept, k], glm.params, atol=1e-7)
