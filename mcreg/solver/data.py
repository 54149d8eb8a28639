"""All usable rows in their own units, and how they are to be fitted."""

from dataclasses import dataclass, replace

import numpy as np

from mcreg._types import Floats, Ints, Matrix
from mcreg.solver.families import Family, Gaussian


@dataclass(frozen=True)
class Data:
    """A cell that is left out has a weight, a response and an offset of 0."""

    exog: Matrix
    endog: Floats  # less the offset, if Gaussian
    family: Family
    row_weights: Floats  # all positive
    cell_weights: Floats | None  # None where every cell has its row's
    offset: Floats  # one column, or one for each response; 0 if Gaussian
    intercept: bool
    standardize: bool
    standardize_endog: bool
    fuse_intercept: bool = False

    @staticmethod
    def of(
        exog: Matrix,
        endog: Floats,
        family: Family,
        weights: Floats,
        offset: Floats,
        *,
        intercept: bool,
        standardize: bool,
        standardize_endog: bool,
    ) -> "Data":
        """`weights` is 0 in the cells that are left out, whatever `endog` and `offset` hold."""
        is_gaussian = isinstance(family, Gaussian)
        if is_gaussian and offset.any():
            endog, offset = endog - offset, np.zeros((len(endog), 1))
        used = weights > 0
        if not used.all():
            endog = np.where(used, endog, 0)
            offset = offset if offset.shape[1] == 1 else np.where(used, offset, 0)
        is_even = bool(np.all(weights == weights[:, :1]))
        return Data(
            exog,
            endog,
            family,
            weights[:, 0] if is_even else weights.sum(axis=1) / used.sum(axis=1),
            None if is_even else weights,
            offset,
            intercept,
            standardize,
            standardize_endog and is_gaussian,
        )

    def of_rows(self, rows: Ints, exog: Matrix) -> "Data":
        """`exog` has been cut to them already."""
        return replace(
            self,
            exog=exog,
            endog=self.endog[rows],
            row_weights=self.row_weights[rows],
            cell_weights=None if self.cell_weights is None else self.cell_weights[rows],
            offset=self.offset[rows],
        )

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.family, Gaussian)

    @property
    def is_least_squares(self) -> bool:
        """Whether centring and cross-products suffice."""
        return self.is_gaussian and self.cell_weights is None and not self.fuse_intercept

    def takes_moments(self, n_rows: int) -> bool:
        """Whether so many rows are better kept as their moments."""
        is_tall = isinstance(self.exog, np.ndarray) and n_rows >= self.exog.shape[1]
        return self.is_least_squares and is_tall

    def row_shares(self, rows: Ints) -> Floats:
        """The weights of these rows, summing to 1."""
        weights: Floats = self.row_weights[rows]
        return weights / float(weights.sum())

    @property
    def all_rows(self) -> Ints:
        return np.arange(len(self.endog))

    def cell_shares(self, rows: Ints) -> Floats:
        """One column, or one for each response. Each sums to 1, unless it has no cell at all."""
        if self.cell_weights is None:
            return self.row_shares(rows)[:, None]
        weights = self.cell_weights[rows]
        totals = weights.sum(axis=0)
        shares: Floats = weights / np.where(totals > 0, totals, 1)
        return shares
