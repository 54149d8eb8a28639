"""Weighted means and cross-products for least squares with missing cells, or weights by cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mcreg._scaling import weighted_means
from mcreg._types import Floats, Ints
from mcreg.data.moments import Moments
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.storage.scaling import RowSubset

# A subtraction that leaves under this share of a sum of squares has lost too many digits.
_CANCELLED = 1e-6
_SAME_WEIGHT = 1e-13  # but for the rounding of a row's mean weight


@dataclass(frozen=True)
class CellMoments:
    """The sufficient statistics of p terms and r responses, each under its own weights.

    Along an axis of p + 1 come the terms, and then that one response. `pairs` is for
    `residual_products`. It has the uncentred cross-products of the columns  [u (y - mean), u],
    where u (n, r) is each cell's weight over its row's.
    """

    terms: Moments  # under the rows' weights
    weights: Floats  # (r,) the sum of each response's
    means: Floats  # (r, p + 1)
    products: Floats  # (r, p + 1, p + 1) weighted sums of products, about the means
    pairs: Floats  # (2 r, 2 r) sums of products, under the rows' weights

    @staticmethod
    def of(
        exog: Floats,
        endog: Floats,
        weights: Floats,
        row_weights: Floats,
        rows: Ints,
        control: Control,
        n_threads: int = 1,
    ) -> "CellMoments":
        """The moments of these `rows` of `exog` (n, p) and `endog` (n, r).

        `weights` is (n, r), and `row_weights` (n,). `endog` must be finite even at a weight of 0.
        """
        p, r = exog.shape[1], endog.shape[1]
        endog, weights, row_weights = endog[rows], weights[rows], row_weights[rows]
        totals = weights.sum(axis=0)
        levels = weighted_means(endog, weights / np.where(totals > 0, totals, 1))
        endog -= levels
        ratios = weights / row_weights[:, None]
        tables = RowSubset(exog, rows), _all_rows(np.hstack([ratios * endog, ratios]))
        joint = Moments.of_subsets(*tables, row_weights, control, n_threads)
        terms = Moments(len(rows), joint.weight, joint.mean[:p], joint.products[:p, :p].copy("F"))
        pairs = joint.products[p:, p:] + joint.weight * np.outer(joint.mean[p:], joint.mean[p:])

        means, products = np.zeros((r, p + 1)), np.zeros((r, p + 1, p + 1))
        is_observed = weights.T > 0
        is_even = np.all(np.abs(ratios.T - is_observed) < _SAME_WEIGHT, axis=1)
        for k in np.flatnonzero(totals):
            kept, lacking = is_observed[k], np.flatnonzero(~is_observed[k])
            own = None
            if is_even[k] and 2 * totals[k] > terms.weight:
                own = terms
                if len(lacking):
                    gaps = _of_terms(exog, rows[lacking], row_weights[lacking], control, n_threads)
                    own = _subtracted(terms, gaps, exog, rows[kept])
            own = own or _of_terms(exog, rows[kept], weights[kept, k], control, n_threads)
            means[k, :p], products[k, :p, :p] = own.mean, own.products.T
        means[:, p] = levels
        products[:, p, p] = np.einsum("ik,ik,ik->k", weights, endog, endog)
        # The responses are centred, so their products do not depend on the terms' centring.
        varies = products.diagonal(axis1=1, axis2=2)[:, :p] > 0
        products[:, p, :p] = products[:, :p, p] = joint.products[p : p + r, :p] * varies
        return CellMoments(terms, totals, means, products, pairs)

    @staticmethod
    def merge(parts: Sequence["CellMoments"]) -> "CellMoments":
        """The moments of all the parts' rows, by Chan, Golub and LeVeque's update."""
        first, *others = parts
        if not others:
            return first
        weights, means = first.weights, first.means
        gaps = np.empty((len(others), *means.shape))
        for i, other in enumerate(others):
            total, gap = weights + other.weights, other.means - means
            share = other.weights / np.where(total > 0, total, 1)
            gaps[i] = gap * np.sqrt(weights * share)[:, None]
            weights, means = total, means + gap * share[:, None]
        products = gaps.transpose(1, 2, 0) @ gaps.transpose(1, 0, 2)
        pairs = np.zeros_like(first.pairs)
        for part in parts:
            products += part.products
            pairs += part._pairs_about(means[:, -1])
        terms = Moments.merge([part.terms for part in parts])
        return CellMoments(terms, weights, means, products, pairs)

    @staticmethod
    def count_cells(p: int, r: int) -> int:
        """About how many numbers the moments of p terms and r responses have."""
        return r * p**2 + 4 * r**2

    @property
    def nbytes(self) -> int:
        return self.products.nbytes

    @property
    def inverse_weights(self) -> Floats:
        """(r,) 1 / `weights`, or 0 for a response that has no cell."""
        return (self.weights > 0) / np.where(self.weights > 0, self.weights, 1)

    def residual_products(self, origin: Floats) -> Floats:
        """(r, r) E'WE, for the rows' shares W of the weight, and the residuals y - `origin`.

        In E, each residual is multiplied by its cell's share of the weight over its row's.
        """
        r, scale = len(origin), self.terms.weight * self.inverse_weights
        return self._pairs_about(origin)[:r, :r] * np.outer(scale, self.inverse_weights)

    def _pairs_about(self, origin: Floats) -> Floats:
        """`pairs`, with the (r,) `origin` in place of the responses' means."""
        pairs, gap, r = self.pairs.copy(), self.means[:, -1] - origin, len(origin)
        pairs[:r] += gap[:, None] * pairs[r:]
        pairs[:, :r] += gap * pairs[:, r:]
        return pairs


AnyMoments: TypeAlias = Moments | CellMoments


def _all_rows(table: Floats) -> RowSubset:
    return RowSubset(table, np.arange(len(table)))


def _of_terms(
    exog: Floats, rows: Ints, weights: Floats, control: Control, n_threads: int
) -> Moments:
    tables = RowSubset(exog, rows), RowSubset(exog[:, :0], rows)
    return Moments.of_subsets(*tables, weights, control, n_threads)


def _subtracted(whole: Moments, part: Moments, exog: Floats, rest: Ints) -> Moments | None:
    """The moments of `whole` less `part`, which leaves the rows `rest`. None if digits are lost."""
    weight, gap = whole.weight - part.weight, whole.mean - part.mean
    mean = whole.mean + gap * (part.weight / weight)
    products = whole.products - part.products
    products -= np.outer(gap, gap * (whole.weight * part.weight / weight)).T
    if len(lost := np.flatnonzero(products.diagonal() < _CANCELLED * whole.products.diagonal())):
        values = exog[np.ix_(rest, lost)]
        if np.any(values != values[0]):
            return None
        # Such as a rare level's dummy. It must be constant exactly, or it could enter a fit.
        mean[lost], products[lost], products[:, lost] = values[0], 0, 0
    return Moments(len(rest), weight, mean, products)
