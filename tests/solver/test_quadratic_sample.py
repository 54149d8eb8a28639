"""A Hessian for each response gives the fit that the rows give."""

from dataclasses import replace

import numpy as np
import pytest

import mcreg
from mcreg.solver.kernels.control import Control
from mcreg.solver.likelihood_sample import LikelihoodSample
from mcreg.solver.paths import solve_at
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.quadratic_sample import QuadraticSample
from mcreg.solver.term_fusion import TermFusion, TermGraph
from mcreg.solver.unpenalized import marginal_fits, unpenalized_fit
from mcreg.solver.whole_terms import with_whole_terms
from tests.helpers.datasets import clustered
from tests.helpers.models import SELECTIONS

LABELS = np.array([0, 1, 0, 1, 0, 2])
FUSIONS = {
    "none": Fusion(),
    "known": Fusion(2.0, LABELS),
    "signed": Fusion(2.0, LABELS, np.array([1, 1, -1, -1, 1, 1])),
    "estimated": Fusion(0.5, 2, "auto"),
}


@pytest.fixture(scope="module")
def samples():
    y, x, _ = clustered(0, 60, 12)
    y[np.random.default_rng(0).random(y.shape) < 0.2] = np.nan
    data = mcreg.ElasticNet(y, x + 3)._data
    shared = data, np.arange(data.n_rows), Control(), {}
    rows = LikelihoodSample.of_rows(*shared)
    x, y = (data.exog - rows.x.origin) / rows.x.scale, rows.endog / rows.y.scale
    means, weighted = rows.weights.T @ x, rows.weights * y
    hessians = np.einsum("ik,ij,il->kjl", rows.weights, x, x) - means[:, None] * means[..., None]
    gram, yy = x.T @ x / len(x), rows.residuals.T @ rows.residuals
    arrays = gram, hessians, x.T @ weighted, yy, np.ones(6), means, np.zeros(6)
    return rows, QuadraticSample(*shared, len(x), rows.x, rows.y, *arrays)


def assert_same_fit(problems):
    expected, found = (solve_at(each, 0.05, 1e-9, 10_000).solution(0) for each in problems)
    assert found.converged
    assert found.coef.nnz
    np.testing.assert_array_equal(found.labels, expected.labels)
    np.testing.assert_allclose(found.coef.toarray(), expected.coef.toarray(), atol=1e-7)
    np.testing.assert_allclose(found.intercepts(), expected.intercepts(), atol=1e-6)
    assert found.objective == pytest.approx(expected.objective, rel=1e-10)


@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.parametrize("fusion", FUSIONS)
def test_fused_responses(samples, fusion, selection):
    penalty = ElasticPenalty(selection, np.ones((1, 1)), np.array([0.8]), np.array([0.2]))
    assert_same_fit(Problem(each, penalty, (FUSIONS[fusion],)) for each in samples)


def test_fused_terms(samples):
    graph = TermGraph.of(samples[1].gram.copy(), 2, Control())
    penalty, fusion = ElasticPenalty.lasso(np.ones((1, 1))), TermFusion(graph, 0.3)
    assert_same_fit(Problem(each, penalty, term_fusion=fusion) for each in samples)


def test_whole_terms(samples):
    data, penalty = samples[0].data, ElasticPenalty.lasso(np.ones((1, 1)))
    model = mcreg.ElasticNet(data.endog, data.exog, whole_terms=[0, 1, 0, 2, 2, 2, *range(3, 9)])
    problems = (Problem(replace(each, memory={}), penalty, (FUSIONS["known"],)) for each in samples)
    terms = model._whole.expanded(None)
    assert_same_fit(with_whole_terms(each, terms) for each in problems)


@pytest.mark.parametrize("fit", [unpenalized_fit, marginal_fits])
def test_fits_without_a_penalty(samples, fit):
    np.testing.assert_allclose(fit(samples[1]), fit(samples[0]), atol=1e-10)
