"""What a model asks of the solver."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.solver.kernels import penalties
from mcreg.solver.kernels.objective import LIGHTEST_PENALTY, Objective
from mcreg.solver.sample import Sample

Selection: TypeAlias = Literal["separate", "cluster", "joint"]

# Ridge has no alpha that empties the model. As in glmnet, this share stands in for a smaller one.
_LEAST_SPARSE_SHARE = 1e-3


@dataclass(frozen=True)
class ElasticPenalty:
    """The weights of the sparse and the ridge part. Each broadcasts to terms by responses."""

    selection: Selection
    factor: Floats
    l1: Floats
    l2: Floats

    def kernel(self, sample: Sample) -> penalties.Penalty:
        l1, l2 = (_by_cell(self.factor * part, sample) for part in (self.l1, self.l2))
        if self.selection == "separate":
            return penalties.CellPenalty(l1, l2)
        return penalties.GroupPenalty(l1, l2, joint=self.selection == "joint")

    def without_ridge(self) -> "ElasticPenalty":
        return ElasticPenalty(self.selection, self.factor, self.l1 + self.l2, np.zeros(1))

    @property
    def sparse_share(self) -> float:
        """The alpha that empties the model without ridge, over the one that does with it."""
        l1, total = np.broadcast_arrays(self.l1, self.l1 + self.l2)
        return max(float(np.min(l1[total > 0] / total[total > 0], initial=1)), _LEAST_SPARSE_SHARE)


def _by_cell(weights: Floats, sample: Sample) -> Floats:
    if weights.shape[1] > 1:
        weights = weights[:, sample.y.varying]
    if sample.has_intercept_term:
        by_term = np.broadcast_to(weights, (sample.n_terms, weights.shape[1]))
        weights = np.vstack([by_term, np.zeros(weights.shape[1])])
    return np.broadcast_to(weights, (sample.n_terms + sample.has_intercept_term, sample.n_varying))


@dataclass(frozen=True)
class Fusion:
    """`clusters` is a number to estimate, or a label for each response, or None for no clusters."""

    strength: float = 0.0
    clusters: int | Ints | None = None

    def count(self, sample: Sample) -> int:
        """The number of clusters to search for, or 0 if there is only one way to form them."""
        if isinstance(self.clusters, int) and 1 < self.clusters < sample.n_varying:
            return self.clusters
        return 0

    def initial_labels(self, sample: Sample) -> Ints:
        """For the responses that vary: labels from 0 without gaps, or -1 where estimated."""
        r = sample.n_varying
        if isinstance(self.clusters, np.ndarray):
            return np.unique(self.clusters[sample.y.varying], return_inverse=True)[1]
        if self.count(sample):
            return np.full(r, -1)
        return np.zeros(r, dtype=int) if self.clusters == 1 else np.arange(r)


@dataclass(frozen=True)
class Problem:
    """Its `variants` share the sample and the penalty, and are cheaper solved together."""

    sample: Sample
    penalty: ElasticPenalty
    variants: tuple[Fusion, ...] = (Fusion(),)

    @property
    def estimates_clusters(self) -> bool:
        return any(variant.count(self.sample) for variant in self.variants)

    def objective(self) -> Objective:
        return self.sample.objective(self.penalty.kernel(self.sample))

    def free_cells(self, alpha: float, tol: float) -> Bools:
        """By term and response, where the penalty is too light for the solver to notice."""
        sample, penalty = self.sample, self.penalty
        slope = alpha * penalty.factor * (penalty.l1 + penalty.l2)
        scale = np.outer(sample.x.spread, sample.y.spread)
        return (slope <= tol * LIGHTEST_PENALTY * scale) & (scale > 0)


@dataclass(frozen=True)
class Accuracy:
    tol: float
    max_sweeps: int
