"""The nonlinear part of a natural cubic spline in one term, with up to five knots at quantiles.

The basis is Demmler and Reinsch's: uncorrelated columns that diagonalize the roughness ∫ f''².
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcreg._caching import cached_property
from mcreg._scaling import weighted_quantiles
from mcreg._types import Floats

_KNOT_SHARES = np.array([0.05, 0.275, 0.5, 0.725, 0.95])
# Knots any closer, as a share of the range, would make the spline's equations singular.
_CLOSEST_KNOTS = 1e-6
_LEAST_SPREAD = 1e-5  # of a bend that is 1 at a knot


@dataclass(frozen=True)
class Spline:
    """Up to three columns made from one term, from the smoothest to the roughest.

    In the training rows they are uncorrelated with the term and with each other, and have the
    term's spread. They are straight beyond the outer knots, and constant beyond the `ends`.
    """

    term: int
    ends: Floats  # (2,) the term's training range
    knots: Floats  # (k,)
    heights: Floats  # (k, columns) at the knots

    @staticmethod
    def of(term: int, values: Floats, shares: Floats) -> "Spline | None":
        """Learn the spline from a term's (n,) `values`, and (n,) weights that sum to 1.

        None if the term has too few distinct values for a curve.
        """
        ends, knots = np.array([values.min(), values.max()]), _knots(values, shares)
        if len(knots) < 3:
            return None
        # Each of these is 1 at an inner knot, and 0 at the others.
        cardinal = Spline(term, ends, knots, np.eye(len(knots))[:, 1:-1])
        bends, mean = cardinal.columns(values), shares @ values
        spread = np.sqrt(shares @ (values - mean) ** 2)
        line, line_at_knots = (
            np.column_stack([np.ones(len(each)), (each - mean) / spread])
            for each in (values, knots)
        )
        straight = (line.T * shares) @ bends
        bends -= line @ straight
        variances, vectors = np.linalg.eigh((bends.T * shares) @ bends)
        if not (is_kept := variances > _LEAST_SPREAD**2).any():
            return None
        mix = vectors[:, is_kept] / np.sqrt(variances[is_kept])
        mix = mix @ np.linalg.eigh(mix.T @ cardinal._roughness() @ mix)[1]
        heights = (cardinal.heights - line_at_knots @ straight) @ mix * spread
        # The signs of eigenvectors differ between machines.
        return Spline(term, ends, knots, heights * np.where(heights[-1] < 0, -1, 1))

    @property
    def width(self) -> int:
        return int(self.heights.shape[1])

    def columns(self, values: Floats) -> Floats:
        """The (n, width) columns, at the term's (n,) `values`."""
        within = self._places(np.clip(values, *self.ends))
        inner = np.clip(within, 0, 1)
        slopes = self._cubic([0, 1], 1)[(within > 1).astype(int)]
        columns: Floats = self._cubic(inner) + (within - inner)[:, None] * slopes
        return columns

    def _places(self, values: Floats) -> Floats:
        """The values on a scale on which the outer knots are 0 and 1."""
        places: Floats = (values - self.knots[0]) / (self.knots[-1] - self.knots[0])
        return places

    @cached_property
    def _cubic(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to import

        return CubicSpline(self._places(self.knots), self.heights, bc_type="natural")

    def _roughness(self) -> Floats:
        """∫ f_a'' f_b'' for each two columns. It is exact, as f'' is piecewise linear."""
        places = self._places(self.knots)
        second, widths = self._cubic(places, 2), np.diff(places)
        sums, differences = second[1:] + second[:-1], np.diff(second, axis=0)
        total: Floats = (sums.T * widths) @ sums / 4 + (differences.T * widths) @ differences / 12
        return total


def _knots(values: Floats, shares: Floats) -> Floats:
    knots = np.unique(weighted_quantiles(values, shares, _KNOT_SHARES))
    if len(knots) < 3:  # one or two values fill most rows, as 0 does in a count
        distinct = np.unique(values)
        knots = np.unique(np.quantile(distinct, _KNOT_SHARES, method="nearest"))
    return knots[np.diff(knots, prepend=-np.inf) > _CLOSEST_KNOTS * np.ptp(values)]
