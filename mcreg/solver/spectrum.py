"""The eigenvalues and the square root of a block-diagonal matrix, for the Clustering Lasso."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcreg._graphs import sets_of
from mcreg._types import Bools, Floats, Ints
from mcreg.solver.basis import Basis, DenseBlock
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.eigen import eigh
from mcreg.solver.products import cross_products

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Root(Basis):
    """The matrix's symmetric square root as a basis, with a block for each cluster of terms."""

    labels: Ints
    eigenvalues: Floats  # those that were large enough to keep
    n_candidates: int  # how many eigenvalues could have been dropped


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues and eigenvectors of each connected set of several terms.

    Any other term has the eigenvalue 1.
    """

    labels: Ints
    sets: Sequence[tuple[Ints, Floats, Floats]]

    @staticmethod
    def of(labels: Ints, matrix_of: Callable[[Ints], Floats], control: Control) -> "Spectrum":
        """Decompose each cluster's block, `matrix_of(terms)`. `labels` (p,) has the clusters."""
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

    def root(self, least_kept: float, exempt: Bools, control: Control) -> Root:
        """The matrix's square root, without the eigenvalues under `least_kept`.

        A term that stands alone is kept regardless, if `exempt` (p,) marks it.
        """
        least = least_kept * (1 - _ROUNDING)
        is_alone = np.bincount(self.labels)[self.labels] == 1
        diagonal = (is_alone & (exempt | (least <= 1))).astype(float)
        blocks, kept = [], [diagonal[(diagonal > 0) & ~exempt]]
        for terms, values, vectors in self.sets:
            if (is_kept := values >= least).any():
                half = (vectors[:, is_kept] * values[is_kept] ** 0.25).T
                block = cross_products(half, half, control)
                block[np.abs(block) <= _ROUNDING * len(terms) * block.max()] = 0
                blocks.append(DenseBlock(terms, terms, block))
                kept.append(values[is_kept])
        n_candidates = int(np.sum(~exempt))
        basis = np.arange(len(diagonal)), diagonal, blocks, control
        return Root(*basis, self.labels, np.concatenate(kept), n_candidates)
