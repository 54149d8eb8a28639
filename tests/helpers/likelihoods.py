"""Likelihoods from SciPy's distributions, and the common scale by finite differences of them."""

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit


def log_losses(family, y, linear, auxiliary):
    """`auxiliary` is the dispersion, or the thresholds between the distinct values of y."""
    if family == "binomial":
        return -stats.bernoulli.logpmf(y, expit(linear))
    if family == "poisson":
        return -stats.poisson.logpmf(y, np.exp(linear))
    if family == "negative_binomial":
        return -stats.nbinom.logpmf(y, 1 / auxiliary, 1 / (1 + auxiliary * np.exp(linear)))
    edges, levels = np.r_[-np.inf, auxiliary, np.inf], np.unique(y, return_inverse=True)[1]
    return -np.log(expit(edges[levels + 1] - linear) - expit(edges[levels] - linear))


def common_scale_of(family, y, weights, offset, base):
    """g / h and h / g², at the null model of the `base` columns."""
    y, weights, offset, base = (each[weights > 0] for each in (y, weights, offset, base))
    count = {"negative_binomial": 1, "ordinal": len(np.unique(y)) - 2}.get(family, 0)

    def losses(parameters, shift=0.0):
        positive = np.exp(parameters[:count])
        auxiliary = np.cumsum([0, *positive]) if family == "ordinal" else positive
        return log_losses(family, y, base @ parameters[count:] + offset + shift, auxiliary)

    start = np.zeros(count + base.shape[1])
    best = minimize(lambda each: weights @ losses(each), start, jac="3-point", tol=1e-10).x
    below, at, above = (losses(best, shift) for shift in (-1e-3, 0, 1e-3))
    g, h = (
        np.sqrt(weights @ ((above - below) / 2e-3) ** 2),
        weights @ (above - 2 * at + below) / 1e-6,
    )
    return g / h, h / g**2
