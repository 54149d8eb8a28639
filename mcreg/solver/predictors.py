"""The predictors of some training rows, in the form that the kernels read."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mcreg._batches import batches
from mcreg._caching import cached_property
from mcreg._normal_equations import orthonormal_span
from mcreg._scaling import Scaling
from mcreg._types import Floats, Ints, Matrix
from mcreg.data.dataset import Dataset
from mcreg.solver.kernels.aligned import aligned_copy
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.storage.base import RowStorage
from mcreg.solver.kernels.storage.dense import DenseStorage
from mcreg.solver.kernels.storage.scaling import RowSubset, ScalingStorage
from mcreg.solver.kernels.storage.sparse import SparseStorage
from mcreg.solver.measuring import column_batches, scale_into, sparse_scaling
from mcreg.solver.products import cross_products, row_batches

# A dense table of more cells is scaled as it is read, and not copied.
_MOST_COPIED_CELLS = 2**20
_LEAST_COPIED_ROWS = 1024  # to repay adding their products to a large Gram matrix
_MOST_WIDE_GRAM_TERMS = 512


class ScaledRows:
    """The (n, p) `matrix` sqrt(W) X, for X on the fitting scale and weights W that sum to 1.

    `root` is the diagonal of sqrt(W). X is centred on the intercept and any adjusting terms, which
    the orthonormal (n, b) `base` spans. Centring would fill a sparse matrix, which therefore keeps
    the part  base @ shift,  for a (b, p) `shift`.
    """

    def __init__(self, matrix: Matrix, shift: Floats, root: Floats, base: Floats) -> None:
        self._matrix, self.shift, self.root, self.base = matrix, shift, root, base

    @property
    def matrix(self) -> Matrix:
        return self._matrix

    def storage(self) -> RowStorage:
        if not isinstance(matrix := self.matrix, np.ndarray):
            return SparseStorage(matrix, self.shift)
        return DenseStorage(aligned_copy(matrix) if matrix.size <= _MOST_COPIED_CELLS else matrix)

    def products(self, columns: Floats) -> Floats:
        """X'WY for the centred X, given the `columns` sqrt(W) Y."""
        products = np.asarray(columns.T @ self.matrix, dtype=np.float64).T
        return products - self.shift.T @ (self.base.T @ columns)

    def fit_products(self, left: Floats, right: Floats) -> Floats:
        """left' X'WX right, for coefficients of the first terms."""
        used = np.flatnonzero(left.any(axis=1) | right.any(axis=1))
        part = self.of_columns(used)
        products: Floats = left[used].T @ part.products(np.asarray(part.matrix @ right[used]))
        return products

    def small_gram(self, control: Control) -> Floats | None:
        """The Gram matrix, if it is no larger than a few copies of the matrix."""
        p, is_dense = self.shift.shape[1], isinstance(self.matrix, np.ndarray)
        if p**2 > 4 * self.matrix.size or (is_dense and p > _MOST_WIDE_GRAM_TERMS):
            return None
        return self.gram(control).T

    def gram(self, control: Control) -> Floats:
        """X'WX for the centred X."""
        return self._cross_products(self, control)

    def gram_between(self, terms: Ints, others: Ints, control: Control) -> Floats:
        """The rows `terms` and the columns `others` of the Gram matrix."""
        left = self.of_columns(terms)
        return left._cross_products(left if others is terms else self.of_columns(others), control)

    def _cross_products(self, other: "ScaledRows", control: Control) -> Floats:
        means = -self.shift.T @ other.shift if self.shift.any() else None
        return cross_products(self.matrix, other.matrix, control, onto=means)

    def with_matrix(self, matrix: Matrix, shift: Floats) -> "ScaledRows":
        return ScaledRows(matrix, shift, self.root, self.base)

    def of_columns(self, columns: Ints) -> "ScaledRows":
        return self.with_matrix(self.matrix[:, columns], self.shift[:, columns])

    def centred_on(self, more: Floats) -> "ScaledRows":
        """Regress out `more` (n, d) orthonormal columns, and add them to the base.

        A dense matrix is changed in place.
        """
        matrix, loadings = self.matrix, self.products(more).T
        if isinstance(matrix, np.ndarray):
            for batch in column_batches(*matrix.shape):
                matrix[:, batch] -= more @ loadings[:, batch]
            loadings[:] = 0
        shift, base = np.vstack([self.shift, loadings]), np.hstack([self.base, more])
        return ScaledRows(matrix, shift, self.root, base)

    def with_base_terms(self) -> "ScaledRows":
        """The matrix with the columns of the base after its own."""
        shift = np.pad(self.shift, ((0, 0), (0, len(self.shift))))
        if isinstance(self.matrix, np.ndarray):
            return self.with_matrix(np.vstack([self.matrix.T, self.base.T]).T, shift)
        joined = sparse.hstack([self.matrix, sparse.csc_array(self.base)], "csc")
        return self.with_matrix(sparse.csc_array(joined), shift)

    def own_scaling(self, x: Scaling) -> Scaling:
        """The scaling `x`, with an origin of 0 for the sparse columns that are stored uncentred.

        The first column of the base must be the intercept.
        """
        return replace(x, origin=x.origin * (self.shift[0, : len(x.origin)] == 0))

    def with_means(self) -> "ScaledRows":
        """The same matrix without the intercept in its base, so sparse columns stay uncentred."""
        return ScaledRows(self.matrix, self.shift[1:], self.root, self.base[:, 1:])

    def mean_squares(self) -> Floats:
        """The diagonal of the Gram matrix."""
        if isinstance(self.matrix, np.ndarray):
            squares: Floats = np.einsum("ij,ij->j", self.matrix, self.matrix)
            return squares
        return np.asarray(np.ravel((self.matrix**2).sum(axis=0)) - np.sum(self.shift**2, axis=0))

    def scaled_by(self, multipliers: Floats) -> "ScaledRows":
        """Multiply each column by its multiplier, in place."""
        if isinstance(self.matrix, np.ndarray):
            np.multiply(self.matrix, multipliers, out=self.matrix)
        else:
            self.matrix.data *= np.repeat(multipliers, np.diff(self.matrix.indptr))
        return self.with_matrix(self.matrix, self.shift * multipliers)

    def reweighted(self, shares: Floats) -> "ScaledRows":
        """The same rows with these shares of the weight, and centred under those."""
        root = np.sqrt(shares)
        matrix = sparse.diags_array(root / self.root) @ self.matrix
        base = orthonormal_span(self.base * (root / self.root)[:, None])
        shift = np.asarray(base.T @ matrix)
        if isinstance(matrix, np.ndarray):
            return ScaledRows(matrix - base @ shift, np.zeros_like(shift), root, base)
        return ScaledRows(sparse.csc_array(matrix), shift, root, base)

    def with_rows(self, rows: Floats, multiplier: float, control: Control) -> "ScaledRows":
        """The matrix with `multiplier * rows` below it, and 0 in any column that they lack."""
        (n, width), (height, own_width) = self.matrix.shape, rows.shape
        parts = row_batches(rows.shape, control)
        if isinstance(self.matrix, np.ndarray):
            stacked = np.zeros((n + height, width), order="F")
            stacked[:n] = self.matrix
            for batch in parts:
                stacked[n:][batch, :own_width] = multiplier * rows[batch]
            return self.with_matrix(stacked, self.shift)
        padding = (0, 0), (0, width - own_width)
        below = [sparse.csc_array(np.pad(multiplier * rows[batch], padding)) for batch in parts]
        matrix = sparse.csc_array(sparse.vstack([self.matrix, *below], "csc"))
        return self.with_matrix(matrix, self.shift)


class _UncopiedRows(ScaledRows):
    """Dense rows whose `matrix` is written only if it is asked for.

    The kernels never ask. Adaptive weights and the models that change the terms do.
    """

    def __init__(
        self, values: Floats, rows: Ints, root: Floats, base: Floats, x: Scaling, add_constant: bool
    ) -> None:
        self._values, self._rows, self._x, self._add_constant = values, rows, x, add_constant
        self.shift = np.zeros((base.shape[1], values.shape[1] + add_constant))
        self.root, self.base = root, base

    @cached_property
    def matrix(self) -> Floats:
        return self._written(np.arange(self._values.shape[1]), self._add_constant)

    def of_columns(self, columns: Ints) -> ScaledRows:
        """The `columns` must not include the constant."""
        return self.with_matrix(self._written(columns), self.shift[:, columns])

    def gram_between(self, terms: Ints, others: Ints, control: Control) -> Floats:
        gram = np.zeros((len(terms), len(others)))
        width = max(len(terms), len(others))
        for batch in batches(len(self._rows), width, least=_LEAST_COPIED_ROWS):
            rows, root, base = self._rows[batch], self.root[batch], self.base[batch]
            part = _UncopiedRows(self._values, rows, root, base, self._x, False)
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

    def with_means(self) -> ScaledRows:
        return _UncopiedRows(
            self._values, self._rows, self.root, self.base[:, 1:], self._x, self._add_constant
        )

    def products(self, columns: Floats) -> Floats:
        return self.storage().transposed_times(np.asfortranarray(columns))

    def small_gram(self, control: Control) -> None:
        return None


def scaled_predictors(
    data: Dataset,
    rows: Ints,
    control: Control,
    *,
    add_constant: bool = False,
    standardized: bool = False,
) -> tuple[ScaledRows, Scaling]:
    """The terms of these rows on the fitting scale, or `standardized` whatever the model asks.

    They are not yet adjusted. An added constant is the last column, and needs an intercept.
    """
    exog, shares = data.exog, data.row_shares(rows)
    centre, scale = standardized or data.schema.intercept, standardized or data.schema.standardize
    root, p = np.sqrt(shares), exog.shape[1]
    base = root[:, None][:, : int(centre)]
    if isinstance(exog, np.ndarray):
        if len(rows) * p > _MOST_COPIED_CELLS and not data.schema.adjusted:
            x = scale_into(None, exog, rows, shares, centre, scale, control)
            return _UncopiedRows(exog, rows, root, base, x, add_constant), x
        matrix = np.empty((len(rows), p + add_constant), order="F")
        matrix[:, p:] = root[:, None]
        x = scale_into(matrix[:, :p], exog, rows, shares, centre, scale, control)
        return ScaledRows(matrix, np.zeros((int(centre), p + add_constant)), root, base), x

    values = exog if np.array_equal(rows, np.arange(exog.shape[0])) else exog[rows]
    x = sparse_scaling(values, shares, centre, scale)
    control.raise_if_stopped()
    scaled, shift = x.apply_sparse(values)
    scaled.data *= root[scaled.indices]
    predictors = ScaledRows(scaled, shift[None][: int(centre)], root, base)
    if not add_constant:
        return predictors, x
    return predictors.with_base_terms(), predictors.own_scaling(x)


def term_scaling(data: Dataset, standardized: bool = False) -> Scaling:
    """The scale of the terms on all rows, as `scaled_predictors` has it."""
    return scaled_predictors(data, np.arange(data.n_rows), Control(), standardized=standardized)[1]
