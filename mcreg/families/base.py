"""What a family must tell the rest of mcreg, and the model without terms that it fits."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcreg._scaling import Scaling, weighted_means
from mcreg._types import Bools, Floats
from mcreg.solver.kernels.loss import families as kernels
from mcreg.solver.kernels.loss.families import LARGEST_EXPONENT

TINY = 1e-100  # stands in for 0 under a logarithm
# Residuals this small next to the means are the rounding of a link and its inverse.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class NullModel(Scaling):
    """The responses' scaling, and their fit by intercept and offset alone. Arrays are by response.

    A linear predictor is  origin + scale * (start + X B) + offset.  Only the responses of a linear
    family have an origin or a scale. `spread` is the root mean square of the null residuals, and
    is 0 for a response that has nothing to fit.
    """

    start: Floats
    null_deviance: Floats  # the mean over the rows, on the fitting scale

    @staticmethod
    def of_least_squares(y: Scaling) -> "NullModel":
        return NullModel(y.origin, y.scale, y.spread, np.zeros(len(y.scale)), y.spread**2)


@dataclass(frozen=True)
class Family:
    """A distribution with its link. The loss of a cell is its negative log-likelihood.

    Tables are rows by responses, and `linear` has the linear predictors. `offset` and `weights`
    may have one column for all responses. Each column of `weights` sums to 1.
    """

    name: ClassVar[str]  # as `family=` takes it
    link: ClassVar[str]  # as statsmodels calls it
    title: ClassVar[str]  # in a summary
    units: ClassVar[str]  # completes "Coefficients are ..."
    bounds: ClassVar[tuple[float, float]] = (-np.inf, np.inf)  # of a response
    bounds_rule: ClassVar[str] = "finite"  # completes "A response must be ..."

    # Least squares with the identity link. The response may then be centred, scaled and freed of
    # its offset, and the coefficients are in its units.
    is_linear: ClassVar[bool] = False
    is_binary: ClassVar[bool] = False  # it takes two categories, and has an AUC and an error rate
    takes_exposure: ClassVar[bool] = False

    def kernel(self) -> kernels.Family:
        raise NotImplementedError

    def mean(self, linear: Floats) -> Floats:
        raise NotImplementedError

    def score(self, endog: Floats, linear: Floats) -> Floats:
        """Minus the slope of each cell's loss in `linear`. The default suits a canonical link."""
        return endog - self.mean(linear)

    def curvature(self, mean: Floats) -> Floats:
        """The expected second derivative of the loss. Under a canonical link, the variance."""
        raise NotImplementedError

    def least_loss(self, endog: Floats) -> Floats:
        """The kernel's loss of each cell under a perfect fit."""
        raise NotImplementedError

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        """Twice the excess of each cell's loss over its least."""
        raise NotImplementedError

    def null_intercepts(self, means: Floats, offset: Floats, weights: Floats) -> Floats:
        """The intercepts under which the responses' fitted values have these weighted means."""
        raise NotImplementedError

    def null_model(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool, standardize: bool
    ) -> NullModel:
        """Fit the intercept and offset alone. Only a linear family heeds `standardize`."""
        r = endog.shape[1]
        used = np.broadcast_to(weights > 0, endog.shape)
        counts = used.sum(axis=0)
        start, varies = np.zeros(r), counts > 0
        if intercept:
            means = weighted_means(endog, weights)
            # A single class has no finite best intercept: its mean stays half a row off the bound.
            for bound, inward in zip(self.bounds, (1, -1), strict=True):
                stuck = varies & np.all((endog == bound) | ~used, axis=0)
                means[stuck] = bound + inward / (2 * counts[stuck])
                varies &= ~stuck
            seen = counts > 0
            start[seen] = self.null_intercepts(
                means[seen], of_responses(offset, seen), of_responses(weights, seen)
            )
        linear = start + offset
        spread = np.sqrt(np.sum(weights * self.score(endog, linear) ** 2, axis=0))
        varies &= spread > _ROUNDING * np.sqrt(np.sum(weights * self.mean(linear) ** 2, axis=0))
        deviance = np.sum(weights * self.deviance(endog, linear), axis=0)
        return NullModel(np.zeros(r), np.ones(r), spread * varies, start, deviance * varies)


def of_responses(table: Floats, chosen: Bools) -> Floats:
    """The chosen responses' columns, of a table that may have one column for all."""
    return table if chosen.all() or table.shape[1] < len(chosen) else table[:, chosen]


def bounded_exp(values: Floats) -> Floats:
    return np.exp(np.clip(values, -LARGEST_EXPONENT, LARGEST_EXPONENT))


def x_log_x(values: Floats) -> Floats:
    return values * np.log(np.maximum(values, TINY))
