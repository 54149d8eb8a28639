"""The way from the data's units to the fitting scale."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcreg._caching import cached_property
from mcreg._types import Floats, Ints, Matrix, Sparse

# A spread this small next to the mean is rounding, as between 0.1 + 0.2 and 0.3.
_ROUNDING = 4 * np.finfo(float).eps
# What is left of a variance after a regression is rounding, if it is under this share of it.
COLLINEAR = 1e-10


@dataclass(frozen=True)
class Scaling:
    """How some columns are centred and scaled: a value becomes (value - origin) / scale."""

    origin: Floats
    scale: Floats
    spread: Floats  # the root mean square of a column after that; 0 for a constant one

    @staticmethod
    def of(origin: Floats, mean_square: Floats, standardize: bool) -> "Scaling":
        spread = np.sqrt(mean_square)
        spread[spread <= _ROUNDING * np.abs(origin)] = 0
        scale = np.where(standardize & (spread > 0), spread, 1.0)
        return Scaling(origin, scale, spread / scale)

    @staticmethod
    def of_table(values: Floats, weights: Floats, centre: bool, standardize: bool) -> "Scaling":
        """`weights` has one column, or one for each column of `values`. Each sums to 1."""
        origin = weighted_means(values, weights) if centre else np.zeros(values.shape[1])
        return Scaling.of(origin, np.sum(weights * (values - origin) ** 2, axis=0), standardize)

    @cached_property
    def varying(self) -> Ints:
        """The positions of the columns that are not constant."""
        return np.flatnonzero(self.spread)

    @property
    def multiplier(self) -> Floats:
        return (self.spread > 0) / self.scale

    @property
    def typical_spread(self) -> float:
        spreads = self.spread[self.varying]
        return float(np.sqrt(np.mean(spreads**2))) if len(spreads) else 1.0

    def of_residuals(self, explained: Floats, standardize: bool) -> "Scaling":
        """The scaling once a regression has taken these mean squares, on this scale, off them."""
        left = self.spread**2 - explained
        left[left <= COLLINEAR * self.spread**2] = 0
        return Scaling.of(self.origin, left * self.scale**2, standardize)

    def of_columns(self, columns: Ints) -> "Scaling":
        return Scaling(self.origin[columns], self.scale[columns], self.spread[columns])

    def apply(self, values: Matrix) -> tuple[Matrix, Floats]:
        """The values on the fitting scale, as a matrix less a shift of each column."""
        if isinstance(values, np.ndarray):
            return (values - self.origin) * self.multiplier, np.zeros(len(self.origin))
        return self.apply_sparse(values)

    def apply_sparse(self, values: Sparse) -> tuple[Sparse, Floats]:
        """As `apply`. Only mostly filled columns far from 0 are centred, which saves digits."""
        n_rows = values.shape[0]
        off_centre = (np.abs(self.origin) > self.spread * self.scale) & (self.spread > 0)
        off_centre &= 2 * np.diff(values.indptr) > n_rows
        if off_centre.any():
            origins = sparse.csc_array((self.origin * off_centre)[None])
            values = values - sparse.csc_array(sparse.kron(np.ones((n_rows, 1)), origins, "csc"))
        entries = np.repeat(self.multiplier, np.diff(values.indptr))
        entries *= values.data
        scaled = sparse.csc_array((entries, values.indices, values.indptr), shape=values.shape)
        return scaled, self.origin * self.multiplier * ~off_centre


def weighted_means(values: Floats, weights: Floats) -> Floats:
    """The mean of each column, under weights that sum to 1."""
    means: Floats = np.sum(weights * values, axis=0)
    # A second pass takes off the rounding of the first, which would give a constant a spread.
    means += np.sum(weights * (values - means), axis=0)
    return means


def weighted_quantiles(values: Floats, shares: Floats, levels: Floats) -> Floats:
    """The least of the values that have, with all below them, these `levels` of the weight."""
    order = np.argsort(values)
    # The margin keeps rounding from telling a row of weight 2 from two rows.
    at = np.searchsorted(np.cumsum(shares[order]), levels - 1e-10)
    return values[order[np.minimum(at, len(values) - 1)]]
