"""The selected terms on the rows of a refit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mcreg._caching import cached_property
from mcreg._types import Floats, Ints, Matrix, Sparse
from mcreg.data.matrices import as_dense
from mcreg.solver.scaling import Scaling

_BATCH_CELLS = 2**22
_MOST_SHARED = 4000  # columns in one matrix of products for all responses
_MOST_DENSITY = 0.05  # for sparse products to be faster


def columns_of(exog: Matrix, centred: bool) -> "Columns":
    if isinstance(exog, np.ndarray) or exog.nnz >= _MOST_DENSITY * exog.shape[0] * exog.shape[1]:
        return Columns(exog, centred)
    return _SparseColumns(exog, centred)


class Columns:
    """Column 0 is all ones. The terms follow, standardized for the sake of rounding alone."""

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

    def _row_batches(self, width: int) -> Iterator[slice]:
        height = max(1, _BATCH_CELLS // max(1, width))
        return (slice(start, start + height) for start in range(0, self.n_rows, height))

    def _batches(self, columns: Ints) -> Iterator[tuple[slice, Floats]]:
        """Dense, and so a few rows at a time."""
        for rows in self._row_batches(len(columns)):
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

    def gram(self, columns: Ints, weights: Floats | None) -> Floats:
        """Without `weights`, the mean products."""
        if weights is None and self._width <= _MOST_SHARED:
            return np.asarray(self._mean_products[np.ix_(columns, columns)])
        return self._gram(columns, weights)

    def leverages(self, columns: Ints, inverse: Floats) -> Floats:
        """x' inverse x of each row."""
        parts = [np.sum((part @ inverse) * part, axis=1) for _, part in self._batches(columns)]
        return np.concatenate(parts)

    def row(self, position: int, columns: Ints) -> Floats:
        values = as_dense(self._values[position : position + 1][:, columns])[0]
        scaled: Floats = (values - self.origin[columns]) * self.multiplier[columns]
        return scaled

    def score_products(
        self, columns: Ints, owners: Ints, residuals: Floats, summed: Sparse
    ) -> Floats:
        """S'S. A row of S has each column times its owner's residual, `summed` by parameter."""
        total = np.zeros((summed.shape[1], summed.shape[1]))
        for rows, part in self._batches(columns):
            scores = np.asarray((part * residuals[rows][:, owners]) @ summed)
            total += scores.T @ scores
        return total

    @cached_property
    def _mean_products(self) -> Floats:
        return self._gram(np.arange(self._width), None)

    def _gram(self, columns: Ints, weights: Floats | None) -> Floats:
        total = np.zeros((len(columns), len(columns)))
        for rows, part in self._batches(columns):
            part *= self.n_rows**-0.5 if weights is None else np.sqrt(weights[rows, None])
            total += part.T @ part
        return total


class _SparseColumns(Columns):
    """A column that is mostly zero has a small mean, and needs no centring."""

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

    def leverages(self, columns: Ints, inverse: Floats) -> Floats:
        own = self._scaled[:, columns].tocsr()
        parts = (own[rows] for rows in self._row_batches(len(columns)))
        return np.concatenate(
            [np.ravel(part.multiply(part @ inverse).sum(axis=1)) for part in parts]
        )

    def row(self, position: int, columns: Ints) -> Floats:
        return np.asarray(self._scaled[position : position + 1].toarray()[0, columns])

    def score_products(
        self, columns: Ints, owners: Ints, residuals: Floats, summed: Sparse
    ) -> Floats:
        scores = self._scaled[:, columns]
        scores.data = (
            scores.data * residuals[scores.indices, np.repeat(owners, np.diff(scores.indptr))]
        )
        scores = scores @ summed
        return np.asarray((scores.T @ scores).toarray())

    def _gram(self, columns: Ints, weights: Floats | None) -> Floats:
        own = self._scaled[:, columns]
        weighted = own / self.n_rows if weights is None else own.multiply(weights[:, None])
        return np.asarray((own.T @ weighted).toarray())
