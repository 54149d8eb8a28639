"""Means and centred cross-products, gathered and merged without cancellation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcreg._batches import batches
from mcreg._types import Floats, Ints, Matrix
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.cross_products import add_products, mirror
from mcreg.solver.kernels.storage.scaling import RowSubset, write_centred

_LEAST_ROWS = 256  # of a batch, to repay adding its products to a large matrix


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
        p, width = exog.shape[1], exog.shape[1] + endog.shape[1]
        by_row = exog if isinstance(exog, np.ndarray) else exog.tocsr()
        parts = list(batches(len(rows), width, least=_LEAST_ROWS, scale=1 / 2))
        room = np.empty((parts[0].stop + 1) * width)
        weight, mean, products = 0.0, np.zeros(width), np.zeros((width, width), order="F")
        for taken in (rows[part] for part in parts):
            control.raise_if_stopped()
            if isinstance(by_row, np.ndarray):
                terms = RowSubset(by_row, taken)
            else:
                terms = RowSubset(by_row[taken].toarray(), np.arange(len(taken)))
            values = room[: (len(taken) + 1) * width].reshape(width, -1).T
            own = weights[taken]
            means = [
                write_centred(source, 0, np.sqrt(own), True, out, n_threads)[0]
                for source, out in (
                    (terms, values[:-1, :p]),
                    (RowSubset(endog, taken), values[:-1, p:]),
                )
            ]
            weight, mean, values[-1] = _pooled(weight, mean, own.sum(), np.concatenate(means))
            add_products(values, products, n_threads)
        mirror(products)
        return Moments(len(rows), weight, mean, products)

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
