"""What a family must tell the rest of mcreg."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from mcreg._scaling import weighted_means
from mcreg._types import Bools, Floats
from mcreg.families.null_model import NullModel
from mcreg.solver.kernels.loss import families as kernels
from mcreg.solver.kernels.loss.families import LARGEST_EXPONENT

TINY = 1e-100  # stands in for 0 under a logarithm
# Residuals this small next to the means are the rounding of a link and its inverse.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Family:
    """A distribution with its link. The loss of a cell is its negative log-likelihood.

    Tables are rows by responses, and `linear` has the linear predictors. `offset` and `weights`
    may have one column for all responses. Each column of `weights` sums to 1.

    Thresholds and dispersions are *auxiliary* parameters, of which a response has e. The methods
    use those that `at` has set: (responses, e), or (rows, responses, e) where rows have their own.
    """

    name: ClassVar[str]  # as `family=` takes it
    link: ClassVar[str]  # as statsmodels calls it
    title: ClassVar[str]  # in a summary
    units: ClassVar[str]  # completes "Coefficients are ..."

    # Least squares with the identity link. The response may then be centred and freed of its
    # offset, and the coefficients are in its units.
    is_linear: ClassVar[bool] = False
    is_binary: ClassVar[bool] = False  # it takes two categories, and has an AUC and an error rate
    is_ordinal: ClassVar[bool] = False  # it has thresholds in place of an intercept
    is_count: ClassVar[bool] = False  # it takes an exposure
    has_dispersion: ClassVar[bool] = False
    prefers_common_scale: ClassVar[bool] = False  # by default, even without other families

    auxiliary: Floats = field(default_factory=lambda: np.empty(0), compare=False, kw_only=True)

    @property
    def label(self) -> str:
        """The name as it is written in a message."""
        return self.name.replace("_", " ")

    @property
    def has_levels(self) -> bool:
        return self.is_binary or self.is_ordinal

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that a response may take."""
        return -np.inf, np.inf

    @property
    def rule(self) -> str:
        """What `refuses` asks for. It completes "A response must be ..."."""
        return "finite"

    def refuses(self, endog: Floats) -> Bools:
        return (endog < self.bounds[0]) | (endog > self.bounds[1])

    @property
    def n_auxiliary(self) -> int:
        return 0

    @property
    def fits_dispersion(self) -> bool:
        return False

    def at(self, auxiliary: Floats) -> Self:
        """The family with these values of its auxiliary parameters."""
        if not (self.is_ordinal or self.has_dispersion):
            return self
        return replace(self, auxiliary=auxiliary[..., : self.n_auxiliary])

    def kernel(self, endog: Floats, weights: Floats) -> kernels.Family:
        """The solver's loss of one response, from its (n,) values and weights."""
        raise NotImplementedError

    def from_kernel(self, found: Floats, endog: Floats, weights: Floats) -> Floats:
        """(fits, e) auxiliary parameters, from those that this response's `kernel` has found."""
        return found[:, : self.n_auxiliary]

    def best_auxiliary(self, endog: Floats, linear: Floats, weights: Floats) -> Floats:
        """(r, e) the maximum-likelihood auxiliary parameters, at these linear predictors."""
        return np.empty((endog.shape[1], 0))

    def auxiliary_derivatives(
        self, endog: Floats, linear: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The derivatives of one response's weighted loss in its auxiliary parameters.

        They are the (e,) gradient, the (n, e) mixed ones with `linear`, and the (e, e) Hessian.
        """
        raise NotImplementedError

    def admissible(self, proposed: Floats, mean: float) -> Floats:
        """Limit a step from one response's auxiliary parameters to the `proposed` (e,) ones.

        Return where it ends. `mean` is the response's mean.
        """
        return proposed

    def mean(self, linear: Floats) -> Floats:
        raise NotImplementedError

    def variance(self, linear: Floats) -> Floats:
        raise NotImplementedError

    def chances(self, linear: Floats) -> Floats:
        """(n, r, levels) the probability of each level, in a binary or an ordinal family."""
        raise NotImplementedError

    def score(self, endog: Floats, linear: Floats) -> Floats:
        """Minus the slope of each cell's loss in `linear`. The default suits a canonical link."""
        return endog - self.mean(linear)

    def curvature(self, endog: Floats, linear: Floats) -> Floats:
        """The second derivative of each cell's loss. The default suits a canonical link."""
        return self.variance(linear)

    def peak_curvature(self, endog: Floats) -> Floats:
        """About the largest `curvature` that a fit meets on its way to each value."""
        raise NotImplementedError

    def least_loss(self, endog: Floats) -> Floats:
        """The kernel's loss of each cell under a perfect fit."""
        return np.zeros_like(endog)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        """Twice the excess of each cell's loss over its least."""
        raise NotImplementedError

    def log_loss(self, endog: Floats, linear: Floats) -> Floats:
        """The negative log-likelihood of each cell of a discrete family, with its constants."""
        return self.deviance(endog, linear) / 2 + self.least_loss(endog)

    def null_intercepts(self, means: Floats, offset: Floats, weights: Floats) -> Floats:
        """The intercepts under which the responses' fitted values have these weighted means."""
        raise NotImplementedError

    def null_fit(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool
    ) -> tuple[Floats, Floats, Bools]:
        """Fit the model without terms.

        Return its (r,) intercepts, its (r, e) auxiliary parameters, and a mask of the responses
        for which the best ones are finite.
        """
        used = np.broadcast_to(weights > 0, endog.shape)
        counts = used.sum(axis=0)
        start, varies = np.zeros(len(counts)), counts > 0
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
        return start, np.empty((len(start), 0)), varies

    def null_model(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool, common_scale: bool
    ) -> NullModel:
        """The fit without terms, and the fitting scale that it sets.

        Let s be the root mean square of that fit's score, and c its mean curvature. The common
        scale multiplies X B by s / c, and divides the loss by s² / c, so that both become 1.
        """
        start, auxiliary, varies = self.null_fit(endog, weights, offset, intercept)
        fitted, linear = self.at(auxiliary), start + offset

        def mean_of(cells: Floats) -> Floats:
            return np.asarray(np.sum(weights * cells, axis=0))

        means = fitted.mean(linear)
        errors = np.sqrt(mean_of((endog - means) ** 2))
        varies &= errors > _ROUNDING * np.sqrt(mean_of(means**2))
        spread = np.sqrt(mean_of(fitted.score(endog, linear) ** 2)) * varies
        deviance = mean_of(fitted.deviance(endog, linear)) * varies
        scale, loss_unit, error_unit = np.ones((3, len(start)))
        if common_scale:
            curvature = np.maximum(mean_of(fitted.curvature(endog, linear)), TINY)
            scale[varies], error_unit[varies] = (spread / curvature)[varies], errors[varies]
            loss_unit[varies], spread[varies] = (spread * scale)[varies], 1
        units = loss_unit, error_unit
        return NullModel(0 * scale, scale, spread, start, deviance / loss_unit, *units, auxiliary)


def of_responses(table: Floats, chosen: Bools) -> Floats:
    """The chosen responses' columns, of a table that may have one column for all."""
    return table if chosen.all() or table.shape[1] < len(chosen) else table[:, chosen]


def by_column(*tables: Floats) -> list[tuple[Floats, ...]]:
    """Each response's column of every table. A table may have one column for all."""
    columns = (np.ascontiguousarray(each.T) for each in np.broadcast_arrays(*tables))
    return list(zip(*columns, strict=True))


def bounded_exp(values: Floats) -> Floats:
    return np.exp(np.clip(values, -LARGEST_EXPONENT, LARGEST_EXPONENT))


def sigmoid(values: Floats) -> Floats:
    return 1 / (1 + bounded_exp(-values))


def x_log_x(values: Floats) -> Floats:
    return values * np.log(np.maximum(values, TINY))
