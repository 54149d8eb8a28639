"""Training rows on the fitting scale, in the form that the kernels read."""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.kernels.control import Control
from mcreg.solver.moments import Moments, centre

# A spread this small next to the mean is rounding, as between 0.1 + 0.2 and 0.3.
_ROUNDING = 4 * np.finfo(float).eps
_BATCH_CELLS = 2**20


@dataclass(frozen=True)
class Data:
    """All usable rows in their own units, and how to bring them to the fitting scale."""

    exog: Floats
    endog: Floats
    intercept: bool
    standardize: bool
    standardize_endog: bool

    def is_tall(self, n_rows: int) -> bool:
        return n_rows >= int(self.exog.shape[1])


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


@dataclass(frozen=True)
class Sample:
    """A constant response has nothing to fit: `xy` and `yy` hold only those that vary."""

    n_rows: int
    x: Scaling
    y: Scaling
    is_gram: bool
    matrix: Floats  # X'X / n if `is_gram`, else X / sqrt(n); column-major
    xy: Floats  # X'Y / n
    yy: Floats  # Y'Y / n

    @staticmethod
    def of(data: Data, rows: Ints, control: Control) -> "Sample":
        if data.is_tall(len(rows)):
            return Sample.from_moments(data, Moments.of(data.exog, data.endog, rows, control))
        exog, x = _scaled_columns(data.exog, rows, data.intercept, data.standardize, control)
        endog, y = _scaled_columns(
            data.endog, rows, data.intercept, data.standardize_endog, control
        )
        endog = endog[:, y.varying]
        return Sample(len(rows), x, y, False, exog, (endog.T @ exog).T, endog.T @ endog)

    @staticmethod
    def from_moments(data: Data, moments: Moments) -> "Sample":
        p = data.exog.shape[1]
        origin = moments.mean if data.intercept else np.zeros_like(moments.mean)
        products = moments.mean_products(origin)
        x = Scaling.of(origin[:p], products.diagonal()[:p], data.standardize)
        y = Scaling.of(origin[p:], products.diagonal()[p:], data.standardize_endog)
        multiplier = np.concatenate([x.multiplier, y.multiplier])
        products *= np.outer(multiplier, multiplier)
        responses = p + y.varying
        return Sample(
            moments.n_rows,
            x,
            y,
            is_gram=True,
            matrix=np.asfortranarray(products[:p, :p].T),
            xy=products[responses, :p].T,
            yy=products[np.ix_(responses, responses)],
        )

    @property
    def alpha_unit(self) -> float:
        """The scale of alpha: 1 on standardized data."""
        return self.x.typical_spread * self.y.typical_spread


def _scaled_columns(
    values: Floats, rows: Ints, intercept: bool, standardize: bool, control: Control
) -> tuple[Floats, Scaling]:
    """The rows on the fitting scale, over the root of their number, in column-major order."""
    n_columns = values.shape[1]
    scaled = np.empty((len(rows), n_columns), order="F")
    origin = np.zeros(n_columns)
    width = max(1, _BATCH_CELLS // len(rows))
    for start in range(0, n_columns, width):
        control.raise_if_stopped()
        batch = slice(start, start + width)
        scaled[:, batch] = values[rows, batch]
        if intercept:
            origin[batch] = centre(scaled[:, batch])
    scaling = Scaling.of(origin, np.einsum("ij,ij->j", scaled, scaled) / len(rows), standardize)
    scaled *= scaling.multiplier / np.sqrt(len(rows))
    return scaled, scaling
