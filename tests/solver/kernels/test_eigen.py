"""The symmetric eigenproblem."""

import numpy as np
import pytest

from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.eigen import eigh


@pytest.mark.parametrize("size", [1, 2, 32, 33, 65, 300])
def test_eigenvectors_agree_with_numpys(size):
    x = np.random.default_rng(size).normal(size=(40, size))
    matrix = x.T @ x - np.eye(size)
    values, vectors = eigh(np.array(matrix, order="F"), Control())
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix), atol=1e-10)
    np.testing.assert_allclose(vectors * values @ vectors.T, matrix, atol=1e-10)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(size), atol=1e-12)
