"""Fits of spectra, whose neighbouring terms are all but equal, take few sweeps."""

import numpy as np
import pytest

import mcreg
from tests.helpers.mcen_objective import Oracle, assert_optimal


def spectra(n=60, p=50, r=4, noise=1e-3):
    rng = np.random.default_rng(0)
    places = np.linspace(0, 1, p)
    bands = np.exp(-(((places - np.linspace(0, 1, 8)[:, None]) / 0.3) ** 2))
    amounts = rng.standard_normal((n, 8))
    x = amounts @ bands + noise * rng.standard_normal((n, p))
    return amounts @ rng.standard_normal((8, r)) + 0.05 * rng.standard_normal((n, r)), x


@pytest.mark.parametrize(
    ("options", "tuning"),
    [
        ({}, {}),
        ({}, {"l1_ratio": 0.9}),
        ({}, {"fusion": 2}),
        ({"penalty_factor": np.arange(50) % 10 / 5}, {}),
    ],
)
def test_joint_selection(options, tuning):
    y, x = spectra()
    options = {"clusters": [0, 0, 1, 1], **options}
    tuning = {"alpha": 2e-5, "fusion": 0, "selection": "joint", **tuning}
    results = mcreg.MCEN(y, x, **options).fit(**tuning, maxiter=120)
    assert results.converged
    assert_optimal(results, Oracle(y, x, **options, **tuning), rtol=1e-6)


def test_joint_selection_where_each_response_has_its_own_hessian():
    y, x = spectra()
    weights = np.random.default_rng(1).uniform(0.5, 2, y.shape)
    tuning = {"alpha": 2e-5, "selection": "joint"}
    results = mcreg.ElasticNet(y, x, weights=weights).fit(**tuning, maxiter=150)
    assert results.converged
    assert_optimal(results, Oracle(y, x, weights=weights, **tuning), rtol=1e-6)


def test_fusion_where_descent_frees_more_cells_than_a_newton_step_can_stop():
    y, x = spectra(n=150, p=100, noise=1e-5)
    tuning = {"alpha": 1e-7, "fusion": 0.25}
    results = mcreg.MCEN(y, x, clusters=[0] * 4).fit(**tuning, maxiter=2000)
    assert results.converged
    assert_optimal(results, Oracle(y, x, clusters=[0] * 4, **tuning), rtol=1e-6)
