"""A quadratic penalty that pulls the coefficients of correlated terms together."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from mcreg._graphs import LEAST_CORRELATION
from mcreg._types import Floats, Ints
from mcreg.solver.kernels.control import Control
from mcreg.solver.products import row_batches

_LARGEST_CORRELATION = 0.999
_ROUNDING = 1e-13


@dataclass
class TermGraph:
    """b'(matrix)b = sum over j < l of w_jl (b_j - sign(r_jl) b_l)^2."""

    matrix: Floats
    _root: Floats | None = None

    @staticmethod
    def of(correlations: Floats, power: float, control: Control) -> "TermGraph":
        """Weigh each pair of terms by |r|^power / (1 - |r|), after Daye and Jeng.

        It overwrites the correlations.
        """
        np.fill_diagonal(correlations, 0)
        for rows in row_batches(correlations.shape, control):
            part = correlations[rows]
            sizes = np.minimum(np.abs(part), _LARGEST_CORRELATION)
            weights = sizes**power
            weights[sizes < LEAST_CORRELATION] = 0
            weights /= np.subtract(1, sizes, out=sizes)
            np.copysign(weights, -part, out=part)
            np.fill_diagonal(part[:, rows], weights.sum(axis=1))
        return TermGraph(correlations)

    def root(self, control: Control) -> Floats:
        """Rows whose cross-products are the matrix."""
        if self._root is None:
            self._root = _cholesky_rows(self.matrix, control)
        return self._root

    @property
    def nbytes(self) -> int:
        return 2 * self.matrix.nbytes


@dataclass(frozen=True)
class TermFusion:
    """Adds  strength * b'(graph)b / 2  for the coefficients b of each response."""

    graph: TermGraph
    strength: float

    @property
    def curvature(self) -> Floats:
        return self.strength * self.graph.matrix.diagonal()

    def flat_directions(self, terms: Ints, lightest: float) -> Floats:
        """The moves of these terms alone, as columns, whose curvature is at most `lightest`."""
        values, vectors = np.linalg.eigh(self.graph.matrix[np.ix_(terms, terms)])
        return vectors[:, values <= lightest / self.strength + _ROUNDING * values[-1]]


def _cholesky_rows(matrix: Floats, control: Control) -> Floats:
    """LAPACK's pivoted Cholesky factor, a batch of rows at a time so that Ctrl-C can end it.

    The matrix is diagonally dominant, so it is enough to pivot within each batch.
    """
    p, rank = len(matrix), 0
    rounding = p * np.finfo(float).epsneg * matrix.diagonal().max()
    root = np.zeros((p, p))
    for batch in row_batches(matrix.shape, control, depth=p // 4):
        rest = slice(batch.start, None)
        # What the rows so far leave of this batch, from its diagonal on.
        left = matrix[batch, rest] - root[:rank, batch].T @ root[:rank, rest]
        if left.diagonal().max() <= rounding:  # LAPACK would take the first pivot all the same
            continue
        factor, pivots, count, _ = dpstrf(left[:, : len(left)], tol=rounding)
        new, factor = slice(rank, rank + count), np.triu(factor[:count])
        root[new, batch] = factor[:, np.argsort(pivots)]
        if batch.stop < p:
            beyond = left[pivots[:count] - 1, len(left) :]
            root[new, batch.stop :] = solve_triangular(factor[:, :count], beyond, trans="T")
        rank += count
    return root[:rank]
