"""Distance correlations by sorting."""

import numpy as np
import pytest

from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.distance import distance_correlations
from tests.helpers.distance_correlation import distance_correlation


@pytest.mark.parametrize("n_weights", [1, 4])
def test_distance_correlations_match_their_definition(n_weights):
    rng = np.random.default_rng(0)
    z = rng.standard_normal(70)
    values = np.stack([z, z**2, np.round(z + rng.standard_normal(70)), z > 0.5], axis=1)
    roots = rng.uniform(0.5, 2, (70, n_weights)) * (rng.random((70, n_weights)) < 0.8)
    columns = list(zip(values.T, np.broadcast_to(roots, values.shape).T, strict=True))
    expected = [[distance_correlation(a, b, u * v) for a, u in columns] for b, v in columns]
    np.testing.assert_allclose(
        distance_correlations(values, roots, Control()), expected, rtol=1e-10
    )
