"""Continuous responses. The loss is (y - η)² / 2."""

import numpy as np

from mcreg._scaling import Scaling
from mcreg._types import Floats
from mcreg.families.base import Family, NullModel
from mcreg.solver.kernels.loss import families as kernels


class Gaussian(Family):
    name, link, title = "gaussian", "Identity", "Gaussian"
    units = "in the data's units"
    is_linear = True

    def kernel(self) -> kernels.Family:
        return kernels.Gaussian()

    def mean(self, linear: Floats) -> Floats:
        return linear

    def curvature(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def least_loss(self, endog: Floats) -> Floats:
        return np.zeros_like(endog)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        return np.square(endog - linear)

    def null_model(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool, standardize: bool
    ) -> NullModel:
        """`endog` comes with its offset subtracted, as that of every linear family does."""
        return NullModel.of_least_squares(Scaling.of_table(endog, weights, intercept, standardize))
