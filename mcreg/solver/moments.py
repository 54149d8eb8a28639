"""Means and centred cross-products, gathered and merged without cancellation."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.scaled_columns import Source, write_centred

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
    def of(data: Data, rows: Ints, control: Control) -> "Moments":
        exog, endog = data.exog, data.endog
        assert isinstance(exog, np.ndarray)
        p, width = exog.shape[1], exog.shape[1] + endog.shape[1]
        batch = max(_LEAST_BATCH_ROWS, _BATCH_CELLS // width)
        room = np.empty(min(batch, len(rows)) * width)

        def of_batch(start: int) -> Moments:
            control.raise_if_stopped()
            taken = rows[start : start + batch]
            values = room[: len(taken) * width].reshape(width, -1).T
            weights = data.row_weights[taken]
            means = [
                write_centred(Source(table, taken), 0, np.sqrt(weights), True, out)[0]
                for table, out in ((exog, values[:, :p]), (endog, values[:, p:]))
            ]
            return Moments(float(weights.sum()), np.concatenate(means), values.T @ values)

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
