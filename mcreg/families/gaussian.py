"""Continuous responses. The loss is (y - η)² / 2."""

import numpy as np

from mcreg._scaling import Scaling
from mcreg._types import Floats
from mcreg.families.base import Family
from mcreg.families.null_model import NullModel
from mcreg.solver.kernels.loss import families as kernels


class Gaussian(Family):
    name, link, title = "gaussian", "Identity", "Gaussian"
    units = "in the data's units"
    is_linear = True

    def kernel(self, endog: Floats, weights: Floats) -> kernels.Family:
        return kernels.Gaussian(endog, weights)

    def mean(self, linear: Floats) -> Floats:
        return linear

    def variance(self, linear: Floats) -> Floats:
        return np.ones_like(linear)

    def peak_curvature(self, endog: Floats) -> Floats:
        return np.ones_like(endog)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        return np.square(endog - linear)

    def null_model(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool, common_scale: bool
    ) -> NullModel:
        """`endog` comes with its offset subtracted, as that of every linear family does."""
        return NullModel.of_least_squares(Scaling.of_table(endog, weights, intercept, common_scale))
