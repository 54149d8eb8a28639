"""Means and centred cross-products, gathered and merged without cancellation."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control

# Rows are taken a batch at a time, to bound the copy and the wait for a cancellation.
_BATCH_CELLS = 2**20
_LEAST_BATCH_ROWS = 256


def centre(values: Floats, shares: Floats) -> Floats:
    """Centre the columns in place, and return their means. The rows' `shares` sum to 1.

    The first row is taken off first, so that a constant column becomes exactly zero.
    """
    first: Floats = values[0].copy()
    values -= first
    rest: Floats = shares @ values
    values -= rest
    return first + rest


@dataclass(frozen=True)
class Moments:
    """Of the predictors and the responses side by side."""

    weight: float
    mean: Floats
    products: Floats

    @staticmethod
    def of(data: Data, rows: Ints, control: Control) -> "Moments":
        exog, endog = data.exog, data.endog
        assert isinstance(exog, np.ndarray)
        batch = max(_LEAST_BATCH_ROWS, _BATCH_CELLS // (exog.shape[1] + endog.shape[1]))

        def of_batch(start: int) -> Moments:
            control.raise_if_stopped()
            taken = rows[start : start + batch]
            values, weights = np.hstack([exog[taken], endog[taken]]), data.row_weights[taken]
            mean = centre(values, data.row_shares(taken))
            if np.any(weights != 1):
                values *= np.sqrt(weights)[:, None]
            return Moments(float(weights.sum()), mean, values.T @ values)

        return Moments.merge(map(of_batch, range(0, len(rows), batch)))

    @staticmethod
    def merge(parts: Iterable["Moments"]) -> "Moments":
        return reduce(Moments._joined, parts)

    def _joined(self, other: "Moments") -> "Moments":
        """Chan's formula."""
        weight = self.weight + other.weight
        gap = other.mean - self.mean
        products = np.outer(gap, gap)
        products *= self.weight * other.weight / weight
        products += self.products
        products += other.products
        mean = self.mean + gap * (other.weight / weight)
        return Moments(weight, mean, products)

    def mean_products(self, origin: Floats) -> Floats:
        """The mean of (v - origin)(v - origin)' over the rows v."""
        gap = self.mean - origin
        return self.products / self.weight + np.outer(gap, gap)
