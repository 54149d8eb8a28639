"""What a model asks of the solver: a sample, and penalties whose strength is still open."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from mcreg._caching import cached_property
from mcreg._types import Bools, Ints, Matrix
from mcreg.solver.kernels.loss.correlated_error import CorrelatedError
from mcreg.solver.kernels.loss.objective import LIGHTEST_PENALTY, Objective
from mcreg.solver.penalties import Penalty
from mcreg.solver.rebased import Rebasing
from mcreg.solver.sample import Sample
from mcreg.solver.squares_sample import SquaresSample
from mcreg.solver.term_fusion import TermFusion

Signs: TypeAlias = Ints | Literal["auto"] | None


@dataclass(frozen=True)
class Fusion:
    """The pull of each response's fit towards the mean of its cluster.

    `clusters` is a number to estimate, or a label for each response, or None for no clusters.
    `signs` is -1 for each response that follows its cluster reversed, or "auto" to estimate them.
    """

    strength: float = 0.0
    clusters: int | Ints | None = None
    signs: Signs = None

    @property
    def estimates_signs(self) -> bool:
        return isinstance(self.signs, str)

    def count(self, sample: Sample) -> int:
        """The number of clusters to search with, or 0 if there is only one way to form them."""
        if isinstance(self.clusters, int):
            count, is_open = self.clusters, self.estimates_signs or self.clusters > 1
        else:
            count, is_open = int(self._clusters(sample).max()) + 1, self.estimates_signs
        return count if is_open and count < sample.n_varying else 0

    def given_labels(self, sample: Sample) -> Ints:
        """(v,) the given clusters and signs as labels: twice the cluster, plus 1 if reversed."""
        labels = np.zeros(sample.n_varying, dtype=int)
        if isinstance(self.clusters, np.ndarray):
            labels += 2 * self._clusters(sample)
        if isinstance(self.signs, np.ndarray):
            labels += self.signs[sample.y.varying] < 0
        return labels

    def initial_labels(self, sample: Sample) -> Ints:
        """The kernels' labels of the responses that vary, or -1 if they are to be estimated."""
        if self.count(sample):
            return np.full(sample.n_varying, -1)
        return 2 * self._clusters(sample) + self.given_labels(sample) % 2

    def _clusters(self, sample: Sample) -> Ints:
        """The clusters where none are estimated, from 0 without gaps."""
        if isinstance(self.clusters, np.ndarray):
            return np.unique(self.clusters[sample.y.varying], return_inverse=True)[1]
        return np.arange(sample.n_varying) * (self.clusters != 1)


@dataclass(frozen=True)
class PrecisionPenalty:
    """Asks for the errors' precision matrix too, under a lasso penalty of its own."""

    alpha: float
    penalize_diagonal: bool


@dataclass(frozen=True)
class Problem:
    """Minimize  loss(sample) + alpha * penalty + fusion,  once for each of the `variants`.

    Variants are cheaper solved together, and must agree in any given clusters and in `signs`. At
    most one of `term_fusion`, `precision` and `rebasing` is set. Only the last goes with a fusion
    of responses, and `sample` is then the rebased one.
    """

    sample: Sample
    penalty: Penalty
    variants: tuple[Fusion, ...] = (Fusion(),)
    term_fusion: TermFusion | None = None
    precision: PrecisionPenalty | None = None
    rebasing: Rebasing | None = None

    @cached_property
    def estimates_clusters(self) -> bool:
        return any(variant.count(self.sample) for variant in self.variants)

    def unrestored(self) -> "Problem":
        """The same problem, but with solutions left in the adjusted and rebased columns."""
        return replace(self, sample=replace(self.sample, adjustment=None), rebasing=None)

    def objective(self) -> Objective:
        sample, penalty = self.sample, self.penalty.kernel(self.sample)
        if self.precision is None:
            objective = sample.objective(penalty, self.term_fusion)
            if self.term_fusion is not None:
                objective.set_term_spread(sample.term_spreads)
            return objective
        assert isinstance(sample, SquaresSample)
        parts = sample.storage(), penalty, sample.x.spread**2, sample.xy, sample.yy
        return CorrelatedError(*parts, self.precision.alpha, self.precision.penalize_diagonal)

    def free_cells(self, alpha: float, tol: float, clusters: Ints) -> list[tuple[Bools, Ints]]:
        """The ways in which coefficients can grow at a cost too light for the solver to notice.

        Each is a (p, r) mask of those coefficients, with a label for each response. Responses of
        one label can only move together, given the fit's `clusters`.
        """
        sample, (slope, linked) = self.sample, self.penalty.growth_rates(alpha)
        if self.rebasing is not None:  # the masks are of the original terms
            sample = self.rebasing.original
            slope = slope if len(slope) == 1 else slope[self.rebasing.basis.places]
        scale = np.outer(sample.x.spread, sample.y.spread)
        labels = clusters if self.variants[0].strength else np.arange(len(clusters))
        is_adjusting = np.outer(sample.solution_x.spread > sample.x.spread, sample.y.spread > 0)
        is_free = (slope <= tol * LIGHTEST_PENALTY * scale) & (scale > 0) | is_adjusting
        found = [(is_free, labels)]
        if self.variants[0].strength:
            found.append((is_adjusting, np.arange(len(clusters))))
        if linked is not None:
            labels = labels + len(labels)
            labels[sample.y.varying] = linked
            found.append(((scale > 0) | is_adjusting, labels))
        return found

    def free_directions(self, terms: Ints, tol: float) -> "Matrix | None":
        """How the coefficients of these free terms can move, as columns. None if in any way."""
        if self.rebasing is not None:
            basis = self.rebasing.basis
            return basis.as_sparse(self.sample.n_terms)[terms][:, basis.places[terms]]
        if self.term_fusion is None:
            return None
        lightest = tol * LIGHTEST_PENALTY * self.sample.alpha_unit
        return self.term_fusion.flat_directions(terms, lightest)
