"""Ordered levels, under the cumulative logit: P(y <= level c) = sigmoid(t[c] - η)."""

from dataclasses import dataclass, replace

import numpy as np

from mcreg._messages import listing
from mcreg._types import Bools, Floats, Ints
from mcreg.families.base import TINY, Family, bounded_exp, by_column, sigmoid
from mcreg.families.null_model import NullModel
from mcreg.solver.kernels.loss import ordinal as kernels
from mcreg.solver.kernels.loss.families import LARGEST_EXPONENT

# A level with less of the weight counts as empty, since rounding would merge its thresholds.
_LEAST_SHARE = 1e-10


@dataclass(frozen=True)
class Ordinal(Family):
    """A response takes the ascending `values`. The auxiliary parameters are the thresholds t.

    A fit ignores a level that its rows lack. That level then gets the chance of about half a row,
    so that the thresholds are finite and distinct, and a new row of that level can be scored.
    """

    name, link, title = "ordinal", "Logit", "Ordinal (cumulative logit)"
    units = "in log odds of a higher level per unit of a term"
    is_ordinal = prefers_common_scale = True

    values: tuple[float, ...] = (0.0,)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @property
    def rule(self) -> str:
        return f"one of the fit's levels, {listing(map(int, self.values), 20)}"

    def refuses(self, endog: Floats) -> Bools:
        return ~np.isin(endog, self.values)

    @property
    def n_auxiliary(self) -> int:
        return len(self.values) - 1

    def levels(self, endog: Floats) -> Ints:
        """The level of each value, counted from 0. A cell that is left out may get any."""
        return np.searchsorted(self.values[:-1], endog)

    def totals(self, endog: Floats, weights: Floats) -> Floats:
        """The weight of each level in one response."""
        totals = np.bincount(self.levels(endog), weights, len(self.values))
        return _without_negligible(totals.astype(float))

    def among(self, endog: Floats, weights: Floats) -> "Ordinal":
        """The family of only those levels that occur in one response's (n,) values."""
        return self.having(self.totals(endog, weights))

    def having(self, totals: Floats) -> "Ordinal":
        """The family of the levels whose `totals` are positive, or else of the first alone."""
        values = np.array(self.values)[_without_negligible(totals) > 0]
        return Ordinal(tuple(values.tolist()) or self.values[:1])

    def null_thresholds(self, totals: Floats) -> Floats:
        """The thresholds between the levels that have weight, without terms or an offset."""
        return _logits(totals[_without_negligible(totals) > 0])

    def kernel(self, endog: Floats, weights: Floats) -> kernels.Ordinal:
        return kernels.Ordinal(self.among(endog, weights).levels(endog), weights)

    def from_kernel(self, found: Floats, endog: Floats, weights: Floats) -> Floats:
        count = int(np.count_nonzero(weights))
        return self.with_empty_levels(found, self.totals(endog, weights), count)

    def with_empty_levels(self, found: Floats, totals: Floats, count: int) -> Floats:
        """(fits, e) all thresholds, from those `found` between the levels that have weight.

        `totals` has each level's share of the weight, and `count` is the number of rows.
        """
        if totals.all():
            return found[:, : self.n_auxiliary]
        # Take the null model's thresholds with the half rows, and shift each as far as the fit has
        # shifted the thresholds around it.
        half_row = 0.5 / max(count, 1)
        padded = _logits(np.where(totals > 0, totals, half_row))
        if not len(own := _logits(totals[totals > 0])):
            return np.tile(padded, (len(found), 1))
        moves = [np.interp(padded, own, each - own) for each in found[:, : len(own)]]
        return padded + np.reshape(moves, (-1, self.n_auxiliary))

    def best_auxiliary(self, endog: Floats, linear: Floats, weights: Floats) -> Floats:
        def thresholds(y: Floats, own: Floats, eta: Floats) -> Floats:
            varies = self.among(y, own).n_auxiliary > 0
            found = self.kernel(y, own).best_auxiliary(eta) if varies else np.empty(0)
            return np.asarray(self.from_kernel(found[None], y, own)[0])

        return np.array([thresholds(*each) for each in by_column(endog, weights, linear)])

    def auxiliary_derivatives(
        self, endog: Floats, linear: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        edges, levels, rows = self._edges, self.levels(endog), np.arange(len(endog))
        below, above = sigmoid(edges[levels] - linear), sigmoid(linear - edges[levels + 1])
        mixed = np.zeros((len(endog), len(edges)))
        mixed[rows, levels] = -weights * below * (1 - below)
        mixed[rows, levels + 1] = -weights * above * (1 - above)
        # `pushes` is minus the slope of -log(1 - exp(-gap)), for the gap of each level.
        totals = np.bincount(levels, weights, len(self.values))
        pushes = bounded_exp(-np.diff(edges)) / -np.expm1(-np.diff(edges))
        of_lower = np.bincount(levels, weights * below, len(totals)) + totals * pushes
        of_upper = np.bincount(levels, weights * above, len(totals)) + totals * pushes
        gaps = np.diff(np.eye(len(edges)), axis=0)[:, 1:-1]
        hessian = gaps.T * (totals * pushes * (1 + pushes)) @ gaps
        mixed = mixed[:, 1:-1]
        return of_lower[1:] - of_upper[:-1], mixed, hessian - np.diag(mixed.sum(axis=0))

    def admissible(self, proposed: Floats, mean: float) -> Floats:
        """One step may narrow a gap between thresholds by three quarters at most."""
        lacking = np.maximum(np.diff(self.auxiliary) / 4 - np.diff(proposed), 0)
        return np.asarray(proposed + np.append(0, np.cumsum(lacking)) - lacking.sum() / 2)

    def chances(self, linear: Floats) -> Floats:
        edges = self._edges - linear[..., None]
        inside = -np.expm1(-np.diff(self._edges))
        return np.asarray(sigmoid(edges[..., 1:]) * sigmoid(-edges[..., :-1]) * inside)

    def mean(self, linear: Floats) -> Floats:
        return self.chances(linear) @ self.values

    def variance(self, linear: Floats) -> Floats:
        chances = self.chances(linear)
        deviations = self.values - (chances @ self.values)[..., None]
        return np.asarray(np.sum(chances * deviations**2, axis=-1))

    def score(self, endog: Floats, linear: Floats) -> Floats:
        below, above = self._tails(endog, linear)
        return below - above

    def curvature(self, endog: Floats, linear: Floats) -> Floats:
        below, above = self._tails(endog, linear)
        return below * (1 - below) + above * (1 - above)

    def peak_curvature(self, endog: Floats) -> Floats:
        return np.full_like(endog, 0.5)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        edges = self._edges
        of_gaps = np.log(np.maximum(-np.expm1(-np.diff(edges)), TINY))
        low, high, of_gap = self._at_level(endog, edges[..., :-1], edges[..., 1:], of_gaps)
        below, above = bounded_exp(low - linear), bounded_exp(linear - high)
        beyond = np.maximum(np.maximum(low - linear, linear - high) - LARGEST_EXPONENT, 0)
        return np.asarray(2 * (np.log1p(below + above + below * above) + beyond - of_gap))

    def null_fit(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool
    ) -> tuple[Floats, Floats, Bools]:
        r = endog.shape[1]
        varies = np.full(r, self.n_auxiliary > 0)
        return np.zeros(r), self.best_auxiliary(endog, offset, weights), varies

    def null_model(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool, common_scale: bool
    ) -> NullModel:
        """Fit each response on the levels that it has, so that an empty one changes no slope."""
        parts, places = [], np.arange(endog.shape[1])
        for k, (y, own, shift) in enumerate(by_column(endog, weights, offset)):
            tables = y[:, None], own[:, None], shift[:, None]
            null = Family.null_model(self.among(y, own), *tables, intercept, common_scale)
            thresholds = self.from_kernel(null.auxiliary, y, own)
            parts.append((places == k, replace(null, auxiliary=thresholds)))
        return NullModel.joined(parts)

    @property
    def _edges(self) -> Floats:
        """The thresholds, between minus and plus infinity."""
        ends = np.full((*self.auxiliary.shape[:-1], 1), np.inf)
        return np.concatenate([-ends, self.auxiliary, ends], axis=-1)

    def _tails(self, endog: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """The probabilities of a level below each cell's own, and of one above."""
        low, high = self._at_level(endog, self._edges[..., :-1], self._edges[..., 1:])
        return sigmoid(low - linear), sigmoid(linear - high)

    def _at_level(self, endog: Floats, *by_level: Floats) -> list[Floats]:
        """From tables by response and level, the entry of each cell's own level."""
        shape = by_level[0].shape
        places = np.arange(0, by_level[0].size, shape[-1]).reshape(shape[:-1]) + self.levels(endog)
        return [table.ravel()[places] for table in by_level]


def _without_negligible(totals: Floats) -> Floats:
    return np.where(totals > _LEAST_SHARE * totals.sum(), totals, 0.0)


def _logits(totals: Floats) -> Floats:
    """The thresholds under which the levels have chances in proportion to their `totals`."""
    return np.log(np.cumsum(totals[:-1]) / np.cumsum(totals[:0:-1])[::-1])
