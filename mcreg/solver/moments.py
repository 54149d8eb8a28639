"""Means and centred cross-products, gathered and merged without cancellation."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.kernels.control import Control

# Rows are taken a batch at a time, to bound the copy and the wait for a cancellation.
_BATCH_CELLS = 2**20
_LEAST_BATCH_ROWS = 256


def centre(values: Floats) -> Floats:
    """Centre the columns in place, and return their means.

    The first row is taken off first, so that a constant column becomes exactly zero.
    """
    first: Floats = values[0].copy()
    values -= first
    rest: Floats = values.mean(axis=0)
    values -= rest
    return first + rest


@dataclass(frozen=True)
class Moments:
    """Of the predictors and the responses side by side."""

    n_rows: int
    mean: Floats
    products: Floats

    @staticmethod
    def of(exog: Floats, endog: Floats, rows: Ints, control: Control) -> "Moments":
        batch = max(_LEAST_BATCH_ROWS, _BATCH_CELLS // (exog.shape[1] + endog.shape[1]))

        def of_batch(start: int) -> Moments:
            control.raise_if_stopped()
            taken = rows[start : start + batch]
            values = np.concatenate([exog[taken], endog[taken]], axis=1)
            mean = centre(values)
            return Moments(len(values), mean, values.T @ values)

        return Moments.merge(map(of_batch, range(0, len(rows), batch)))

    @staticmethod
    def merge(parts: Iterable["Moments"]) -> "Moments":
        return reduce(Moments._joined, parts)

    def _joined(self, other: "Moments") -> "Moments":
        """Chan's formula."""
        n_rows = self.n_rows + other.n_rows
        gap = other.mean - self.mean
        products = np.outer(gap, gap)
        products *= self.n_rows * other.n_rows / n_rows
        products += self.products
        products += other.products
        return Moments(n_rows, self.mean + gap * (other.n_rows / n_rows), products)

    def mean_products(self, origin: Floats) -> Floats:
        """The mean of (v - origin)(v - origin)' over the rows v."""
        gap = self.mean - origin
        return self.products / self.n_rows + np.outer(gap, gap)
