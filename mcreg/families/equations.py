"""The responses as equations with one linear predictor each, for fits without a penalty.

An ordinal response has an equation for each threshold: a binary one between the two levels that
meet there, with the linear predictor η - t. A row that lies between two thresholds is in both, and
adds  -log(1 - exp(-gap))  to the loss. So thresholds are intercepts, and need no code of their own.
"""

from dataclasses import dataclass, replace

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.families.base import TINY, Family, bounded_exp, by_column
from mcreg.families.binomial import Binomial
from mcreg.families.by_response import Families
from mcreg.families.null_model import NullModel
from mcreg.families.ordinal import Ordinal


@dataclass(frozen=True)
class Equations:
    """The equations of all responses. Tables are rows by equations, and vectors by equation.

    Losses and their derivatives are on the fitting scale.
    """

    responses: Ints  # the response of each equation, ascending
    levels: Ints  # the level below its threshold, or -1 if it has none
    families: Families
    endog: Floats
    weights: Floats
    shifts: Floats  # what to add to a response's linear predictor: minus the threshold, or 0
    scale: Floats
    loss_unit: Floats

    @staticmethod
    def of(
        families: Families, y: NullModel, endog: Floats, weights: Floats, linear: Floats
    ) -> "Equations":
        """Make the equations, with the best auxiliary parameters at the predictors `linear`.

        The tables here are rows by responses, and `y` sets the fitting scale.
        """
        parts = [
            (k, *each)
            for k, columns in enumerate(by_column(endog, weights, linear))
            for each in _equations_of(families[k], *columns)
        ]
        owners, levels, members, values, shares, shifts = map(list, zip(*parts, strict=True))
        tables = np.transpose(values), np.transpose(shares), np.array(shifts)
        units = y.scale[owners], y.loss_unit[owners]
        found = Equations(np.array(owners), np.array(levels), Families.of(members), *tables, *units)
        return found.at_best(np.broadcast_to(linear, endog.shape)[:, owners])

    def take(self, chosen: list[int]) -> "Equations":
        """The `chosen` equations, which must be all of a response's or none."""
        return Equations(
            self.responses[chosen],
            self.levels[chosen],
            self.families.take(chosen),
            self.endog[:, chosen],
            self.weights[:, chosen],
            self.shifts[chosen],
            self.scale[chosen],
            self.loss_unit[chosen],
        )

    def at_best(self, linear: Floats) -> "Equations":
        """With the dispersions that are best at these linear predictors."""
        best = self.families.best_auxiliary(self.endog, linear, self.weights)
        return replace(self, families=self.families.at(best))

    @property
    def has_gaps(self) -> bool:
        """Whether any response has several thresholds, and so a gap between two."""
        return not np.diff(self.responses).all()

    @property
    def outwards(self) -> Floats:
        """1 in the cells at their family's upper bound, -1 at the lower, and else 0.

        The loss of such a cell falls without end as its linear predictor moves that way.
        """
        low, high = self.families.bounds
        return np.asarray(((self.endog == high) * 1.0 - (self.endog == low)) * (self.weights > 0))

    def loss(self, linear: Floats) -> float:
        """The weighted deviance. It is NaN if thresholds are out of order."""
        total = np.sum(self.weights * self.families.deviance(self.endog, linear) / self.loss_unit)
        lower, weights, pushes = self._gaps(linear)
        return float(total + 2 * np.sum(weights * np.log1p(pushes) / self.loss_unit[lower]))

    def score(self, linear: Floats) -> Floats:
        scores, (lower, _, pushes) = self.families.score(self.endog, linear), self._gaps(linear)
        scores[:, lower] += pushes
        scores[:, lower + 1] -= pushes
        return scores * (self.scale / self.loss_unit)

    def curvature(self, linear: Floats) -> Floats:
        """Each cell's second derivative, without the gaps' part, which `links` gives."""
        return self.families.curvature(self.endog, linear) * (self.scale**2 / self.loss_unit)

    def links(self, linear: Floats) -> tuple[Ints, Floats]:
        """The equation below each gap, and the weighted loss's second derivative in that gap."""
        lower, weights, pushes = self._gaps(linear)
        curvatures = np.sum(weights * pushes * (1 + pushes), axis=0)
        return lower, curvatures * (self.scale**2 / self.loss_unit)[lower]

    def pooled(self, table: Floats) -> Floats:
        """Each column summed with the others of its response."""
        _, starts, places = np.unique(self.responses, return_index=True, return_inverse=True)
        return np.add.reduceat(table, starts, axis=1)[:, places]

    def _gaps(self, linear: Floats) -> tuple[Ints, Floats, Floats]:
        """The equation below each gap, and two (n, gaps) tables.

        They are the weights of the rows within the gap, and minus the slope of their loss in it,
        1 / (exp(gap) - 1).
        """
        lower = np.flatnonzero(np.diff(self.responses) == 0)
        weights = np.minimum(self.weights[:, lower], self.weights[:, lower + 1])
        gaps = np.where(weights > 0, linear[:, lower] - linear[:, lower + 1], np.inf)
        pushes = bounded_exp(-gaps) / np.maximum(-np.expm1(-np.abs(gaps)), TINY)
        return lower, weights, np.where(gaps > 0, pushes, np.nan)


def _equations_of(
    family: Family, endog: Floats, weights: Floats, linear: Floats
) -> list[tuple[int, Family, Floats, Floats, float]]:
    """The level, family, values, weights and shift of each of one response's equations."""
    if not isinstance(family, Ordinal):
        return [(-1, family, endog, weights, 0.0)]
    own = family.among(endog, weights)
    if not own.n_auxiliary:  # a single level is like a single class
        return [(0, Binomial(), 0 * endog, weights, 0.0)]
    levels, thresholds = own.levels(endog), own.kernel(endog, weights).best_auxiliary(linear)
    given = family.levels(np.array(own.values))
    return [
        (
            given[c],
            Binomial(),
            (levels > c).astype(float),
            weights * np.isin(levels, (c, c + 1)),
            -t,
        )
        for c, t in enumerate(thresholds.tolist())
    ]
