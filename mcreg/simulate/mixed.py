"""A design whose clusters span families."""

from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import generator, number, whole_number
from mcreg._keywords import explains_keywords
from mcreg.simulate.columns import equicorrelated
from mcreg.simulate.price_sherwood import CLUSTERS, N_CORRELATED, cluster_coef
from mcreg.simulate.truth import Truth, labelled

# Within each cluster. The multipliers give the families about the same signal for their noise.
_FAMILIES = ["gaussian", "binomial", "ordinal", "poisson", "negative_binomial"]
_MULTIPLIERS, _INTERCEPTS = np.array([[1, 2, 2, 0.5, 0.6], [0, 0, 0, 1, 1.5]])
_THRESHOLDS = np.array([-2.5, -0.8, 0.8, 2.5])
_DISPERSION = 0.3
_LARGEST_EFFECT = 1  # or the counts would overflow


@explains_keywords
def mcen_mixed(
    n: int = 100, p: int = 300, *, eta: float = 0.25, spread: float = 0.02, random_state: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Draw 15 responses in three clusters, each of which has one response of every family.

    The predictors and their effects are those of `mcen_gaussian`. A cluster has a Gaussian
    response; a binary and an ordinal one, with twice those effects; a Poisson one, with half; and a
    negative binomial one, with 0.6 times them and a dispersion of 0.3. The ordinal levels are 0 to
    4, with thresholds of -2.5, -0.8, 0.8 and 2.5.

    Parameters
    ----------
    n, p, eta, spread, random_state
        As for `mcen_gaussian`. `eta` is at most 1, and `spread` at most 0.1.

    Returns
    -------
    frame : DataFrame
        The responses y1 to y15, then the predictors x1, x2, ...
    truth : Truth
        Its `family` has each response's, to pass to a model.
    """
    from scipy.special import expit  # slow to import

    n, rng = whole_number(n, "n", 1), generator(random_state)
    effects = number(eta, "eta", _LARGEST_EFFECT), number(spread, "spread", _LARGEST_EFFECT / 10)
    coef, intercepts = cluster_coef(p, *effects) * np.tile(_MULTIPLIERS, 3), np.tile(_INTERCEPTS, 3)
    x, covariance = equicorrelated(rng, n, len(coef), N_CORRELATED, 0.7)
    linear = (intercepts + x @ coef).reshape(n, 3, len(_FAMILIES))
    gaussian, binary, ordinal, poisson, overdispersed = np.moveaxis(linear, 2, 0)
    above = expit(ordinal[..., None] - _THRESHOLDS)
    means = [gaussian, expit(binary), above.sum(axis=2), np.exp(poisson), np.exp(overdispersed)]
    draws = [
        rng.normal(gaussian),
        rng.binomial(1, means[1]),
        np.sum(rng.random((n, 3, 1)) < above, axis=2),
        rng.poisson(means[3]),
        rng.poisson(rng.gamma(1 / _DISPERSION, _DISPERSION * means[4])),
    ]
    y, mean = (np.stack(each, axis=2).reshape(n, -1) for each in (draws, means))
    frame, truth = labelled(y, x, coef, mean, covariance, CLUSTERS, intercepts, _FAMILIES * 3)
    discrete = frame.columns[np.flatnonzero(np.tile(_FAMILIES, 3) != "gaussian")]
    return frame.astype(dict.fromkeys(discrete, np.int64)), truth
