"""Every family, with weights, offsets and missing cells, against CVXPY and statsmodels."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import FAMILIES, of_family, with_holes
from tests.helpers.mcen_objective import Oracle, assert_optimal
from tests.helpers.models import SELECTIONS

EXTRAS = ["plain", "weights", "offset", "missing", "cell weights", "all by row", "all by cell"]
STATSMODELS = {
    "gaussian": families.Gaussian(),
    "binomial": families.Binomial(),
    "poisson": families.Poisson(),
}


def posed(family, extras, seed, n=50, p=7, density=1.0):
    rng = np.random.default_rng([seed, 3])
    shape = (n, 6) if "cell" in extras else n
    options = {"family": family}
    if "weights" in extras or "all" in extras:
        options["weights"] = rng.uniform(0.2, 5, shape)
    if "offset" in extras or "all" in extras:
        options["offset"] = rng.normal(0, 0.5, shape)
    y, x, _ = of_family(family, seed, n, p, density=density, offset=options.get("offset", 0.0))
    return with_holes(y, seed) if "missing" in extras or "all" in extras else y, x, options


@every_pair(family=FAMILIES, extras=EXTRAS, selection=SELECTIONS)
def test_weights_offsets_and_missing_cells_with_known_clusters(family, extras, selection):
    seed = EXTRAS.index(extras) * 3 + SELECTIONS.index(selection)
    y, x, options = posed(family, extras, seed)
    options["clusters"] = [0, 1, 0, 1, 0, 2]
    tuning = {"alpha": 0.03, "fusion": 0.3, "selection": selection}
    assert_optimal(mcreg.MCEN(y, x, **options).fit(**tuning), Oracle(y, x, **options, **tuning))


@pytest.mark.parametrize("seed", range(72))  # each family, selection, shape and storage twice
def test_every_option_at_random(seed):
    rng = np.random.default_rng(seed)
    family, selection = FAMILIES[seed % 3], SELECTIONS[seed // 3 % 3]
    n, p = [(50, 7), (30, 36)][seed // 9 % 2]
    is_sparse = seed // 18 % 2
    y, x, options = posed(family, rng.choice(EXTRAS), seed, n, p, 0.3 if is_sparse else 1)
    options |= {name: rng.random() < 0.7 for name in ("intercept", "standardize")}
    options["fuse_intercept"] = options["intercept"] and rng.random() < 0.4
    options["standardize_endog"] = rng.random() < 0.5
    options["clusters"] = rng.integers(3, size=6)
    factor = rng.choice([0.5, 1, 3], (p, 6) if selection == "separate" else p)
    factor[0] *= is_sparse or rng.random() < 0.5
    options["penalty_factor"] = factor
    tuning = {
        "alpha": 10 ** rng.uniform(-2.3, -0.7),
        "fusion": rng.choice([0, 0.01, 1, 100]),
        "l1_ratio": rng.choice([0, 0.3, 1, 1]),
        "selection": selection,
    }
    with warnings.catch_warnings():  # the oracle does fuse them, and must still agree
        warnings.filterwarnings("ignore", "fuse_intercept is ignored")
        model = mcreg.MCEN(y, sparse.csr_array(x) if is_sparse else x, **options)
    assert_optimal(model.fit(**tuning), Oracle(y, x, **options, **tuning))


@every_pair(family=FAMILIES, fuse_intercept=[False, True], selection=SELECTIONS)
def test_estimated_clusters_are_solved_for_the_partition_reported(
    family, fuse_intercept, selection
):
    y, x, options = posed(family, "all by row", 5)
    options["fuse_intercept"] = fuse_intercept
    tuning = {"alpha": 0.04, "fusion": 0.5, "l1_ratio": 0.8, "selection": selection}
    results = mcreg.MCEN(y, x, **options).fit(n_clusters=3, **tuning)
    assert results.clusters.nunique() == 3
    assert_optimal(results, Oracle(y, x, clusters=results.clusters, **options, **tuning))


@pytest.mark.parametrize("selection", SELECTIONS)
def test_counts_of_very_different_sizes_in_one_cluster(selection):
    y, x, _ = of_family("poisson", 0, offset=np.tile([0, 2, 4, 6, 0, 6], (60, 1)))
    options = {"family": "poisson", "clusters": [0, 0, 0, 0, 1, 1]}
    tuning = {"alpha": 0.5, "fusion": 2.0, "selection": selection}
    assert_optimal(mcreg.MCEN(y, x, **options).fit(**tuning), Oracle(y, x, **options, **tuning))


@every_pair(family=FAMILIES, intercept=[True, False], extras=EXTRAS)
def test_no_penalty_is_statsmodels_glm(family, intercept, extras):
    y, x, options = posed(family, extras, seed=1, n=150, p=4)
    options["family"] = STATSMODELS[family]
    results = mcreg.ElasticNet(y, x, intercept=intercept, **options).fit(0, tol=1e-9)
    design = np.column_stack([np.ones(150), x]) if intercept else x
    weights, offset = (
        np.broadcast_to(np.reshape(options.get(name, np.full(150, default)), (150, -1)), y.shape)
        for name, default in (("weights", 1.0), ("offset", 0.0))
    )
    for k, name in enumerate(results.params):
        seen = ~np.isnan(y[:, k])
        given = {"offset": offset[seen, k], "var_weights": weights[seen, k]}
        glm = GLM(y[seen, k], design[seen], STATSMODELS[family], **given).fit(tol=1e-13)
        np.testing.assert_allclose(results.params[name], glm.params, atol=1e-7)
        np.testing.assert_allclose(results.fittedvalues[name][seen], glm.mu, atol=1e-6)
        np.testing.assert_allclose(results.resid[name][seen], glm.resid_response, atol=1e-6)
        assert results.resid[name][~seen].isna().all()
        if intercept:
            null = GLM(y[seen, k], design[seen, :1], STATSMODELS[family], **given).fit(tol=1e-13)
            assert results.rsquared[name] == pytest.approx(1 - glm.deviance / null.deviance)
        if family != "gaussian":
            assert f" {glm.deviance / weights[seen, k].mean():.3f} " in results.summary().as_text()


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("level", [-99, -30, -3, -0.9, 0, 0.4, 0.9, 7, 30])
def test_the_loss_keeps_its_digits_at_any_linear_predictor(family, level):
    offset = level + np.linspace(-0.35, 0.35, 300)
    y, x = np.zeros(300), np.cos(np.arange(300))
    losses = np.logaddexp(0, offset) if family == "binomial" else np.exp(offset)
    with warnings.catch_warnings(action="ignore", category=mcreg.DataWarning):  # y is constant
        model = mcreg.ElasticNet(y, x, family=family, offset=offset, intercept=False)
        results = model.fit(1e30)
    assert results.objective == pytest.approx(losses.mean(), rel=1e-14, abs=0)
