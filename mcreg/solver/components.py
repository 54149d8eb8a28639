"""Solves ridge regression on the principal components of the terms.

A rotation leaves the ridge penalty as it is, and makes the terms uncorrelated. Ridge keeps every
term, so on wide or collinear data coordinate descent would otherwise crawl.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mcreg._types import Floats, Ints, Matrix
from mcreg.data.tables.matrices import as_dense
from mcreg.solver.basis import Basis, DenseBlock
from mcreg.solver.kernels.eigen import eigh
from mcreg.solver.likelihood_sample import LikelihoodSample
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.predictors import ScaledRows
from mcreg.solver.problem import Problem
from mcreg.solver.rebased import Rebasing
from mcreg.solver.sample import Sample
from mcreg.solver.squares_sample import SquaresSample

_MOST_COMPONENTS, _MOST_CELLS = 1500, 2**24
_LEAST_VARIANCE = 1e-13  # as a share of the first component's


def has_few_components(exog: Matrix) -> bool:
    """Whether the components are quick to find. Their loadings are dense even for sparse terms."""
    count = min(exog.shape)
    return bool(count <= _MOST_COMPONENTS and count * exog.shape[1] <= max(exog.size, _MOST_CELLS))


def on_components(ridge: Problem) -> Problem:
    """The problem with its penalized terms rotated, if that is cheap.

    A term's penalty factor must be the same for all responses.
    """
    sample, penalty = ridge.sample, ridge.penalty
    assert isinstance(penalty, ElasticPenalty)
    factors = np.broadcast_to(penalty.factor[:, 0], sample.n_terms)
    terms = np.flatnonzero((factors > 0) & (sample.x.spread > 0))
    held = sample.predictors if isinstance(sample, SquaresSample | LikelihoodSample) else None
    rows = held if isinstance(held, ScaledRows) else None
    is_tall = rows is not None and len(terms) <= sample.n_rows  # where rotating costs the most
    if is_tall or not len(terms) or not has_few_components(sample.data.exog):
        return ridge
    vectors = sample.learned("components", lambda: _components(sample, rows, terms, factors[terms]))
    diagonal = np.ones(sample.n_terms)
    diagonal[terms] = 0
    blocks = [DenseBlock(terms, terms[: vectors.shape[1]], vectors)]
    rebasing = Rebasing(sample, Basis(np.arange(sample.n_terms), diagonal, blocks, sample.control))
    penalty = replace(penalty, factor=np.sign(factors)[:, None])
    return replace(ridge, sample=rebasing.sample(), penalty=penalty, rebasing=rebasing)


def _components(sample: Sample, rows: ScaledRows | None, terms: Ints, factors: Floats) -> Floats:
    """(terms, components) the loadings, scaled so that each has a penalty factor of 1."""
    scale = 1 / np.sqrt(factors)
    if rows is None:
        products = sample.gram_of(terms) * np.outer(scale, scale)
    else:  # X X' has the same nonzero eigenvalues, and is smaller
        rows = rows.of_columns(terms).scaled_by(scale)
        matrix: Any = rows.matrix
        products = as_dense(matrix @ matrix.T)
        for _ in range(2):
            products = (products - rows.base @ (rows.base.T @ products)).T
    variances, vectors = eigh(np.asfortranarray(products), sample.control)
    is_kept = variances > _LEAST_VARIANCE * variances[-1]
    vectors = vectors[:, is_kept]
    if rows is not None:
        vectors = rows.products(vectors) / np.sqrt(variances[is_kept])
    return np.asarray(scale[:, None] * vectors)
