"""A convex quadratic model of each response's mean loss, with nuisance parameters profiled out.

After a step d, the loss is about  loss + g'd + d'H d / 2.  For a step d_s in the slopes, the best
one in the nuisance parameters is  d_n = -H_nn⁻¹ (g_n + H_ns d_s).  That leaves a quadratic in the
slopes alone, whose Hessian is the Schur complement  H_ss - H_sn H_nn⁻¹ H_ns.
"""

from dataclasses import dataclass

import numpy as np

from mcreg._normal_equations import shortest_solution
from mcreg._types import Floats, Ints
from mcreg.families.base import TINY, bounded_exp
from mcreg.tuning.taylor.sums import Point, Taylor, after_steps

_ROUNDING = 1e-12  # as a share of a parameter's curvature
_LONGEST_RISE = 3  # of a dispersion d in one step, as a multiple of d + 1 / μ
_MOST_SHARED = 0.5  # the share of a dispersion's curvature that other parameters may explain


@dataclass(frozen=True)
class Quadratic:
    """The mean loss to second order about the point of a `taylor`, in the data's units."""

    taylor: Taylor
    null_loss: Floats  # (r,) for `_tempered`; NaN where the loss stays as it is
    loss: Floats  # (r,)
    gradient: Floats  # (r, q)
    hessian: Floats  # (r, q, q)
    nuisance: Ints  # (m,) the parameters that are profiled out of some response
    inverse: Floats  # (r, m, m) H_nn⁻¹, with 0 for the parameters that a response holds fixed

    @staticmethod
    def of(
        taylor: Taylor, null_loss: Floats | None = None, holds_slopes: bool = False
    ) -> "Quadratic":
        """Make the expansion convex: in the nuisance parameters alone, if it `holds_slopes`."""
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
        """(c, q) steps to (c, p) slopes of these responses, and to the best nuisance parameters."""
        point, at = self.point, self.nuisance
        steps, terms = np.zeros((len(slopes), point.values.shape[1])), slice(point.n_terms)
        steps[:, terms] = (slopes - point.slopes[responses]) * ~point.is_nuisance[responses, terms]
        for k in np.unique(responses).tolist():
            own = np.flatnonzero(responses == k)
            gradients = self.gradient[k, at] + steps[own] @ self.hessian[k][:, at]
            steps[own[:, None], at] -= gradients @ self.inverse[k]
        return steps

    def nuisance_steps(self) -> Floats:
        """(r, q) Newton's steps in the nuisance parameters, with the other slopes held."""
        return self.steps_to(self.point.slopes, np.arange(len(self.loss)))

    def profile(self) -> tuple[Floats, Floats, Floats]:
        """The profiled quadratic at slopes of 0: its losses, gradients and Hessians.

        They are (r,), (r, p) and (r, p, p).
        """
        terms, everyone = slice(self.point.n_terms), np.arange(len(self.loss))
        steps = self.steps_to(np.zeros_like(self.point.slopes), everyone)
        loss, gradient = after_steps(self.loss, self.gradient, self.hessian, steps)
        mixed = self.hessian[:, self.nuisance, terms]
        hessian = self.hessian[:, terms, terms] - mixed.swapaxes(1, 2) @ self.inverse @ mixed
        return loss, gradient[:, terms], hessian


def curvatures_along(steps: Floats, hessian: Floats) -> Floats:
    """(r,) d'H d for each response, from (r, q) steps d and (r, q, q) Hessians H."""
    return np.asarray(np.einsum("ki,kij,kj->k", steps, hessian, steps))


def _make_convex(hessian: Floats, slope: float, point: Point, k: int, others: Ints) -> None:
    """Mend the Hessian of response k in place, since its loss need not be convex in a dispersion.

    Far from the optimum, the dispersion takes a bounded step that ignores the `others`, as in
    Fisher's scoring. Near it, the Hessian stays exact.
    """
    at, dispersion = point.n_terms + 1, point.auxiliary[k, 0]
    # The curvature is that in the logarithm of d + 1 / μ, where the loss is nearer to a quadratic.
    correction = slope / (dispersion + 1 / point.means[k])
    curvature = max(hessian[at, at] + correction, abs(correction) / _LONGEST_RISE)
    room = dispersion - point.families[k].admissible(np.zeros(1), point.means[k])[0]
    mixed = hessian[at, others]
    shared = mixed @ _inverse(hessian[np.ix_(others, others)]) @ mixed
    if slope > room * curvature or shared > _MOST_SHARED * curvature:
        hessian[at], hessian[:, at] = 0, 0
    hessian[at, at] = max(curvature, slope / max(room, TINY))


def _tempered(taylor: Taylor, null_loss: Floats) -> tuple[Floats, Floats]:
    """Each mean loss L as  L0 + (exp(2 (L - L0)) - 1) / 2,  and the derivative of that in L.

    L0 is the `null_loss`. Where it is NaN, L stays as it is. `Likelihood.temper` says why.
    """
    loss = taylor.mean_of(taylor.loss)
    factor = bounded_exp(2 * (loss - null_loss))
    return np.where(np.isnan(null_loss), loss, null_loss + (factor - 1) / 2), factor


def _inverse(hessian: Floats) -> Floats:
    """A generalized inverse, which does not depend on the parameters' units."""
    if not len(hessian):
        return hessian
    sizes = np.sqrt(np.maximum(hessian.diagonal(), TINY))
    units = np.outer(sizes, sizes)
    return np.asarray(shortest_solution(hessian / units, np.eye(len(sizes)), _ROUNDING) / units)
