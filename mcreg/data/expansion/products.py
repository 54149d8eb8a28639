"""Products of pairs of terms, as residuals from their linear regression on the terms."""

from dataclasses import dataclass, replace

import numpy as np

from mcreg._normal_equations import shortest_solution
from mcreg._scaling import Scaling
from mcreg._types import Floats, Ints

# A product of standardized terms with less residual variance is linear in them, and is dropped.
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Products:
    """q columns made from k terms. Each is  (z_a z_b - [1, z] @ lines) * scale.

    z has the terms' values, clipped to their `bounds` and standardized.
    """

    terms: Ints  # (k,)
    bounds: Floats  # (2, k)
    origin: Floats  # (k,)
    multiplier: Floats  # (k,)
    pairs: Ints  # (q, 2) positions among the `terms`
    lines: Floats  # (1 + k, q) the intercept and slopes of each product's regression on z
    scale: Floats  # (q,) gives a column the geometric mean of its terms' spreads

    @staticmethod
    def of(terms: Ints, pairs: Ints, bounds: Floats, values: Floats, shares: Floats) -> "Products":
        """Learn the products from the terms' (n, k) `values`, and (n,) weights that sum to 1."""
        x = Scaling.of_table(np.clip(values, *bounds), shares[:, None], True, standardize=True)
        lines, scale = np.zeros((1 + len(terms), len(pairs))), np.ones(len(pairs))
        raw = Products(terms, bounds, x.origin, x.multiplier, pairs, lines, scale)
        base, columns = raw._base(values), raw.columns(values)
        lines = shortest_solution((base.T * shares) @ base, (base.T * shares) @ columns, 1e-8)
        variances = shares @ (columns - base @ lines) ** 2
        kept = np.flatnonzero(variances > _LEAST_VARIANCE)
        scale = np.sqrt(x.scale[pairs[kept]].prod(axis=1) / variances[kept])
        return replace(raw, pairs=pairs[kept], lines=lines[:, kept], scale=scale)

    def columns(self, values: Floats) -> Floats:
        """The (n, q) products, from the terms' (n, k) `values`."""
        base = self._base(values)
        first, second = 1 + self.pairs.T
        columns: Floats = (base[:, first] * base[:, second] - base @ self.lines) * self.scale
        return columns

    def _base(self, values: Floats) -> Floats:
        standardized = (np.clip(values, *self.bounds) - self.origin) * self.multiplier
        return np.column_stack([np.ones(len(values)), standardized])
