"""Fits on disjoint halves of the rows, and what they say of estimated clusters.

Resamples that overlap would agree on noise. Halves share nothing but what is true of the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.solver.fits import centred_fits
from mcreg.solver.kernels.control import Control
from mcreg.solver.paths import solve_at
from mcreg.solver.sample import Sample
from mcreg.solver.solution import Solution
from mcreg.tuning.fold_fit import Pose
from mcreg.tuning.folds import Expand, Fold, is_partition, with_shared_moments
from mcreg.tuning.grid import Setting
from mcreg.tuning.options import DEFAULT_FOLDS, FitOptions
from mcreg.tuning.search import Search
from mcreg.tuning.splits import random_folds

_N_PAIRS = 5
_LEAST_PARTS = 4  # fewer can be split into halves in too few ways


class _HalfFit(NamedTuple):
    fused: Solution
    unfused: Solution
    expansion: TermExpansion | None


@dataclass(frozen=True)
class Halves:
    """Pairs of fits at one tuning. A pair is left out if either half had nothing to fit."""

    data: Dataset
    pairs: Sequence[tuple[_HalfFit, _HalfFit]]

    @staticmethod
    def fit(search: Search, tuning: Setting, expand: Expand | None) -> "Halves":
        """Fit with and without fusion, on the rows of the search.

        A half is made of test folds where those will do, so that tall data is not read again.
        """
        data, workers, control = search.data, search.workers, search.whole.control
        parts, rng = list(search.folds), np.random.default_rng(0)
        if len(data.rows) and (len(parts) < _LEAST_PARTS or not is_partition(data, parts)):
            if data.n_units < 2:
                return Halves(data, [])
            parts = random_folds(min(int(DEFAULT_FOLDS), data.n_units), data, rng)
            if expand is None:
                parts = with_shared_moments(data, parts, workers, control)
            # Workers need only the test rows.
            parts = [
                Fold(each.test[:0], each.test, test_moments=each.test_moments) for each in parts
            ]
            workers.share(*parts)
        orders = [rng.permutation(len(parts)) for _ in range(_N_PAIRS)]
        shared = data, expand, search.pose, tuning, search.options, control
        tasks = [
            partial(_fit, [parts[i] for i in half], *shared)
            for order in orders
            for half in np.array_split(order, 2)
        ]
        fits = list(workers.run(tasks))
        return Halves(data, [(a, b) for a, b in zip(fits[::2], fits[1::2], strict=True) if a and b])

    def stability(self, clusters: Ints, signs: Ints) -> Floats:
        """How well the halves reproduce each cluster, from 0 to 1.

        It is the Jaccard index with a half's nearest cluster: the lesser of each pair of halves,
        averaged over the pairs. `clusters` and `signs` are (r,).
        """
        overlaps = [
            np.minimum(*(_overlaps(clusters, signs, half.fused) for half in pair))
            for pair in self.pairs
        ]
        return np.mean(overlaps, axis=0) if overlaps else np.zeros(clusters.max() + 1)

    def tightness(self, whole: Sample, clusters: Ints, signs: Ints) -> float:
        """How much nearer a response's fit is to those of its cluster than to the others, up to 1.

        It is the mean silhouette, with all other clusters taken as one: a true cluster that has
        been split would spoil the usual one. A response that is alone counts as 0. Distances come
        from products of unfused fits on disjoint halves, to which correlated errors cannot add.
        """
        varying = whole.y.varying
        _, clusters, sizes = np.unique(clusters[varying], return_inverse=True, return_counts=True)
        if not self.pairs or not 1 < len(sizes) < len(varying):
            return 0.0
        products = np.zeros((len(varying), len(varying)))
        for pair in self.pairs:
            fits = [half.unfused for half in pair]
            if pair[0].expansion is None:
                products += whole.fit_products(*(fit.coef[:, varying].toarray() for fit in fits))
            else:  # each half has terms of its own
                first, second = (
                    centred_fits(self.data.expanded(half.expansion), half.unfused)
                    / half.unfused.y.scale
                    for half in pair
                )
                products += first[:, varying].T @ second[:, varying]
            if whole.data.fuse_intercept and not whole.data.schema.common_scale:
                products += np.outer(*(fit.level[varying] for fit in fits))
        products = (products + products.T) * np.outer(signs[varying], signs[varying])
        # The squared distance between the fits f and g is  f·f + g·g - 2 f·g.
        own = products.diagonal()[:, None] + products.diagonal()
        members = sparse.csc_array((np.ones(len(varying)), (np.arange(len(varying)), clusters)))
        totals = np.sqrt(np.maximum(own - 2 * products, 0)) @ members
        others = totals.copy()
        if self.pairs[0][0].fused.signs is not None:  # a response might join another one reversed
            others = np.minimum(totals, np.sqrt(np.maximum(own + 2 * products, 0)) @ members)
        shared = np.flatnonzero(sizes[clusters] > 1)
        within = totals[shared, clusters[shared]] / (sizes[clusters[shared]] - 1)
        others[shared, clusters[shared]] = 0
        between = others[shared].sum(axis=1) / (len(varying) - sizes[clusters[shared]])
        larger = np.maximum(within, between)
        return float(np.sum((between - within) / np.where(larger > 0, larger, 1))) / len(varying)


def _fit(
    parts: Sequence[Fold],
    data: Dataset,
    expand: Expand | None,
    pose: Pose,
    tuning: Setting,
    options: FitOptions,
    control: Control,
) -> _HalfFit | None:
    half = parts[0].training_on(parts)
    half.expansion = expand(data, half.train, control) if expand else None
    sample = half.sample(data, control)
    if not sample.n_varying:
        return None
    problem = pose(sample, [tuning])
    unfused = replace(problem.variants[0], strength=0.0, clusters=sample.n_varying)
    problem = replace(problem, variants=(*problem.variants, unfused))
    segment = solve_at(problem, tuning["alpha"], options.fold_tol, options.maxiter, by_path=False)
    return _HalfFit(segment.solution(0, 0), segment.solution(0, 1), half.expansion)


def _overlaps(clusters: Ints, signs: Ints, fit: Solution) -> Floats:
    """Each cluster's largest Jaccard index with one of the fit's. Signs must agree within it."""
    assert fit.labels is not None
    found = np.unique(fit.labels, return_inverse=True)[1]
    agrees = signs == (1 if fit.signs is None else fit.signs)
    (own, other, _), counts = np.unique([clusters, found, agrees], axis=1, return_counts=True)
    overlaps = np.zeros(clusters.max() + 1)
    sizes = np.bincount(clusters)[own] + np.bincount(found)[other]
    np.maximum.at(overlaps, own, counts / (sizes - counts))
    return overlaps
