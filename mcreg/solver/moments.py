"""Means and centred cross-products, gathered and merged without cancellation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.cross_products import add_products, mirror
from mcreg.solver.kernels.storage.scaling import RowSubset, write_centred

# Rows are taken a batch at a time, to bound the copy and the wait for a cancellation.
_BATCH_CELLS = 2**19
_LEAST_BATCH_ROWS = 256


@dataclass(frozen=True)
class Moments:
    """Of the predictors and the responses side by side."""

    weight: float
    mean: Floats
    products: Floats

    @staticmethod
    def of(data: Data, rows: Ints, control: Control, n_threads: int = 1) -> "Moments":
        exog, endog = data.exog, data.endog
        assert isinstance(exog, np.ndarray)
        p, width = exog.shape[1], exog.shape[1] + endog.shape[1]
        batch = max(_LEAST_BATCH_ROWS, _BATCH_CELLS // width)
        room = np.empty((min(batch, len(rows)) + 1) * width)
        weight, mean, products = 0.0, np.zeros(width), np.zeros((width, width), order="F")
        for start in range(0, len(rows), batch):
            control.raise_if_stopped()
            taken = rows[start : start + batch]
            values = room[: (len(taken) + 1) * width].reshape(width, -1).T
            weights = data.row_weights[taken]
            means = [
                write_centred(RowSubset(table, taken), 0, np.sqrt(weights), True, out, n_threads)[0]
                for table, out in ((exog, values[:-1, :p]), (endog, values[:-1, p:]))
            ]
            weight, mean, values[-1] = _pooled(weight, mean, weights.sum(), np.concatenate(means))
            add_products(values, products, n_threads)
        mirror(products)
        return Moments(weight, mean, products)

    @staticmethod
    def merge(parts: Iterable["Moments"]) -> "Moments":
        first, *others = parts
        weight, mean, products = first.weight, first.mean, first.products.copy(order="F")
        gaps = np.zeros((len(others) + 1, len(mean)), order="F")
        for i, other in enumerate(others):
            weight, mean, gaps[i] = _pooled(weight, mean, other.weight, other.mean)
            products += other.products
        add_products(gaps, products, 1)
        mirror(products)
        return Moments(weight, mean, products)

    def mean_squares(self, origin: Floats) -> Floats:
        squares: Floats = self.products.diagonal() / self.weight + (self.mean - origin) ** 2
        return squares

    def mean_products(
        self, origin: Floats, multiplier: Floats, left: slice, right: slice
    ) -> Floats:
        """The mean of u[left] u[right]' over the rows v, for u = (v - origin) * multiplier."""
        gap, products = self.mean - origin, np.array(self.products[left, right], order="F")
        step = max(1, _BATCH_CELLS // 8 // len(products))
        for batch in (slice(start, start + step) for start in range(0, products.shape[1], step)):
            columns = products.T[batch]
            columns /= self.weight
            columns += np.outer(gap[right][batch], gap[left])
            columns *= np.outer(multiplier[right][batch], multiplier[left])
        return products


def _pooled(
    weight: float, mean: Floats, other_weight: float, other_mean: Floats
) -> tuple[float, Floats, Floats]:
    """The weight and mean of two parts, and a row whose products are those between them."""
    total, gap = float(weight + other_weight), other_mean - mean
    share = other_weight / total
    return total, mean + gap * share, gap * math.sqrt(weight * share)
