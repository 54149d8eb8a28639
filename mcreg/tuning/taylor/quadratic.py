"""A convex quadratic for each response's mean loss, in which nuisance parameters follow slopes."""

from dataclasses import dataclass

import numpy as np

from mcreg._normal_equations import shortest_solution
from mcreg._types import Floats, Ints
from mcreg.families.base import TINY, bounded_exp
from mcreg.tuning.taylor.sums import Point, Taylor

_ROUNDING = 1e-12  # as a share of a parameter's curvature
_LONGEST_RISE = 3  # of a dispersion d in one step, as a multiple of d + 1 / μ
_MOST_SHARED = 0.5  # of a dispersion's curvature, with the other parameters


@dataclass(frozen=True)
class Quadratic:
    """Arrays are by response, and in the data's units."""

    taylor: Taylor
    null_loss: Floats  # of a response whose loss is tempered, and else NaN
    loss: Floats
    gradient: Floats  # (r, q)
    hessian: Floats  # (r, q, q)
    nuisance: Ints  # (m,) the parameters that are so for some response
    inverse: Floats  # (r, m, m) of their Hessian, with 0 for those that stay as they are

    @staticmethod
    def of(
        taylor: Taylor, null_loss: Floats | None = None, holds_slopes: bool = False
    ) -> "Quadratic":
        """If it `holds_slopes`, it need only be convex in the nuisance parameters."""
        point, is_free = taylor.point, taylor.point.is_nuisance.copy()
        null_loss = np.full(len(is_free), np.nan) if null_loss is None else null_loss
        loss, factor = _tempered(taylor, null_loss)
        gradient, hessian = taylor.mean_of(taylor.gradient), taylor.mean_of(taylor.hessian)
        for k in np.flatnonzero(point.families.fits_dispersion & (point.means > 0)).tolist():
            if not np.isnan(null_loss[k]):
                hessian[k] = factor[k] * (hessian[k] + 2 * np.outer(gradient[k], gradient[k]))
                gradient[k] *= factor[k]
            at = point.n_terms + 1
            is_free[k, at] &= point.auxiliary[k, 0] > 0 or gradient[k, at] < 0
            if is_free[k, at]:
                others = np.flatnonzero(is_free[k, :at] | (not holds_slopes))
                _make_convex(hessian[k], gradient[k, at], point, k, others)
        nuisance = np.flatnonzero(is_free.any(axis=0))
        inverse = np.zeros((len(is_free), len(nuisance), len(nuisance)))
        for k, own in enumerate(is_free):
            inverse[k][np.ix_(own[nuisance], own[nuisance])] = _inverse(hessian[k][own][:, own])
        return Quadratic(taylor, null_loss, loss, gradient, hessian, nuisance, inverse)

    @property
    def point(self) -> Point:
        return self.taylor.point

    def loss_of(self, other: Taylor) -> Floats:
        """The loss that this quadratic stands for, at the point of another pass."""
        return _tempered(other, self.null_loss)[0]

    def steps_to(self, slopes: Floats, responses: Ints) -> Floats:
        """(c, q) steps to (c, p) slopes of these responses, and to the best nuisance for them."""
        point, at = self.point, self.nuisance
        steps, terms = np.zeros((len(slopes), point.values.shape[1])), slice(point.n_terms)
        steps[:, terms] = (slopes - point.slopes[responses]) * ~point.is_nuisance[responses, terms]
        for k in np.unique(responses).tolist():
            own = np.flatnonzero(responses == k)
            gradients = self.gradient[k, at] + steps[own] @ self.hessian[k][:, at]
            steps[own[:, None], at] -= gradients @ self.inverse[k]
        return steps

    def nuisance_steps(self) -> Floats:
        """(r, q) Newton's steps at the present slopes."""
        return self.steps_to(self.point.slopes, np.arange(len(self.loss)))

    def profile(self) -> tuple[Floats, Floats, Floats]:
        """At the best nuisance: (r,) losses and (r, p) gradients at slopes of 0, and Hessians."""
        terms, everyone = slice(self.point.n_terms), np.arange(len(self.loss))
        steps = self.steps_to(np.zeros_like(self.point.slopes), everyone)
        gradient = self.gradient + np.einsum("kij,kj->ki", self.hessian, steps)
        loss = self.loss + np.sum(steps * (self.gradient + gradient), axis=1) / 2
        mixed = self.hessian[:, self.nuisance, terms]
        hessian = self.hessian[:, terms, terms] - mixed.swapaxes(1, 2) @ self.inverse @ mixed
        return loss, gradient[:, terms], hessian


def curvatures_along(steps: Floats, hessian: Floats) -> Floats:
    """(r,) steps' H steps"""
    return np.asarray(np.einsum("ki,kij,kj->k", steps, hessian, steps))


def _make_convex(hessian: Floats, slope: float, point: Point, k: int, others: Ints) -> None:
    """Mend the Hessian of response k in place, since its loss need not be convex in a dispersion.

    Far from the optimum, the dispersion takes a bounded step that ignores the `others`, as in
    Fisher's scoring. Near it, the Hessian stays exact.
    """
    at, dispersion = point.n_terms + 1, point.auxiliary[k, 0]
    # The curvature is that in the logarithm of d + 1 / μ, where the loss is nearer to a quadratic.
    pull = slope / (dispersion + 1 / point.means[k])
    curvature = max(hessian[at, at] + pull, abs(pull) / _LONGEST_RISE)
    room = dispersion - point.families[k].admissible(np.zeros(1), point.means[k])[0]
    mixed = hessian[at, others]
    shared = mixed @ _inverse(hessian[np.ix_(others, others)]) @ mixed
    if slope > room * curvature or shared > _MOST_SHARED * curvature:
        hessian[at], hessian[:, at] = 0, 0
    hessian[at, at] = max(curvature, slope / max(room, TINY))


def _tempered(taylor: Taylor, null_loss: Floats) -> tuple[Floats, Floats]:
    """The mean losses as `Likelihood.temper` leaves them, and the factors of their slopes."""
    loss = taylor.mean_of(taylor.loss)
    factor = bounded_exp(2 * (loss - null_loss))
    return np.where(np.isnan(null_loss), loss, null_loss + (factor - 1) / 2), factor


def _inverse(hessian: Floats) -> Floats:
    """A generalized one, which does not depend on the parameters' units."""
    if not len(hessian):
        return hessian
    sizes = np.sqrt(np.maximum(hessian.diagonal(), TINY))
    units = np.outer(sizes, sizes)
    return np.asarray(shortest_solution(hessian / units, np.eye(len(sizes)), _ROUNDING) / units)
