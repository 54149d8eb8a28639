"""WeightedFusion: its optimum, and the limits of fusing terms."""

import numpy as np
import pytest
from scipy import sparse

import mcreg
from tests.helpers import other_objectives
from tests.helpers.datasets import WEIGHTED_CASES, clustered, weighted_case
from tests.helpers.mcen_objective import assert_optimal


@pytest.mark.parametrize(("family", "n", "p", "holes"), WEIGHTED_CASES)
def test_weighted_fusion_reaches_cvxpys_optimum(family, n, p, holes):
    y, x, options = weighted_case(family, n, p, holes)
    x[:, 1] = -2 * x[:, 0]  # a correlation that the cap holds
    options["penalty_factor"][2] = 0
    oracle = other_objectives.weighted_fusion(y, x, alpha=0.02, fusion=0.3, power=2, **options)
    for exog in (x, sparse.csc_array(x)):
        results = mcreg.WeightedFusion(y, exog, **options).fit(0.02, fusion=0.3, power=2, tol=1e-9)
        assert_optimal(results, oracle)


def test_weighted_fusion_cannot_hold_a_separation_along_its_fused_terms():
    x = clustered(0, p=3, rho=0.8)[1]
    scaled = (x - x.mean(axis=0)) / x.std(axis=0)
    with pytest.warns(Warning, match="Separation in 'y1'"):
        mcreg.WeightedFusion(scaled.sum(axis=1) > 0, x, family="binomial").fit(0, fusion=1)
    model = mcreg.WeightedFusion(scaled[:, 0] > 0, x, family="binomial")
    assert model.fit(0, fusion=1e-5).converged


def test_fusion_beyond_the_reach_of_rounding_is_not_called_converged():
    y, x, _ = clustered(0, p=3, rho=0.8)
    with pytest.warns(Warning, match="stopped before reaching tol"):
        assert not mcreg.WeightedFusion(y, x).fit(0.01, fusion=1e18).converged


def test_orthogonal_terms_are_not_fused_at_any_power():
    x = np.stack(np.meshgrid([0.1, 0.7], [0, 0.3, 0.6], [0, 1.1, 1.7]), axis=-1).reshape(-1, 3)
    y = x @ [1, 2, 3] + np.random.default_rng(0).standard_normal(len(x))
    fused = mcreg.WeightedFusion(y, x).fit(0.01, fusion=1, power=0)
    np.testing.assert_allclose(fused.params, mcreg.ElasticNet(y, x).fit(0.01).params, atol=1e-8)
