"""The way from the data's units to the fitting scale."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcreg._types import Floats, Ints, Matrix, Sparse

# A spread this small next to the mean is rounding, as between 0.1 + 0.2 and 0.3.
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Scaling:
    """On the fitting scale a value is (value - origin) / scale."""

    origin: Floats
    scale: Floats
    spread: Floats  # on the fitting scale; 0 for a constant column

    @staticmethod
    def of(origin: Floats, mean_square: Floats, standardize: bool) -> "Scaling":
        spread = np.sqrt(mean_square)
        spread[spread <= _ROUNDING * np.abs(origin)] = 0
        scale = np.where(standardize & (spread > 0), spread, 1.0)
        return Scaling(origin, scale, spread / scale)

    @property
    def varying(self) -> Ints:
        return np.flatnonzero(self.spread)

    @property
    def multiplier(self) -> Floats:
        return (self.spread > 0) / self.scale

    @property
    def typical_spread(self) -> float:
        spreads = self.spread[self.varying]
        return float(np.sqrt(np.mean(spreads**2))) if len(spreads) else 1.0

    def of_columns(self, columns: Ints) -> "Scaling":
        return Scaling(self.origin[columns], self.scale[columns], self.spread[columns])

    def apply(self, values: Matrix) -> tuple[Matrix, Floats]:
        """The values on the fitting scale, as a matrix less a shift of each column."""
        if isinstance(values, np.ndarray):
            return (values - self.origin) * self.multiplier, np.zeros(len(self.origin))
        return self.apply_sparse(values)

    def apply_sparse(self, values: Sparse) -> tuple[Sparse, Floats]:
        """A column is centred in the matrix if it is mostly filled, and would lose digits else."""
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


@dataclass(frozen=True)
class Baseline(Scaling):
    """The responses' scaling, and their null model: intercept and offset alone.

    `spread` is that of its residuals. A linear predictor is  origin + scale * (start + fit),
    plus the offset. Only Gaussian responses have an origin or a scale.
    """

    start: Floats
    null_deviance: Floats  # its mean, on the fitting scale

    @staticmethod
    def gaussian(y: Scaling) -> "Baseline":
        return Baseline(y.origin, y.scale, y.spread, np.zeros(len(y.scale)), y.spread**2)
