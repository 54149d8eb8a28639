"""The designs of Price and Sherwood, for MCEN."""

from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import generator, number, whole_number
from mcreg._keywords import explains_keywords
from mcreg._types import Floats
from mcreg.simulate.columns import equicorrelated
from mcreg.simulate.truth import Truth, labelled

_LARGEST_EFFECT = 1e100
CLUSTERS = np.repeat([0, 1, 2], 5)
N_CORRELATED = 12


@explains_keywords
def mcen_gaussian(
    n: int = 100, p: int = 300, *, eta: float = 0.25, spread: float = 0.02, random_state: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Draw 15 Gaussian responses in three clusters of five (Price and Sherwood, section 5.1).

    Each cluster depends on predictors of its own. All predictors and errors are standard normal,
    and independent but for a correlation of 0.7 among the first 12 predictors.

    Parameters
    ----------
    n : int
        The number of rows.
    p : int
        The number of predictors: 12, with 4 active in each cluster, or at least 30, with 10.
    eta, spread : float
        An active predictor's coefficients on the five responses of its cluster run from
        ``eta - spread`` to ``eta + 3 * spread``. Neither is negative. `spread` is the paper's
        lambda.
    random_state : int, Generator or None
        The source of the draws.

    Returns
    -------
    frame : DataFrame
        The responses y1 to y15, then the predictors x1, x2, ...
    truth : Truth
        The true coefficients, means and clusters.
    """
    n, coef, rng = whole_number(n, "n", 1), cluster_coef(p, eta, spread), generator(random_state)
    x, covariance = equicorrelated(rng, n, len(coef), N_CORRELATED, 0.7)
    mean = x @ coef
    y = mean + rng.standard_normal(mean.shape)
    return labelled(y, x, coef, mean, covariance, CLUSTERS)


@explains_keywords
def mcen_binary(
    n: int = 100, p: int = 300, *, eta: float = 0.25, spread: float = 0.02, random_state: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Draw 15 binary responses in three clusters of five (Price and Sherwood, section 5.2).

    The coefficients of `mcen_gaussian` act on the log odds, and the first 12 predictors have a
    correlation of 0.9.

    Parameters
    ----------
    n, p, eta, spread, random_state
        As for `mcen_gaussian`.

    Returns
    -------
    frame : DataFrame
        The responses y1 to y15, each 0 or 1, then the predictors x1, x2, ...
    truth : Truth
        Its `mean` holds the probabilities of a 1.
    """
    from scipy.special import expit  # slow to import

    n, coef, rng = whole_number(n, "n", 1), cluster_coef(p, eta, spread), generator(random_state)
    x, covariance = equicorrelated(rng, n, len(coef), N_CORRELATED, 0.9)
    mean = expit(x @ coef)
    y = (rng.random(mean.shape) < mean).astype(np.int64)
    return labelled(y, x, coef, mean, covariance, CLUSTERS, family="binomial")


def cluster_coef(p: object, eta: object, spread: object) -> Floats:
    """Check the arguments, and return the (p, 15) coefficients."""
    p = whole_number(p, "p")
    if p != 12 and p < 30:
        raise ValueError(
            f"p must be 12 (4 active predictors per cluster) or at least 30 (10 each), not {p}."
        )
    eta = number(eta, "eta", _LARGEST_EFFECT)
    spread = number(spread, "spread", _LARGEST_EFFECT)
    active = 4 if p == 12 else 10
    coef = np.zeros((p, len(CLUSTERS)))
    for cluster in range(3):
        rows = slice(active * cluster, active * (cluster + 1))
        coef[rows, cluster == CLUSTERS] = eta + spread * np.arange(-1, 4)
    return coef
