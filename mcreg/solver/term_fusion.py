"""A quadratic penalty that pulls the coefficients of correlated terms together."""

from dataclasses import dataclass

import numpy as np

from mcreg._caching import cached_property
from mcreg._types import Floats, Ints
from mcreg.solver.graphs import LEAST_CORRELATION

_LARGEST_CORRELATION = 0.999
_ROUNDING = 1e-13


@dataclass(frozen=True)
class TermGraph:
    """b'(matrix)b = sum over j < l of w_jl (b_j - sign(r_jl) b_l)^2."""

    matrix: Floats

    @staticmethod
    def of(correlations: Floats, power: float) -> "TermGraph":
        """With Daye and Jeng's weight of a correlation r, |r|^power / (1 - |r|)."""
        sizes = np.minimum(np.abs(correlations), _LARGEST_CORRELATION)
        matrix = sizes**power
        matrix[sizes < LEAST_CORRELATION] = 0
        matrix /= np.subtract(1, sizes, out=sizes)
        matrix *= np.sign(correlations, out=sizes)
        np.fill_diagonal(matrix, 0)
        degrees = np.abs(matrix, out=sizes).sum(axis=1)
        np.fill_diagonal(np.negative(matrix, out=matrix), degrees)
        return TermGraph(matrix)

    @cached_property
    def rows(self) -> Floats:
        """Their cross-products are the matrix."""
        from scipy.linalg.lapack import dpstrf

        factor, pivots, rank, _ = dpstrf(self.matrix)
        rows: Floats = np.triu(factor[:rank])[:, np.argsort(pivots)]
        return rows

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
