"""Binary responses and proportions. The loss is log(1 + exp(η)) - y η."""

import numpy as np

from mcreg._types import Floats
from mcreg.families.base import TINY, Family, bounded_exp, sigmoid, x_log_x
from mcreg.solver.kernels.loss import families as kernels


class Binomial(Family):
    name, link, title = "binomial", "Logit", "Binomial (logit)"
    units = "in log odds per unit of a term"
    is_binary = True

    @property
    def bounds(self) -> tuple[float, float]:
        return 0, 1

    @property
    def rule(self) -> str:
        return "from 0 to 1. Give successes as a share of their trials, and the trials as weights"

    def kernel(self, endog: Floats, weights: Floats) -> kernels.Family:
        return kernels.Binomial(endog, weights)

    def mean(self, linear: Floats) -> Floats:
        return sigmoid(linear)

    def variance(self, linear: Floats) -> Floats:
        mean = sigmoid(linear)
        return mean * (1 - mean)

    def chances(self, linear: Floats) -> Floats:
        return np.stack([sigmoid(-linear), sigmoid(linear)], axis=-1)

    def peak_curvature(self, endog: Floats) -> Floats:
        nearest: Floats = np.minimum(endog, 0.5)
        return nearest * (1 - nearest)

    def least_loss(self, endog: Floats) -> Floats:
        return -x_log_x(endog) - x_log_x(1 - endog)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        margin = np.abs(linear)
        loss = np.log1p(bounded_exp(-margin)) + margin * np.where(linear > 0, 1 - endog, endog)
        excess: Floats = np.maximum(loss - self.least_loss(endog), 0)
        return 2 * excess

    def null_intercepts(self, means: Floats, offset: Floats, weights: Floats) -> Floats:
        means = np.clip(means, TINY, 1 - np.finfo(float).eps)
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
