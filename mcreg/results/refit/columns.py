"""The selected terms on the rows of a refit."""

from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np
from scipy import sparse

from mcreg._batches import batches
from mcreg._caching import cached_property
from mcreg._scaling import Scaling
from mcreg._types import Floats, Ints, Matrix, Sparse
from mcreg.data.tables.matrices import as_dense
from mcreg.results.refit.inverse import Inverse

_MOST_SHARED = 4000  # columns in one matrix of products for all responses
_MOST_DENSITY = 0.05  # for sparse products to be faster
# A matrix of products is kept sparse from so many columns, up to this share of nonzeros.
_LEAST_SPARSE, _MOST_FILL = 200, 0.2


def columns_of(exog: Matrix, centred: bool) -> "SelectedColumns":
    if isinstance(exog, np.ndarray) or exog.nnz >= _MOST_DENSITY * exog.shape[0] * exog.shape[1]:
        return SelectedColumns(exog, centred)
    return _SparseColumns(exog, centred)


def added_up(parts: Iterable[tuple[Ints, Ints, Matrix]], size: int) -> Matrix:
    """Add each part into its rows and columns of a square matrix, sparse if all parts are."""
    total: Any = None
    for rows, columns, part in parts:
        if isinstance(part, np.ndarray):
            total = np.zeros((size, size)) if total is None else as_dense(total)
            total[np.ix_(rows, columns)] += part
        else:
            cells = part.tocoo()
            places = rows[cells.row], columns[cells.col]
            placed = sparse.csc_array((cells.data, places), shape=(size, size))
            total = placed if total is None else total + placed
    return cast(Matrix, total)


class SelectedColumns:
    """A column of ones, then the selected terms, which are standardized to limit rounding."""

    def __init__(self, exog: Matrix, centred: bool) -> None:
        self.n_rows, self._width = exog.shape[0], exog.shape[1] + 1
        ones = np.ones((self.n_rows, 1))
        self._values: Any  # sparse ones by row
        if isinstance(exog, np.ndarray):
            self._values = np.asfortranarray(np.hstack([ones, exog]))
        else:
            self._values = sparse.csr_array(sparse.hstack([sparse.csc_array(ones), exog]))
        self.origin, self.multiplier = np.zeros(self._width), np.ones(self._width)
        every = np.arange(self._width)
        for _ in range(2 * centred):  # the second pass takes off the rounding of the first
            self.origin[1:] += self.products(every, ones[:, 0])[1:] / self.n_rows
        squares = np.sum([np.sum(part**2, axis=0) for _, part in self._batches(every)], axis=0)
        self.multiplier = Scaling.of(self.origin, squares / self.n_rows, True).multiplier

    def _batches(self, columns: Ints) -> Iterator[tuple[slice, Floats]]:
        """These columns, standardized and dense, a few rows at a time."""
        for rows in batches(self.n_rows, len(columns)):
            part = as_dense(self._values[rows][:, columns])
            part -= self.origin[columns]
            part *= self.multiplier[columns]
            yield rows, part

    def fitted(self, columns: Ints, coef: Floats) -> Floats:
        return np.concatenate([part @ coef for _, part in self._batches(columns)])

    def products(self, columns: Ints, values: Floats) -> Floats:
        total: Floats = np.sum(
            [values[rows] @ part for rows, part in self._batches(columns)], axis=0
        )
        return total

    def gram(self, columns: Ints, weights: Floats | None) -> Matrix:
        """X'WX of these columns. Without `weights`, each row has 1 / n."""
        if weights is None and self._width <= _MOST_SHARED:
            return np.asarray(self._mean_products[np.ix_(columns, columns)])
        return self._gram(columns, weights)

    def leverages(self, columns: Ints, inverse: Inverse) -> Floats:
        """x' inverse x of each row."""
        return np.concatenate([inverse.forms(part) for _, part in self._batches(columns)])

    def rows(self, positions: Ints, columns: Ints) -> Matrix:
        values = as_dense(self._values[positions][:, columns])
        scaled: Floats = (values - self.origin[columns]) * self.multiplier[columns]
        return scaled

    def score_products(
        self, columns: Ints, owners: Ints, residuals: Floats, summed: Sparse, groups: Ints | None
    ) -> Matrix:
        """S'S. A row of S has each column times its owner's residual, `summed` by parameter.

        The rows of any group are summed too.
        """
        size = summed.shape[1]
        total = np.zeros((size if groups is None else groups.max() + 1, size))
        for rows, part in self._batches(columns):
            scores = np.asarray((part * residuals[rows][:, owners]) @ summed)
            if groups is None:
                total += scores.T @ scores
            else:
                present, at = np.unique(groups[rows], return_inverse=True)
                total[present] += _membership(at) @ scores
        return total if groups is None else total.T @ total

    @cached_property
    def _mean_products(self) -> Floats:
        return self._gram(np.arange(self._width), None)

    def _gram(self, columns: Ints, weights: Floats | None) -> Floats:
        total = np.zeros((len(columns), len(columns)))
        for rows, part in self._batches(columns):
            part *= self.n_rows**-0.5 if weights is None else np.sqrt(weights[rows, None])
            total += part.T @ part
        return total


class _SparseColumns(SelectedColumns):
    """Columns that stay sparse. One that is mostly zero has a small mean, and is not centred."""

    def __init__(self, exog: Sparse, centred: bool) -> None:
        self.n_rows, self._width = exog.shape[0], exog.shape[1] + 1
        ones = sparse.csc_array(np.ones((self.n_rows, 1)))
        values: Any = sparse.csc_array(sparse.hstack([ones, exog]))
        is_centred = np.append(False, 2 * np.diff(values.indptr)[1:] > self.n_rows)
        self.origin = np.zeros(self._width)
        for _ in range(2 * centred):
            means = is_centred * np.ravel(values.mean(axis=0))
            values, self.origin = values - ones @ sparse.csc_array(means[None]), self.origin + means
        squares = np.ravel(values.multiply(values).mean(axis=0))
        self.multiplier = Scaling.of(self.origin, squares, True).multiplier
        self._scaled: Any = sparse.csc_array(values.multiply(self.multiplier))

    def fitted(self, columns: Ints, coef: Floats) -> Floats:
        return np.asarray(self._scaled[:, columns] @ coef)

    def products(self, columns: Ints, values: Floats) -> Floats:
        return np.asarray(self._scaled[:, columns].T @ values)

    def gram(self, columns: Ints, weights: Floats | None) -> Matrix:
        own = self._scaled[:, columns]
        weighted = own / self.n_rows if weights is None else own.multiply(weights[:, None])
        return _as_suits(own.T @ weighted)

    def leverages(self, columns: Ints, inverse: Inverse) -> Floats:
        own = self._scaled[:, columns].tocsr()
        return np.concatenate([inverse.forms(own[at]) for at in batches(self.n_rows, len(columns))])

    def rows(self, positions: Ints, columns: Ints) -> Matrix:
        return sparse.csc_array(self._scaled[:, columns][positions])

    def score_products(
        self, columns: Ints, owners: Ints, residuals: Floats, summed: Sparse, groups: Ints | None
    ) -> Matrix:
        scores = self._scaled[:, columns]
        scores.data = (
            scores.data * residuals[scores.indices, np.repeat(owners, np.diff(scores.indptr))]
        )
        scores = scores @ summed if groups is None else _membership(groups) @ scores @ summed
        return _as_suits(scores.T @ scores)


def _membership(groups: Ints) -> Sparse:
    """Groups by rows."""
    return sparse.csc_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))


def _as_suits(products: Any) -> Matrix:
    """The matrix as dense, unless it is large and mostly zeros, as with many dummies."""
    size = products.shape[0]
    if size >= _LEAST_SPARSE and products.nnz < _MOST_FILL * size**2:
        return sparse.csc_array(products)
    return np.asarray(products.toarray())
