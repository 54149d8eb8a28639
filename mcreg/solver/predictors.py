"""The predictors of some training rows, in the form that the kernels read."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mcreg._types import Floats, Ints, Matrix, Sparse
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.sparse_storage import SparseStorage
from mcreg.solver.kernels.storage import DenseStorage, RowStorage
from mcreg.solver.moments import centre
from mcreg.solver.scaling import Scaling

_BATCH_CELLS = 2**20


@dataclass(frozen=True)
class ScaledRows:
    """Each row on the fitting scale, times the root of its share of the weight.

    A sparse `matrix` is not centred: `shift` has the means that its columns keep.
    """

    matrix: Matrix
    shift: Floats
    root: Floats

    def storage(self) -> RowStorage:
        if isinstance(self.matrix, np.ndarray):
            return DenseStorage(self.matrix)
        return SparseStorage(self.matrix, self.shift)

    def products(self, columns: Floats) -> Floats:
        """Of the centred predictors with columns that are weighted alike."""
        products = np.asarray(columns.T @ self.matrix, dtype=np.float64).T
        return products - np.outer(self.shift, self.root @ columns)

    def small_gram(self) -> Floats | None:
        """That of a sparse matrix, if it is no larger than a few copies of the matrix."""
        if isinstance(self.matrix, np.ndarray) or len(self.shift) ** 2 > 4 * self.matrix.nnz:
            return None
        return np.asfortranarray(self.gram().T)

    def gram(self) -> Floats:
        """Of the centred predictors."""
        return self.cross_products(self)

    def cross_products(self, other: "ScaledRows") -> Floats:
        products = self.matrix.T @ other.matrix
        if isinstance(products, np.ndarray):
            return products
        return np.asarray(sparse.csc_array(products).toarray() - np.outer(self.shift, other.shift))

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
        return replace(self, shift=self.shift * multipliers)

    def reweighted(self, shares: Floats, centred: bool) -> "ScaledRows":
        """The same rows, with these shares of the weight and centred on their mean under them."""
        root = np.sqrt(shares)
        matrix = sparse.diags_array(root / self.root) @ self.matrix
        shift = centred * np.asarray(root @ matrix)
        if isinstance(matrix, np.ndarray):
            return ScaledRows(matrix - np.outer(root, shift), np.zeros_like(shift), root)
        return ScaledRows(sparse.csc_array(matrix), shift, root)

    def with_rows(self, rows: Floats) -> "ScaledRows":
        """The matrix with these below it. A column that they lack is 0 there."""
        rows = np.pad(rows, ((0, 0), (0, self.matrix.shape[1] - rows.shape[1])))
        if isinstance(self.matrix, np.ndarray):
            return replace(self, matrix=np.asfortranarray(np.vstack([self.matrix, rows])))
        stacked = sparse.vstack([self.matrix, sparse.csc_array(rows)], "csc")
        return replace(self, matrix=sparse.csc_array(stacked))


def scaled_predictors(
    data: Data, rows: Ints, control: Control, add_constant: bool = False
) -> tuple[ScaledRows, Scaling]:
    """The constant column comes last. With it, the intercept absorbs what is not centred."""
    shares = data.row_shares(rows)
    root = np.sqrt(shares)
    if isinstance(data.exog, np.ndarray):
        p = data.exog.shape[1]
        matrix = np.empty((len(rows), p + add_constant), order="F")
        matrix[:, p:] = root[:, None]
        x = scale_into(
            matrix[:, :p], data.exog, rows, shares, data.intercept, data.standardize, control
        )
        return ScaledRows(matrix, np.zeros(p + add_constant), root), x

    is_whole = np.array_equal(rows, np.arange(data.exog.shape[0]))
    values = data.exog if is_whole else data.exog[rows]
    x = _sparse_scaling(values, shares, data.intercept, data.standardize)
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


def scale_into(
    out: Floats,
    values: Floats,
    rows: Ints,
    shares: Floats,
    intercept: bool,
    standardize: bool,
    control: Control,
) -> Scaling:
    """Write the rows on the fitting scale, times the roots of their shares."""
    origin, root = np.zeros(values.shape[1]), np.sqrt(shares)[:, None]
    width = max(1, _BATCH_CELLS // len(rows))
    for start in range(0, values.shape[1], width):
        control.raise_if_stopped()
        batch = slice(start, start + width)
        out[:, batch] = values[rows, batch]
        if intercept:
            origin[batch] = centre(out[:, batch], shares)
        out[:, batch] *= root
    scaling = Scaling.of(origin, np.einsum("ij,ij->j", out, out), standardize)
    out *= scaling.multiplier
    return scaling


def _sparse_scaling(values: Sparse, shares: Floats, intercept: bool, standardize: bool) -> Scaling:
    counts = np.diff(values.indptr)

    def mean_of(entries: Floats) -> Floats:
        like = sparse.csc_array((entries, values.indices, values.indptr), shape=values.shape)
        return np.asarray(like.T @ shares, dtype=np.float64)

    def deviations(origin: Floats) -> Floats:
        entries = np.repeat(origin, counts)
        return np.subtract(values.data, entries, out=entries)

    unfilled = np.maximum(1 - mean_of(np.ones(values.nnz)), 0) * (counts < len(shares))
    origin = np.zeros(len(counts))
    # The second pass takes the rounding of the first off a constant column.
    for _ in range(2 if intercept else 0):
        origin += mean_of(deviations(origin)) - unfilled * origin
    squares = deviations(origin)
    squares *= squares
    return Scaling.of(origin, mean_of(squares) + unfilled * origin**2, standardize)
