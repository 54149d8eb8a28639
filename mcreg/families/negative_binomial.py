"""Counts with the variance μ + d μ², for the dispersion d. At d = 0 they are Poisson counts.

The loss is  (y + 1/d) log(1 + d μ) - y log(d μ) - log(Γ(y + 1/d) / Γ(1/d)),  with μ = exp(η).
"""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Bools, Floats
from mcreg.families.base import TINY, by_column
from mcreg.families.poisson import Poisson
from mcreg.solver.kernels.loss import negative_binomial as kernels
from mcreg.solver.kernels.loss.families import LARGEST_EXPONENT

_MOST_STEPS, _LAST_STEP = 200, 1e-12
# Where d max(y, μ) is under this, a series in d keeps more digits than the digammas.
_NEARLY_POISSON = 1e-4


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """The one auxiliary parameter is the dispersion, which is estimated unless it is `fixed`.

    An estimated one is 0 in a perfect fit. So the deviance is then measured from the Poisson's
    least loss, and compares across dispersions as the full likelihood does.
    """

    name, title = "negative_binomial", "Negative binomial (log)"
    has_dispersion = prefers_common_scale = True

    fixed: float | None = None

    @property
    def n_auxiliary(self) -> int:
        return 1

    @property
    def fits_dispersion(self) -> bool:
        return self.fixed is None

    @property
    def _dispersion(self) -> Floats:
        return self.auxiliary[..., 0]

    def kernel(self, endog: Floats, weights: Floats) -> kernels.NegativeBinomial:
        if self.fixed is not None:
            return kernels.NegativeBinomial(endog, weights, self.fixed, is_fixed=True)
        is_known = self.auxiliary.shape == (1,) and np.isfinite(self._dispersion)
        start = float(self._dispersion) if is_known else 1.0
        return kernels.NegativeBinomial(endog, weights, start, is_fixed=False)

    def best_auxiliary(self, endog: Floats, linear: Floats, weights: Floats) -> Floats:
        columns = by_column(endog, weights, linear)
        return np.array([self.kernel(y, own).best_auxiliary(eta)[:1] for y, own, eta in columns])

    def auxiliary_derivatives(
        self, endog: Floats, linear: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        mean, d = self.mean(linear), float(self._dispersion)
        curvatures = endog * (endog - 1) * (2 * endog - 1) / 6 + mean**2 * (2 * mean / 3 - endog)
        slopes = (endog - (endog - mean) ** 2) / 2 + d * curvatures
        if (far := d * np.maximum(endog, mean) > _NEARLY_POISSON).any():
            slopes[far], curvatures[far] = _dispersion_derivatives(endog[far], mean[far], d)
        mixed = weights * mean / (1 + d * mean) * self.score(endog, linear)
        return np.array([weights @ slopes]), mixed[:, None], np.array([[weights @ curvatures]])

    def admissible(self, proposed: Floats, mean: float) -> Floats:
        """One step may lower the variance at the response's `mean` by two thirds at most."""
        least = (self._dispersion - 2 / max(mean, TINY)) / 3
        return np.clip(proposed, max(float(least), 0), kernels.LARGEST_DISPERSION)

    def variance(self, linear: Floats) -> Floats:
        mean = self.mean(linear)
        return mean * (1 + self._dispersion * mean)

    def score(self, endog: Floats, linear: Floats) -> Floats:
        mean = self.mean(linear)
        return (endog - mean) / (1 + self._dispersion * mean)

    def curvature(self, endog: Floats, linear: Floats) -> Floats:
        mean, dispersion = self.mean(linear), self._dispersion
        return mean / (1 + dispersion * mean) * (1 + dispersion * endog) / (1 + dispersion * mean)

    def peak_curvature(self, endog: Floats) -> Floats:
        return endog / (1 + self._dispersion * endog)

    def least_loss(self, endog: Floats) -> Floats:
        if not self.fixed:
            return super().least_loss(endog)
        perfect = np.log(np.maximum(endog, TINY))
        return _logistic_loss(endog, perfect, self.fixed) - _log_rising(endog, self.fixed)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        is_poisson = self._dispersion == 0
        dispersion = np.where(is_poisson, 1, self._dispersion)
        # These two nearly cancel for large counts, and their rounding must not vary with the fit.
        least = _log_rising(endog, dispersion) + self.least_loss(endog)
        loss = _logistic_loss(endog, np.minimum(linear, LARGEST_EXPONENT), dispersion)
        deviance: Floats = 2 * np.maximum(loss - least, 0)
        if is_poisson.any():
            return np.where(is_poisson, super().deviance(endog, linear), deviance)
        return deviance

    def null_fit(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool
    ) -> tuple[Floats, Floats, Bools]:
        # With an offset, the best intercept depends on the dispersion. So the two take turns.
        start, _, varies = super().null_fit(endog, weights, offset, intercept)
        for _ in range(_MOST_STEPS):
            linear = start + offset
            fitted = self.at(self.best_auxiliary(endog, linear, weights))
            slopes = np.sum(weights * fitted.score(endog, linear), axis=0) * (varies & intercept)
            steps = slopes / (np.sum(weights * fitted.curvature(endog, linear), axis=0) + TINY)
            if np.abs(steps).max() < _LAST_STEP:
                break
            start += np.sign(steps) * np.log1p(np.abs(steps))  # which cannot overshoot
        return start, np.where(varies[:, None], fitted.auxiliary, self.fixed or 0), varies


def _dispersion_derivatives(
    endog: Floats, mean: Floats, dispersion: float
) -> tuple[Floats, Floats]:
    """The loss's first two derivatives in d, from those in the size 1 / d."""
    from scipy.special import digamma, polygamma  # slow to import

    size, (counts, places) = 1 / dispersion, np.unique(endog, return_inverse=True)
    first = (digamma(size + counts) - digamma(size))[places]
    second = (polygamma(1, size + counts) - polygamma(1, size))[places]
    first += (mean - endog) / (size + mean) - np.log1p(dispersion * mean)
    second += (dispersion * mean - (mean - endog) / (size + mean)) / (size + mean)
    return size**2 * first, -(size**3) * (2 * first + size * second)


def _logistic_loss(endog: Floats, linear: Floats, dispersion: Floats | float) -> Floats:
    """The part of the loss that depends on the fit: y events and 1/d failures, at the odds d μ."""
    log_odds = linear + np.log(dispersion)
    return np.asarray(endog * np.logaddexp(0, -log_odds) + np.logaddexp(0, log_odds) / dispersion)


def _log_rising(endog: Floats, dispersion: Floats | float) -> Floats:
    """log(Γ(y + 1/d) / Γ(1/d)). The beta function keeps more digits at a small d."""
    from scipy.special import betaln, gammaln  # slow to import

    counts = np.where(endog > 0, endog, 1)
    return np.where(endog > 0, gammaln(counts) - betaln(counts, 1 / dispersion), 0)
