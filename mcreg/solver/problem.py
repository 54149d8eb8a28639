"""What a model asks of the solver."""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Bools, Ints
from mcreg.solver.kernels.alternation import MixedError
from mcreg.solver.kernels.objective import LIGHTEST_PENALTY, Objective
from mcreg.solver.penalties import Penalty
from mcreg.solver.rebased import Rebasing
from mcreg.solver.sample import Sample, SquaresSample
from mcreg.solver.term_fusion import TermFusion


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
class Precision:
    """Asks for that of the errors to be estimated too, under a lasso penalty of its own."""

    alpha: float
    penalize_diagonal: bool


@dataclass(frozen=True)
class Problem:
    """Its `variants` share the rest, and are cheaper solved together.

    Each of the last three goes with no fusion of responses. The sample of a `rebasing` is its own.
    """

    sample: Sample
    penalty: Penalty
    variants: tuple[Fusion, ...] = (Fusion(),)
    term_fusion: TermFusion | None = None
    precision: Precision | None = None
    rebasing: Rebasing | None = None

    @property
    def estimates_clusters(self) -> bool:
        return any(variant.count(self.sample) for variant in self.variants)

    def objective(self) -> Objective:
        sample, penalty = self.sample, self.penalty.kernel(self.sample)
        if self.precision is None:
            return sample.objective(penalty, self.term_fusion)
        assert isinstance(sample, SquaresSample)
        parts = sample.storage(), penalty, sample.x.spread**2, sample.xy, sample.yy
        return MixedError(*parts, self.precision.alpha, self.precision.penalize_diagonal)

    def free_cells(self, alpha: float, tol: float, clusters: Ints) -> tuple[Bools, Ints]:
        """By term and response, where the penalties are too light for the solver to notice.

        Also labels for the responses that can only move together, given the fit's `clusters`.
        """
        sample = self.sample
        slope, linked = self.penalty.restraint(alpha)
        if self.term_fusion is not None:
            slope = slope + self.term_fusion.curvature[:, None]
        labels = clusters if self.variants[0].strength else np.arange(len(clusters))
        if linked is not None:
            labels += len(labels)
            labels[sample.y.varying] = linked
        scale = np.outer(sample.x.spread, sample.y.spread)
        return (slope <= tol * LIGHTEST_PENALTY * scale) & (scale > 0), labels


@dataclass(frozen=True)
class Accuracy:
    tol: float
    max_sweeps: int
