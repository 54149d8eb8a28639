"""Counts. The loss is exp(η) - y η."""

import numpy as np

from mcreg._scaling import weighted_means
from mcreg._types import Floats
from mcreg.families.base import TINY, Family, bounded_exp, x_log_x
from mcreg.solver.kernels.loss import families as kernels
from mcreg.solver.kernels.loss.families import LARGEST_EXPONENT


class Poisson(Family):
    name, link, title = "poisson", "Log", "Poisson (log)"
    units = "in log mean per unit of a term"
    is_count = True

    @property
    def bounds(self) -> tuple[float, float]:
        return 0, np.inf

    @property
    def rule(self) -> str:
        return "0 or more"

    def kernel(self, endog: Floats, weights: Floats) -> kernels.Family:
        return kernels.Poisson(endog, weights)

    def mean(self, linear: Floats) -> Floats:
        return np.exp(np.minimum(linear, LARGEST_EXPONENT))

    def variance(self, linear: Floats) -> Floats:
        return self.mean(linear)

    def peak_curvature(self, endog: Floats) -> Floats:
        return endog

    def least_loss(self, endog: Floats) -> Floats:
        return endog - x_log_x(endog)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        # From the log of the ratio, since the plain formula cancels for large counts.
        linear = np.minimum(linear, LARGEST_EXPONENT)
        gap = linear - np.log(np.maximum(endog, TINY))
        return 2 * np.where(endog > TINY, endog * (np.expm1(gap) - gap), bounded_exp(linear))

    def log_loss(self, endog: Floats, linear: Floats) -> Floats:
        from scipy.special import gammaln  # slow to import

        return np.asarray(super().log_loss(endog, linear) + gammaln(endog + 1))

    def null_intercepts(self, means: Floats, offset: Floats, weights: Floats) -> Floats:
        exposure = np.maximum(weighted_means(bounded_exp(offset), weights), TINY**2)
        intercepts: Floats = np.log(np.maximum(means, TINY)) - np.log(exposure)
        return intercepts
