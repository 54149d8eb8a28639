"""The inverse of a refit's Hessian, and the parameters that it cannot tell apart.

The dummies of a factor share no rows, so their part of the Hessian is diagonal. In a sparse Hessian
they are eliminated first, and only the other parameters need a dense matrix.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from mcreg._types import Bools, Floats, Ints, Matrix, Sparse
from mcreg.data.tables.matrices import as_dense

# A parameter whose column has less than this share left unexplained by the others is redundant.
_COLLINEAR = 1e-11


@dataclass(frozen=True)
class _DenseInverse:
    matrix: Floats

    def __matmul__(self, values: Floats) -> Floats:
        return self.matrix @ values

    def among(self, parameters: Ints) -> "_DenseInverse":
        return _DenseInverse(self.matrix[np.ix_(parameters, parameters)])

    def trace_with(self, gram: Matrix) -> float:
        """trace(inverse gram)"""
        return float((gram * self.matrix).sum())

    def forms(self, rows: Any) -> Floats:
        """diag(rows inverse rows')"""
        return _row_products(rows, rows @ self.matrix)

    def sandwich(self, rows: Any, filling: Any) -> Floats:
        """diag(rows inverse filling inverse rows')"""
        half = rows @ self.matrix
        return _row_products(half, half @ filling)


@dataclass(frozen=True)
class _SparseInverse:
    """The inverse  diag(diagonal) + basis core basis',  which is never formed."""

    diagonal: Floats
    basis: Any  # sparse: parameters by those that were not eliminated
    core: _DenseInverse

    def __matmul__(self, values: Floats) -> Floats:
        through_core = self.basis @ (self.core @ (self.basis.T @ values))
        return np.asarray((self.diagonal * values.T).T + through_core)

    def among(self, parameters: Ints) -> "_SparseInverse":
        return _SparseInverse(self.diagonal[parameters], self.basis[parameters], self.core)

    def trace_with(self, gram: Matrix) -> float:
        through_core = self.core.trace_with(self.basis.T @ gram @ self.basis)
        return float(self.diagonal @ gram.diagonal()) + through_core

    def forms(self, rows: Any) -> Floats:
        return np.asarray((rows * rows) @ self.diagonal + self.core.forms(rows @ self.basis))

    def sandwich(self, rows: Any, filling: Any) -> Floats:
        direct, reduced = rows @ sparse.diags_array(self.diagonal), rows @ self.basis
        filled = direct @ filling
        return (
            _row_products(direct, filled)
            + 2 * _row_products(filled @ self.basis, reduced @ self.core.matrix)
            + self.core.sandwich(reduced, as_dense(self.basis.T @ filling @ self.basis))
        )


Inverse: TypeAlias = _DenseInverse | _SparseInverse


def invert(hessian: Matrix, kept: Bools) -> Inverse:
    """The inverse among the `kept` parameters, with 0 for the others."""
    if isinstance(hessian, np.ndarray):
        inverse, among = np.zeros_like(hessian), np.ix_(kept, kept)
        inverse[among] = _inverted(hessian[among])
        return _DenseInverse(inverse)
    parts = _Elimination.of(hessian, kept)
    return _SparseInverse(parts.diagonal, parts.basis, _DenseInverse(_inverted(parts.complement)))


def identify(gram: Matrix) -> tuple[Bools, Matrix]:
    """A largest set of parameters that the rows tell apart, and a basis of the null space."""
    if isinstance(gram, np.ndarray):
        return _identify_dense(gram, gram.diagonal())
    kept = gram.diagonal() > 0
    absent = sparse.eye_array(len(kept), format="csc")[:, np.flatnonzero(~kept)]
    parts = _Elimination.of(gram, kept)
    kept[parts.others], null = _identify_dense(parts.complement, gram.diagonal()[parts.others])
    return kept, sparse.csc_array(sparse.hstack([absent, parts.basis @ sparse.csc_array(null)]))


class _Elimination(NamedTuple):
    """The elimination of the diagonal block D from a Hessian [[D, B], [B', A]]."""

    diagonal: Floats  # 1 / D, and 0 for every other parameter
    others: Ints  # the parameters of A
    basis: Any  # [-B / D; I]
    complement: Floats  # Schur's: A - B' B / D

    @staticmethod
    def of(hessian: Sparse, kept: Bools) -> "_Elimination":
        is_eliminated = _unconnected(hessian, kept)
        diagonal, others = np.zeros(len(kept)), np.flatnonzero(kept & ~is_eliminated)
        diagonal[is_eliminated] = 1 / hessian.diagonal()[is_eliminated]
        columns, identity = hessian[:, others], sparse.eye_array(len(kept), format="csc")
        basis = sparse.csr_array(identity[:, others] - sparse.diags_array(diagonal) @ columns)
        return _Elimination(diagonal, others, basis, (columns.T @ basis).toarray())


def _unconnected(hessian: Sparse, kept: Bools) -> Bools:
    """A large set of parameters whose block of the Hessian is diagonal, chosen greedily."""
    chosen, is_free = np.zeros_like(kept), kept & (hessian.diagonal() > 0)
    for j in np.argsort(np.diff(hessian.indptr), kind="stable").tolist():
        if is_free[j]:
            chosen[j] = True
            is_free[hessian.indices[hessian.indptr[j] : hessian.indptr[j + 1]]] = False
    return chosen


def _inverted(matrix: Floats) -> Floats:
    from scipy.linalg import LinAlgError, cho_factor, cho_solve, pinvh

    if not len(matrix):
        return matrix
    scale = _to_unit(matrix.diagonal())
    scaled = matrix * np.outer(scale, scale)
    try:
        inverse = cho_solve(cho_factor(scaled), np.eye(len(scaled)))
    except LinAlgError:  # on the way to separation
        inverse = np.asarray(pinvh(scaled), dtype=np.float64)
    return np.asarray(inverse * np.outer(scale, scale))


def _identify_dense(gram: Floats, squares: Floats) -> tuple[Bools, Floats]:
    """As `identify`. `squares` is the Gram matrix's diagonal before any elimination."""
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dpstrf

    scale = _to_unit(squares)
    scaled = gram * np.outer(scale, scale)
    if scaled.diagonal().max(initial=0) <= _COLLINEAR:  # LAPACK takes any first pivot above 0
        return np.zeros(len(gram), dtype=bool), np.diag(scale)
    factor, pivots, rank, _ = dpstrf(scaled, tol=_COLLINEAR)
    kept, redundant = pivots[:rank] - 1, pivots[rank:] - 1
    null = np.zeros((len(gram), len(redundant)))
    null[redundant] = np.eye(len(redundant))
    if len(redundant):
        null[kept] = -solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    return np.bincount(kept, minlength=len(gram)) > 0, null * scale[:, None]


def _to_unit(squares: Floats) -> Floats:
    return np.asarray(1 / np.sqrt(np.where(squares > 0, squares, 1)))


def _row_products(first: Any, second: Any) -> Floats:
    return np.ravel((first * second).sum(axis=1))
