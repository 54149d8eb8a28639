"""Whole terms: sets of columns under the penalty  sqrt(df) * (the spread of their fitted values).

That is the group lasso once each set is made orthonormal, and so does not depend on its coding.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mcreg._normal_equations import shortest_solution
from mcreg._scaling import COLLINEAR
from mcreg._types import Floats, Ints
from mcreg.data.arguments.whole_terms import WholeTerm
from mcreg.solver.basis import Basis, DenseBlock
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.problem import Problem
from mcreg.solver.rebased import Rebasing
from mcreg.solver.sample import Sample

_MANY_LEVELS = 8


def with_whole_terms(problem: Problem, terms: Sequence[WholeTerm]) -> Problem:
    """The problem in orthonormal columns. A column outside the `terms` is only standardized."""
    sample, penalty = problem.sample, problem.penalty
    assert isinstance(penalty, ElasticPenalty)
    spread, p = sample.x.spread, sample.n_terms
    # The kernels want each term's columns side by side.
    firsts = np.arange(p)
    for term in terms:
        firsts[term.columns] = term.columns[0]
    sources = np.argsort(firsts, kind="stable")
    diagonal, heights = 1 / np.where(spread > 0, spread, 1)[sources], np.ones(p, dtype=int)
    blocks, places = [], np.argsort(sources)
    for term in terms:
        key = "whole term", term.columns.tobytes()
        matrix = sample.learned(key, partial(_orthonormalizing, sample, term))
        own, rank = places[term.columns], matrix.shape[1]
        diagonal[own] *= np.isin(term.columns, sample.data.schema.adjusted)
        if rank:
            diagonal[own[:rank]], heights[own[:rank]], heights[own[0]] = 0, 0, rank
            blocks.append(DenseBlock(np.append(term.columns, term.lower), own[:rank], matrix))
    rebasing = Rebasing(sample, Basis(sources, diagonal, blocks, sample.control))
    factor = penalty.factor if len(penalty.factor) == 1 else penalty.factor[sources]
    penalty = replace(penalty, factor=factor, heights=heights)
    return replace(problem, sample=rebasing.sample(), penalty=penalty, rebasing=rebasing)


def _orthonormalizing(sample: Sample, term: WholeTerm) -> Floats:
    """The matrix that makes a term's columns orthonormal, and orthogonal to its lower-order ones.

    Its rows are for the term's columns and then the lower-order ones, and its width is the rank.
    """
    columns: Ints = np.append(term.columns, term.lower)
    spread = sample.x.spread[columns]
    own, lower = slice(len(term.columns)), slice(len(term.columns), None)
    standardizing = (spread > 0) / np.where(spread > 0, spread, 1)
    gram = sample.gram_of(columns) * np.outer(standardizing, standardizing)
    if not len(term.lower) and (odds := _odds_of_levels(gram)) is not None:
        return np.asarray(_halving_contrasts(odds) * standardizing[:, None])
    residuals = np.eye(len(columns))[:, own]
    if len(term.lower):
        residuals[lower] = -shortest_solution(gram[lower, lower], gram[lower, own], COLLINEAR)
    variances, vectors = np.linalg.eigh(gram[own] @ residuals)
    is_kept = variances > COLLINEAR
    matrix: Floats = residuals @ vectors[:, is_kept] / np.sqrt(variances[is_kept])
    return matrix * standardizing[:, None]


def _odds_of_levels(correlations: Floats) -> Floats | None:
    """The root of each column's odds, if the columns are many dummies of one factor, or else None.

    Two such dummies have the correlation -sqrt(odds_i odds_j). A constant one gets 0.
    """
    varying = np.flatnonzero(correlations.diagonal())
    own, roots = correlations[np.ix_(varying, varying)], np.zeros(len(correlations))
    if len(varying) < _MANY_LEVELS or np.any(own[:3, :3][np.triu_indices(3, 1)] >= 0):
        return None
    first = np.sqrt(-own[0, 1] * own[0, 2] / own[1, 2])
    found = roots[varying] = np.append(first, -own[0, 1:] / first)
    expected = np.diag(1 + found**2) - np.outer(found, found)
    return roots if np.all(found > 0) and np.allclose(own, expected, rtol=0, atol=1e-11) else None


def _halving_contrasts(roots: Floats) -> Floats:
    """Orthonormal combinations of standardized dummies: half against half, then within each half.

    A row is in only log2(levels) of them, so sparse data stays sparse.
    """
    scale = 1 / np.sqrt(1 + roots**2)  # gives a dummy a mean square of 1, and the mean `means`
    means, waiting, contrasts = roots * scale, [np.flatnonzero(roots)], []
    if (rest := 1 - means @ means) > COLLINEAR:  # the share of the reference level
        contrasts.append(means / np.sqrt(rest * (1 - rest)))
    while waiting:
        if len(levels := waiting.pop()) > 1:
            halves, contrast = np.array_split(levels, 2), np.zeros(len(roots))
            for sign, half in zip((1, -1), halves, strict=True):
                contrast[half] = sign * means[half] / (means[half] @ means[half])
            contrasts.append(contrast / np.linalg.norm(contrast))
            waiting += halves
    return np.asarray(np.transpose(contrasts) * scale[:, None])
