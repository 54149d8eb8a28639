"""Joint selection on spectra, whose neighbouring terms are all but equal, takes few sweeps."""

import numpy as np
import pytest

import mcreg
from tests.helpers.mcen_objective import Oracle, assert_optimal


def spectra(family, n=60, p=30, r=4):
    rng = np.random.default_rng(0)
    places = np.linspace(0, 1, p)
    bands = np.exp(-(((places - np.linspace(0, 1, 8)[:, None]) / 0.3) ** 2))
    amounts = rng.standard_normal((n, 8))
    x = amounts @ bands + 1e-3 * rng.standard_normal((n, p))
    y = amounts @ rng.standard_normal((8, r))
    noise = rng.standard_normal((n, r))
    return (y + 0.05 * noise if family == "gaussian" else (y + 3 * noise > 0) * 1.0), x


@pytest.mark.parametrize(
    ("options", "tuning"),
    [
        ({}, {}),
        ({}, {"l1_ratio": 0.9}),
        ({}, {"fusion": 2}),
        ({}, {"fusion": 2, "selection": "cluster"}),
        ({"penalty_factor": np.arange(30) % 10 / 5}, {}),
        ({"weights": np.random.default_rng(1).uniform(0.5, 2, (60, 4))}, {}),
        ({"family": "binomial"}, {}),
    ],
)
def test_the_optimum_is_reached_within_a_few_hundred_sweeps(options, tuning):
    y, x = spectra(options.get("family", "gaussian"))
    options = {"clusters": [0, 0, 1, 1], **options}
    tuning = {"alpha": 2e-5, "fusion": 0, "selection": "joint", **tuning}
    results = mcreg.MCEN(y, x, **options).fit(**tuning, maxiter=300)
    assert results.converged
    assert_optimal(results, Oracle(y, x, **options, **tuning), rtol=1e-6)
