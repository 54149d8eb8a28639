"""The root T of a matrix that relates the terms. The solver fits X T, and returns B = T B*."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcreg._types import Bools, Floats, Ints, Matrix, Sparse
from mcreg.solver.graphs import sets_of
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.eigen import eigh
from mcreg.solver.products import cross_products, row_batches

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues and eigenvectors of each connected set of several terms.

    Any other term has the eigenvalue 1.
    """

    labels: Ints
    sets: Sequence[tuple[Ints, Floats, Floats]]

    @staticmethod
    def of(labels: Ints, matrix_of: Callable[[Ints], Floats], control: Control) -> "Spectrum":
        sets = []
        for terms in sets_of(labels):
            if len(terms) > 1:
                control.raise_if_stopped()
                values, vectors = eigh(np.asfortranarray(matrix_of(terms).T), control)
                is_positive = values > _ROUNDING * len(terms) * values[-1]
                sets.append((terms, values[is_positive], vectors[:, is_positive]))
        return Spectrum(labels, sets)

    @property
    def nbytes(self) -> int:
        return sum(vectors.nbytes for _, _, vectors in self.sets)

    def root(self, least_kept: float, exempt: Bools, control: Control) -> "Basis":
        """The matrix's square root, without eigenvalues under `least_kept` unless `exempt`."""
        least = least_kept * (1 - _ROUNDING)
        is_alone = np.bincount(self.labels)[self.labels] == 1
        diagonal = (is_alone & (exempt | (least <= 1))).astype(float)
        blocks, kept = [], [diagonal[(diagonal > 0) & ~exempt]]
        for terms, values, vectors in self.sets:
            if (is_kept := values >= least).any():
                half = (vectors[:, is_kept] * values[is_kept] ** 0.25).T
                block = cross_products(half, half, control)
                block[np.abs(block) <= _ROUNDING * len(terms) * block.max()] = 0
                blocks.append((terms, block))
                kept.append(values[is_kept])
        n_candidates = int(np.sum(~exempt))
        return Basis(self.labels, diagonal, blocks, np.concatenate(kept), n_candidates, control)


@dataclass(frozen=True)
class Basis:
    """The symmetric (p, p) matrix T, as a `diagonal` plus dense `blocks` on sets of terms."""

    labels: Ints
    diagonal: Floats
    blocks: Sequence[tuple[Ints, Floats]]
    eigenvalues: Floats  # those that were large enough to keep
    n_candidates: int  # how many eigenvalues could have been dropped
    control: Control

    def transform(self, columns: Floats) -> Floats:
        """columns @ T. Columns after the terms' stay as they are."""
        out = np.array(columns, order="F")
        out[:, : len(self.diagonal)] *= self.diagonal
        for terms, block in self.blocks:
            out[:, terms] = cross_products(columns[:, terms].T, block, self.control)
        return out

    def transform_any(self, columns: Matrix) -> Matrix:
        if isinstance(columns, np.ndarray):
            return self.transform(columns)
        p = columns.shape[1]
        basis = self.as_sparse(p)
        largest = max((len(terms) for terms, _ in self.blocks), default=1)
        # A column of the product reads all the entries of its block's columns.
        batches = row_batches((p, columns.nnz * largest // p), self.control)
        parts = [columns @ basis[:, batch] for batch in batches]
        product = sparse.csc_array(sparse.hstack(parts, "csc"))
        product.sort_indices()
        return product

    def as_sparse(self, size: int) -> Sparse:
        """T as a sparse matrix, extended by the identity to `size` rows and columns."""
        diagonal = np.append(self.diagonal, np.ones(size - len(self.diagonal)))
        alone = np.flatnonzero(diagonal)
        rows = [alone, *(np.repeat(terms, len(terms)) for terms, _ in self.blocks)]
        columns = [alone, *(np.tile(terms, len(terms)) for terms, _ in self.blocks)]
        values = [diagonal[alone], *(block.ravel() for _, block in self.blocks)]
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csc_array((np.concatenate(values), places), shape=(size, size))

    def spread_bound(self, spread: Floats) -> Floats:
        """The spreads of X T if nothing cancelled, given those of X."""
        bound = spread * self.diagonal
        for terms, block in self.blocks:
            bound[terms] = spread[terms] @ np.abs(block)
        return bound
