"""A change T of the terms' basis. The solver fits X T, and returns B = T B*."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcreg._types import Floats, Ints, Matrix, Sparse
from mcreg.solver.kernels.control import Control
from mcreg.solver.products import cross_products, row_batches


class DenseBlock(NamedTuple):
    rows: Ints
    columns: Ints
    values: Floats  # T[rows][:, columns]


@dataclass(frozen=True)
class Basis:
    """The (p, p) matrix T: a sum of dense `blocks`, and of T[sources[j], j] = diagonal[j].

    `sources` is a permutation. Column j of X T takes the place, and the penalty, of that term.
    """

    sources: Ints
    diagonal: Floats
    blocks: Sequence[DenseBlock]
    control: Control

    @property
    def places(self) -> Ints:
        """(p,) the inverse of `sources`: the column of X T that takes each term's place."""
        return np.argsort(self.sources)

    def transposed(self) -> "Basis":
        blocks = [DenseBlock(columns, rows, values.T) for rows, columns, values in self.blocks]
        return Basis(self.places, self.diagonal[self.places], blocks, self.control)

    def transform(self, columns: Floats) -> Floats:
        """columns @ T. Columns after the terms' stay as they are."""
        p = len(self.diagonal)
        out = np.asfortranarray(columns[:, np.append(self.sources, np.arange(p, columns.shape[1]))])
        out[:, :p] *= self.diagonal
        for block in self.blocks:
            out[:, block.columns] += cross_products(
                columns[:, block.rows].T, block.values, self.control
            )
        return out

    def transform_any(self, columns: Matrix) -> Matrix:
        if isinstance(columns, np.ndarray):
            return self.transform(columns)
        p = columns.shape[1]
        basis = self.as_sparse(p)
        largest = max((len(block.rows) for block in self.blocks), default=1)
        # A column of the product reads all the entries of its block's columns.
        batches = row_batches((p, columns.nnz * largest // p), self.control)
        parts = [columns @ basis[:, batch] for batch in batches]
        product = sparse.csc_array(sparse.hstack(parts, "csc"))
        product.sort_indices()
        return product

    def as_sparse(self, size: int) -> Sparse:
        """T as a sparse matrix, extended by the identity to `size` rows and columns."""
        more = np.arange(len(self.diagonal), size)
        diagonal = np.append(self.diagonal, np.ones(len(more)))
        alone = np.flatnonzero(diagonal)
        rows = [np.append(self.sources, more)[alone]]
        rows += [np.repeat(block.rows, len(block.columns)) for block in self.blocks]
        columns = [alone, *(np.tile(block.columns, len(block.rows)) for block in self.blocks)]
        values = [diagonal[alone], *(block.values.ravel() for block in self.blocks)]
        places = np.concatenate(rows), np.concatenate(columns)
        matrix = sparse.csc_array((np.concatenate(values), places), shape=(size, size))
        matrix.eliminate_zeros()
        return matrix

    def spread_bound(self, spread: Floats) -> Floats:
        """The spreads of X T if nothing cancelled, given those of X."""
        bound = spread[self.sources] * self.diagonal
        for block in self.blocks:
            bound[block.columns] += spread[block.rows] @ np.abs(block.values)
        return bound
