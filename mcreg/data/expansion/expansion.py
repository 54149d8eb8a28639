"""From the p given terms to all that a fit has: those, then their curves, then their products.

Screening leaves some out, along with whatever is made from them.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcreg._caching import cached_property
from mcreg._types import Floats, Ints, Matrix
from mcreg.data.expansion.products import Products
from mcreg.data.expansion.splines import Spline
from mcreg.data.tables import matrices

# A rougher column needs more evidence to enter. These multiply its term's penalty factor.
_BEND_FACTORS, _PRODUCT_FACTOR = (1.3, 1.7, 2.1), 1.6


@dataclass(frozen=True, eq=False)
class TermExpansion:
    """Makes a fit's terms from the given ones. It is learned on training rows, and suits any."""

    n_given: int
    splines: Sequence[Spline] = ()
    products: Products | None = None
    bounds: Floats | None = None  # (2, p) to which the given terms are clipped
    kept: Ints | None = None  # the given terms that pass a screen; results have the others too

    @cached_property
    def columns(self) -> Ints:
        """The position of each of the fit's terms among all given and added ones."""
        kept = np.arange(self.n_given) if self.kept is None else self.kept
        is_added = np.isin(self.parents, kept).all(axis=1)
        return np.append(kept, self.n_given + np.flatnonzero(is_added))

    def apply(self, exog: Matrix) -> Matrix:
        """The fit's terms, from the (n, p) given ones."""
        given: Matrix = exog if self.kept is None else exog[:, self.kept]
        if self.bounds is not None:
            given = matrices.clipped(given, *self.bounds[:, self.columns[: given.shape[1]]])
        parts = [each.columns(matrices.column_of(exog, each.term)) for each in self.splines]
        if self.products is not None:
            parts.append(self.products.columns(matrices.as_dense(exog[:, self.products.terms])))
        if not parts:
            return given
        added = np.hstack(parts)
        if self.kept is not None:
            added = added[:, self.columns[len(self.kept) :] - self.n_given]
        if isinstance(given, np.ndarray):
            return np.hstack([given, added])
        return sparse.csc_array(sparse.hstack([given, sparse.csc_array(added)], "csc"))

    @property
    def parents(self) -> Ints:
        """(added columns, 2) the given terms that each is made from; a curve has one twice."""
        bent = [each.term for each in self.splines for _ in range(each.width)]
        of_splines = np.repeat(np.array(bent, dtype=int)[:, None], 2, axis=1)
        if self.products is None:
            return of_splines
        return np.vstack([of_splines, self.products.terms[self.products.pairs]])

    def names(self, given: Sequence[Hashable]) -> list[Hashable]:
        bends = [
            f"s({given[each.term]})[{i + 1}]" for each in self.splines for i in range(each.width)
        ]
        pairs = self.parents[len(bends) :].tolist()
        names = [*given, *bends, *(f"s({given[a]}, {given[b]})" for a, b in pairs)]
        return [names[j] for j in self.columns.tolist()]

    def penalty_factors(self, given: Floats) -> Floats:
        """The penalty factors of the fit's terms, from the (p or 1, r or 1) `given` ones."""
        parents, given = self.parents, np.broadcast_to(given, (self.n_given, given.shape[1]))
        own = np.full(len(parents), _PRODUCT_FACTOR)
        bends = [factor for each in self.splines for factor in _BEND_FACTORS[: each.width]]
        own[: len(bends)] = bends
        added = own[:, None] * _inherited(given[parents]).max(axis=1)
        return np.vstack([given, added])[self.columns]


def smoothest_bend_factors(given: Floats) -> Floats:
    """The penalty factor of the first column of each of these terms' curves."""
    return _BEND_FACTORS[0] * _inherited(given)


def _inherited(factors: Floats) -> Floats:
    """The factors that curves and products inherit: 1 from an unpenalized term."""
    return np.where(factors > 0, factors, 1)
