"""Means and centred cross-products, gathered and merged without cancellation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcreg._batches import batches
from mcreg._types import Floats, Ints, Matrix
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.cross_products import add_products, mirror
from mcreg.solver.kernels.storage.moments import find_moments
from mcreg.solver.kernels.storage.scaling import RowSubset

_LEAST_ROWS = 1024  # of a sparse table's batch, to repay merging large matrices


@dataclass(frozen=True)
class Moments:
    """All that least squares needs of some rows of p terms and r responses, side by side."""

    n_rows: int
    weight: float  # the sum of the rows' weights
    mean: Floats  # (p + r,)
    products: Floats  # (p + r, p + r) weighted sums of products, about the mean

    @staticmethod
    def of(
        exog: Matrix,
        endog: Floats,
        weights: Floats,
        rows: Ints,
        control: Control,
        n_threads: int = 1,
    ) -> "Moments":
        if isinstance(exog, np.ndarray):
            tables = RowSubset(exog, rows), RowSubset(endog, rows)
            return Moments.of_subsets(*tables, weights[rows], control, n_threads)
        by_row, parts = exog.tocsr(), list[Moments]()
        for batch in batches(len(rows), exog.shape[1], least=_LEAST_ROWS):
            taken = rows[batch]
            terms = RowSubset(by_row[taken].toarray(), np.arange(len(taken)))
            own = terms, RowSubset(endog, taken), weights[taken], control, n_threads
            parts = [Moments.merge([*parts, Moments.of_subsets(*own)])]
        return parts[0]

    @staticmethod
    def of_subsets(
        left: RowSubset, right: RowSubset, weights: Floats, control: Control, n_threads: int = 1
    ) -> "Moments":
        """The moments of two tables side by side, with a weight for each row of the subsets."""
        parts = find_moments(left, right, weights, control, n_threads)
        return Moments.merge([Moments(*part) for part in parts])

    @staticmethod
    def merge(parts: Sequence["Moments"]) -> "Moments":
        first, *others = parts
        if not others:  # spares a copy of what may be a very large matrix
            return first
        weight, mean, products = first.weight, first.mean, first.products.copy(order="F")
        gaps = np.zeros((len(parts), len(mean)), order="F")
        for i, other in enumerate(others):
            weight, mean, gaps[i] = _pooled(weight, mean, other.weight, other.mean)
            products += other.products
        add_products(gaps, products, 1)
        mirror(products)
        return Moments(sum(part.n_rows for part in parts), weight, mean, products)

    @property
    def nbytes(self) -> int:
        return self.products.nbytes

    def mean_squares(self, origin: Floats) -> Floats:
        squares: Floats = self.products.diagonal() / self.weight + (self.mean - origin) ** 2
        return squares

    def mean_products(
        self, origin: Floats, multiplier: Floats, left: slice, right: slice
    ) -> Floats:
        """The mean of u[left] u[right]' over the rows v, for u = (v - origin) * multiplier."""
        gap, products = self.mean - origin, np.array(self.products[left, right], order="F")
        for batch in batches(products.shape[1], len(products), scale=1 / 16):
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
