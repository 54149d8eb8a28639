"""What a family means outside the kernels: its mean, its deviance and its null model."""

from typing import ClassVar

import numpy as np

from mcreg._types import Bools, Floats
from mcreg.solver.kernels.loss import families as kernels
from mcreg.solver.kernels.loss.families import LARGEST_EXPONENT

_TINY = 1e-100


class Family:
    """`weights` are by cell, and sum to 1 for each response."""

    name: ClassVar[str]
    kernel: ClassVar[type[kernels.Family]]
    bounds: ClassVar[tuple[float, float]]  # of a response

    def mean(self, linear: Floats) -> Floats:
        raise NotImplementedError

    def variance(self, mean: Floats) -> Floats:
        raise NotImplementedError

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        """Of each cell: twice what its loss exceeds that of a perfect fit."""
        raise NotImplementedError

    def least_loss(self, endog: Floats) -> Floats:
        raise NotImplementedError

    def intercepts_for(self, means: Floats, offset: Floats, weights: Floats) -> Floats:
        """Those that give the fitted means of the responses these averages."""
        raise NotImplementedError

    def events(self, endog: Floats) -> list[Bools]:
        """Kinds of cell without which a response has nothing to fit."""
        return [endog != bound for bound in self.bounds if np.isfinite(bound)]


class Gaussian(Family):
    name = "gaussian"
    kernel = kernels.Gaussian
    bounds = (-np.inf, np.inf)

    def mean(self, linear: Floats) -> Floats:
        return linear

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        return np.square(endog - linear)

    def least_loss(self, endog: Floats) -> Floats:
        return np.zeros_like(endog)


class Binomial(Family):
    name = "binomial"
    kernel = kernels.Binomial
    bounds = (0, 1)

    def mean(self, linear: Floats) -> Floats:
        return 1 / (1 + _exp(-linear))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        margin = np.abs(linear)
        loss = np.log1p(_exp(-margin)) + margin * np.where(linear > 0, 1 - endog, endog)
        excess: Floats = np.maximum(loss - self.least_loss(endog), 0)
        return 2 * excess

    def least_loss(self, endog: Floats) -> Floats:
        return -_x_log_x(endog) - _x_log_x(1 - endog)

    def intercepts_for(self, means: Floats, offset: Floats, weights: Floats) -> Floats:
        means = np.clip(means, _TINY, 1 - np.finfo(float).eps)
        log_odds: Floats = np.log(means) - np.log1p(-means)
        if not offset.any():
            return log_odds
        from scipy.optimize import brentq

        def solve(mean: float, guess: float, offset: Floats, weights: Floats) -> float:
            def surplus(intercept: float) -> float:
                return float(weights @ self.mean(intercept + offset)) - mean

            return brentq(surplus, guess - offset.max() - 1, guess - offset.min() + 1, xtol=1e-14)

        offset, weights = np.broadcast_arrays(offset, weights, means)[:2]
        return np.array(list(map(solve, means, log_odds, offset.T, weights.T)))


class Poisson(Family):
    name = "poisson"
    kernel = kernels.Poisson
    bounds = (0, np.inf)

    def mean(self, linear: Floats) -> Floats:
        return np.exp(np.minimum(linear, LARGEST_EXPONENT))

    def variance(self, mean: Floats) -> Floats:
        return mean

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        # From the log of the ratio, since the plain formula cancels for large counts.
        linear = np.minimum(linear, LARGEST_EXPONENT)
        gap = linear - np.log(np.maximum(endog, _TINY))
        return 2 * np.where(endog > _TINY, endog * (np.expm1(gap) - gap), _exp(linear))

    def least_loss(self, endog: Floats) -> Floats:
        return endog - _x_log_x(endog)

    def intercepts_for(self, means: Floats, offset: Floats, weights: Floats) -> Floats:
        exposure = np.maximum(np.sum(weights * _exp(offset), axis=0), _TINY**2)
        intercepts: Floats = np.log(np.maximum(means, _TINY)) - np.log(exposure)
        return intercepts


FAMILIES = {family.name: family() for family in (Gaussian, Binomial, Poisson)}


def _exp(values: Floats) -> Floats:
    return np.exp(np.clip(values, -LARGEST_EXPONENT, LARGEST_EXPONENT))


def _x_log_x(values: Floats) -> Floats:
    return values * np.log(np.maximum(values, _TINY))
