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
    bounds, bounds_rule = (0, np.inf), "0 or more"
    takes_exposure = True

    def kernel(self) -> kernels.Family:
        return kernels.Poisson()

    def mean(self, linear: Floats) -> Floats:
        return np.exp(np.minimum(linear, LARGEST_EXPONENT))

    def curvature(self, mean: Floats) -> Floats:
        return mean

    def least_loss(self, endog: Floats) -> Floats:
        return endog - x_log_x(endog)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        # From the log of the ratio, since the plain formula cancels for large counts.
        linear = np.minimum(linear, LARGEST_EXPONENT)
        gap = linear - np.log(np.maximum(endog, TINY))
        return 2 * np.where(endog > TINY, endog * (np.expm1(gap) - gap), bounded_exp(linear))

    def null_intercepts(self, means: Floats, offset: Floats, weights: Floats) -> Floats:
        exposure = np.maximum(weighted_means(bounded_exp(offset), weights), TINY**2)
        intercepts: Floats = np.log(np.maximum(means, TINY)) - np.log(exposure)
        return intercepts
