"""The examples of Yu and Li, for the Clustering Lasso."""

from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import generator, whole_number
from mcreg._keywords import explains_keywords
from mcreg._types import Floats
from mcreg.simulate.columns import autoregressive, equicorrelated, measured
from mcreg.simulate.truth import Truth, labelled


@explains_keywords
def clustering_lasso_example(
    number: int, n: int | None = None, *, random_state: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Draw one response and its correlated predictors (Yu and Li, section 5).

    Parameters
    ----------
    number : {1, 2, 3, 4, 5}
        The example. 1 has 8 predictors whose correlation decays with distance, and 2 has 40 that
        are equally correlated. 3 has three tight groups of five among 40. In 4, and in the paper's
        closing illustration, 5, the response depends on latent variables, which 20 and 9
        predictors measure with noise.
    n : int, optional
        The number of rows. The default is the paper's training size: 40, 200 and 100 for examples
        1 to 3. It states none for 4 and 5, which take 100.
    random_state : int, Generator or None
        The source of the draws.

    Returns
    -------
    frame : DataFrame
        The response y, then the predictors x1, x2, ...
    truth : Truth
        In examples 4 and 5, its `params` are the population least-squares coefficients.

    Notes
    -----
    The predictors' noise has variance 0.01 in example 3, but standard deviation 0.5 in example 4.
    With a variance of 0.5, even the true model would not reach the errors of the paper's table 3.
    """
    number = whole_number(number, "number")
    if not 1 <= number <= 5:
        raise ValueError(f"number must be 1, 2, 3, 4 or 5, not {number}.")
    n = {1: 40, 2: 200}.get(number, 100) if n is None else whole_number(n, "n", 1)
    rng = generator(random_state)
    if number == 4:
        return _example_4(rng, n)
    if number == 5:
        return _example_5(rng, n)
    if number == 1:
        coef, error_sd = np.full(8, 0.85), 3
        x, covariance = autoregressive(rng, n, 8)
    elif number == 2:
        coef, error_sd = np.repeat([0.0, 2.0, 0.0, 2.0], 10), 15
        x, covariance = equicorrelated(rng, n, 40, 40, 0.5)
    else:
        coef, error_sd = np.repeat([3.0, 0.0], [15, 25]), 15
        loadings = np.vstack([np.repeat(np.eye(3), 5, axis=0), np.zeros((25, 3))])
        noise = np.repeat([0.01, 1.0], [15, 25])
        x, covariance = measured(rng, rng.standard_normal((n, 3)), 1, loadings, noise)
    mean = x @ coef
    return labelled(mean + error_sd * rng.standard_normal(n), x, coef, mean, covariance)


def _example_4(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, Truth]:
    loadings = np.repeat([[1, 0, 0], [0, 1, 0], [0, 0.6, 0], [0, 0, 1]], 5, axis=0)
    effects, noise = np.array([1, 0.5, 0]), 0.5**2
    latent = rng.standard_normal((n, 3))
    x, covariance = measured(rng, latent, 1, loadings, np.full(20, noise))
    y = latent @ effects + rng.standard_normal(n)
    coef = _least_squares(loadings, effects, noise)
    return labelled(y, x, coef, x @ coef, covariance)


def _example_5(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, Truth]:
    from scipy.special import ndtr  # slow to import

    loadings = np.repeat(np.eye(3), 3, axis=0) * np.tile([1, -1, 1], 3)[:, None]
    effects, noise, top = np.array([1, 0.2, 0]), 1 / 16, 20
    variance = top**2 / 12
    latent = rng.uniform(0, top, (n, 3))
    x, covariance = measured(rng, latent, variance, loadings, np.full(9, noise))
    y = latent @ effects + rng.standard_normal(n)
    coef = _least_squares(loadings, effects, noise / variance)
    intercept = top / 2 * (effects - coef @ loadings).sum()
    # Given its three measurements a latent variable is a truncated normal, so the mean is not
    # linear near the ends of its range.
    centre, sd = x @ loadings / 3, np.sqrt(noise / 3)
    low, high = -centre / sd, (top - centre) / sd
    density = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    mean = (centre + sd * density / (ndtr(high) - ndtr(low))) @ effects
    return labelled(y, x, coef, mean, covariance, intercept=intercept)


def _least_squares(loadings: Floats, effects: Floats, noise_ratio: float) -> Floats:
    """Return the (p,) population least-squares coefficients of predictors that measure latents.

    Each row of the (p, k) `loadings` has one nonzero. `noise_ratio` is the variance of the noise
    over that of a latent variable. Unlike a solver, the closed form gives exact zeros.
    """
    coef: Floats = loadings @ (effects / (noise_ratio + (loadings**2).sum(axis=0)))
    return coef
