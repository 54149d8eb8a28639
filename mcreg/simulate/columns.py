"""Draws correlated predictors.

Each generator returns the (n, p) draws, and a function that builds their (p, p) population
covariance on demand. That function is a partial rather than a closure, so that a Truth pickles.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import toeplitz

from mcreg._types import Floats

_DECAY = 0.5  # the correlation of neighbours, in every design that has them


def equicorrelated(
    rng: np.random.Generator, n: int, p: int, size: int, correlation: float
) -> tuple[Floats, Callable[[], Floats]]:
    """Draw standard normal columns, of which the first `size` are equally correlated."""
    x = rng.standard_normal((n, p))
    common = np.sqrt(correlation) * rng.standard_normal((n, 1))
    x[:, :size] = np.sqrt(1 - correlation) * x[:, :size] + common
    return x, partial(equicorrelated_cov, p, size, correlation)


def equicorrelated_cov(p: int, size: int, correlation: float) -> Floats:
    covariance = np.zeros((p, p))
    covariance[:size, :size] = correlation
    np.fill_diagonal(covariance, 1)
    return covariance


def autoregressive(rng: np.random.Generator, n: int, p: int) -> tuple[Floats, Callable[[], Floats]]:
    """Draw standard normal AR(1) columns: j and k have the correlation 0.5 ** abs(j - k)."""
    columns = rng.standard_normal((p, n))
    columns[1:] *= np.sqrt(1 - _DECAY**2)
    for j in range(1, p):
        columns[j] += _DECAY * columns[j - 1]
    return columns.T, partial(autoregressive_cov, p)


def autoregressive_cov(p: int) -> Floats:
    return toeplitz(_DECAY ** np.arange(p, dtype=np.float64))


def measured(
    rng: np.random.Generator, latent: Floats, variance: float, loadings: Floats, noise: Floats
) -> tuple[Floats, Callable[[], Floats]]:
    """Draw p noisy measurements of k independent latent variables, each of this `variance`.

    `latent` is (n, k), `loadings` is (p, k), and `noise` holds the p variances of the errors.
    """
    x = latent @ loadings.T + np.sqrt(noise) * rng.standard_normal((len(latent), len(noise)))
    return x, partial(measured_cov, variance, loadings, noise)


def measured_cov(variance: float, loadings: Floats, noise: Floats) -> Floats:
    return variance * loadings @ loadings.T + np.diag(noise)
