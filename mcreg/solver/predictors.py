"""The predictors of some training rows, in the form that the kernels read."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mcreg._caching import cached_property
from mcreg._types import Floats, Ints, Matrix
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.storage.base import RowStorage
from mcreg.solver.kernels.storage.dense import DenseStorage
from mcreg.solver.kernels.storage.scaling import RowSubset, ScalingStorage
from mcreg.solver.kernels.storage.sparse import SparseStorage
from mcreg.solver.measuring import column_batches, scale_into, sparse_scaling
from mcreg.solver.products import cross_products, row_batches
from mcreg.solver.scaling import Scaling

# A dense table of more cells is scaled as it is read, and not copied.
_MOST_COPIED_CELLS = 2**20
_LEAST_COPIED_ROWS = 1024  # to repay adding their products to a large Gram matrix
_MOST_WIDE_GRAM_TERMS = 512


class ScaledRows:
    """Each row on the fitting scale, times the root of its share of the weight.

    A sparse `matrix` is not centred: `shift` has the means that its columns keep.
    """

    def __init__(self, matrix: Matrix, shift: Floats, root: Floats) -> None:
        self._matrix, self.shift, self.root = matrix, shift, root

    @property
    def matrix(self) -> Matrix:
        return self._matrix

    def storage(self) -> RowStorage:
        if isinstance(self.matrix, np.ndarray):
            return DenseStorage(self.matrix)
        return SparseStorage(self.matrix, self.shift)

    def products(self, columns: Floats) -> Floats:
        """Of the centred predictors with columns that are weighted alike."""
        products = np.asarray(columns.T @ self.matrix, dtype=np.float64).T
        return products - np.outer(self.shift, self.root @ columns)

    def small_gram(self, control: Control) -> Floats | None:
        """The Gram matrix, if it is no larger than a few copies of the matrix."""
        p, is_dense = len(self.shift), isinstance(self.matrix, np.ndarray)
        if p**2 > 4 * self.matrix.size or (is_dense and p > _MOST_WIDE_GRAM_TERMS):
            return None
        return self.gram(control).T

    def gram(self, control: Control) -> Floats:
        """Of the centred predictors."""
        return self._cross_products(self, control)

    def gram_between(self, terms: Ints, others: Ints, control: Control) -> Floats:
        """That part of the Gram matrix."""
        left = self.of_columns(terms)
        return left._cross_products(left if others is terms else self.of_columns(others), control)

    def _cross_products(self, other: "ScaledRows", control: Control) -> Floats:
        means = np.outer(-self.shift, other.shift) if self.shift.any() else None
        return cross_products(self.matrix, other.matrix, control, onto=means)

    def unshifted(self) -> "ScaledRows":
        """As if the columns of `matrix` were centred."""
        return ScaledRows(self.matrix, 0 * self.shift, self.root) if self.shift.any() else self

    def of_columns(self, columns: Ints) -> "ScaledRows":
        return ScaledRows(self.matrix[:, columns], self.shift[columns], self.root)

    def mean_squares(self) -> Floats:
        """The diagonal of the Gram matrix."""
        if isinstance(self.matrix, np.ndarray):
            squares: Floats = np.einsum("ij,ij->j", self.matrix, self.matrix)
            return squares
        return np.ravel((self.matrix**2).sum(axis=0)) - self.shift**2

    def scaled_by(self, multipliers: Floats) -> "ScaledRows":
        """One for each column. The matrix is changed in place."""
        if isinstance(self.matrix, np.ndarray):
            np.multiply(self.matrix, multipliers, out=self.matrix)
        else:
            self.matrix.data *= np.repeat(multipliers, np.diff(self.matrix.indptr))
        return ScaledRows(self.matrix, self.shift * multipliers, self.root)

    def reweighted(self, shares: Floats, centred: bool) -> "ScaledRows":
        """The same rows, with these shares of the weight and centred on their mean under them."""
        root = np.sqrt(shares)
        matrix = sparse.diags_array(root / self.root) @ self.matrix
        shift = centred * np.asarray(root @ matrix)
        if isinstance(matrix, np.ndarray):
            return ScaledRows(matrix - np.outer(root, shift), np.zeros_like(shift), root)
        return ScaledRows(sparse.csc_array(matrix), shift, root)

    def with_rows(self, rows: Floats, multiplier: float, control: Control) -> "ScaledRows":
        """The matrix with a multiple of these below it. A column that they lack is 0 there."""
        (n, width), (height, own_width) = self.matrix.shape, rows.shape
        batches = row_batches(rows.shape, control)
        if isinstance(self.matrix, np.ndarray):
            stacked = np.zeros((n + height, width), order="F")
            stacked[:n] = self.matrix
            for batch in batches:
                stacked[n:][batch, :own_width] = multiplier * rows[batch]
            return ScaledRows(stacked, self.shift, self.root)
        padding = (0, 0), (0, width - own_width)
        parts = [sparse.csc_array(np.pad(multiplier * rows[batch], padding)) for batch in batches]
        matrix = sparse.csc_array(sparse.vstack([self.matrix, *parts], "csc"))
        return ScaledRows(matrix, self.shift, self.root)


class _UncopiedRows(ScaledRows):
    """Dense rows whose `matrix` is written only if it is asked for.

    The kernels never ask. Adaptive weights and the models that change the terms do.
    """

    def __init__(
        self, values: Floats, rows: Ints, root: Floats, x: Scaling, add_constant: bool
    ) -> None:
        self._values, self._rows, self._x, self._add_constant = values, rows, x, add_constant
        self.shift, self.root = np.zeros(values.shape[1] + add_constant), root

    @cached_property
    def matrix(self) -> Floats:
        return self._written(np.arange(self._values.shape[1]), self._add_constant)

    def of_columns(self, columns: Ints) -> ScaledRows:
        """The constant cannot be among them."""
        return ScaledRows(self._written(columns), self.shift[columns], self.root)

    def gram_between(self, terms: Ints, others: Ints, control: Control) -> Floats:
        gram = np.zeros((len(terms), len(others)))
        height = max(_MOST_COPIED_CELLS // max(len(terms), len(others), 1) + 1, _LEAST_COPIED_ROWS)
        for top in range(0, len(self._rows), height):
            batch = slice(top, top + height)
            part = _UncopiedRows(self._values, self._rows[batch], self.root[batch], self._x, False)
            left = part._written(terms)
            cross_products(left, left if others is terms else part._written(others), control, gram)
        return gram

    def _written(self, columns: Ints, add_constant: bool = False) -> Floats:
        matrix = np.ones((len(self._rows), len(columns) + add_constant), order="F")
        for batch in column_batches(len(self._rows), len(columns)):
            some = columns[batch]
            matrix[:, batch] = self._values[np.ix_(self._rows, some)] - self._x.origin[some]
            matrix[:, batch] *= self._x.multiplier[some]
        matrix *= self.root[:, None]
        return matrix

    def storage(self) -> ScalingStorage:
        source, x = RowSubset(self._values, self._rows), self._x
        return ScalingStorage(source, x.origin, x.multiplier, self.root, self._add_constant)

    def products(self, columns: Floats) -> Floats:
        return self.storage().transposed_times(np.asfortranarray(columns))

    def small_gram(self, control: Control) -> None:
        return None


def scaled_predictors(
    data: Data, rows: Ints, control: Control, add_constant: bool = False
) -> tuple[ScaledRows, Scaling]:
    """The constant column comes last. With it, the intercept absorbs what is not centred."""
    shares = data.row_shares(rows)
    root = np.sqrt(shares)
    if isinstance(data.exog, np.ndarray):
        p = data.exog.shape[1]
        if len(rows) * p > _MOST_COPIED_CELLS:
            x = scale_into(None, data.exog, rows, shares, data.intercept, data.standardize, control)
            return _UncopiedRows(data.exog, rows, root, x, add_constant), x
        matrix = np.empty((len(rows), p + add_constant), order="F")
        matrix[:, p:] = root[:, None]
        x = scale_into(
            matrix[:, :p], data.exog, rows, shares, data.intercept, data.standardize, control
        )
        return ScaledRows(matrix, np.zeros(p + add_constant), root), x

    is_whole = np.array_equal(rows, np.arange(data.exog.shape[0]))
    values = data.exog if is_whole else data.exog[rows]
    x = sparse_scaling(values, shares, data.intercept, data.standardize)
    control.raise_if_stopped()
    scaled, shift = x.apply_sparse(values)
    scaled.data *= root[scaled.indices]
    if not add_constant:
        return ScaledRows(scaled, shift, root), x
    scaled = sparse.csc_array(sparse.hstack([scaled, sparse.csc_array(root[:, None])], "csc"))
    return ScaledRows(scaled, np.append(shift, 0), root), replace(x, origin=x.origin * (shift == 0))


def typical_term_spread(data: Data) -> float:
    """On the fitting scale of all rows."""
    if data.standardize:
        return 1.0
    return scaled_predictors(data, data.all_rows, Control())[1].typical_spread


def count_varying_terms(data: Data) -> int:
    """Over all rows."""
    return int(np.count_nonzero(scaled_predictors(data, data.all_rows, Control())[1].spread))
