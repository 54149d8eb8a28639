"""What the solver needs to know of a penalty, and the elastic net as the simplest one."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.kernels.penalty import penalties as kernels
from mcreg.solver.sample import Sample

Selection: TypeAlias = Literal["separate", "cluster", "joint"]

# Ridge has no alpha that empties the model. As in glmnet, this share stands in for a smaller one.
_LEAST_SPARSE_SHARE = 1e-3
# A penalty factor of HELD keeps a coefficient at zero, at any alpha from the least holding one up.
# It is finite because infinity times 0 is NaN.
HELD, _LEAST_HOLDING_ALPHA = 1e100, 1e-50


class Penalty:
    """A convex penalty on B that is a sum over the terms. The solver multiplies it by alpha."""

    # (p,) at the first row of B of each whole term, its number of rows. At its other rows, 0.
    heights: Ints | None = None

    def kernel(self, sample: Sample) -> kernels.Penalty:
        raise NotImplementedError

    def for_null_fit(self) -> "Penalty":
        """The nearest penalty under which a large alpha leaves only the unpenalized cells."""
        return self

    @property
    def sparse_share(self) -> float:
        """The least share of the penalty that selects terms: an elastic net's `l1_ratio`."""
        return 1.0

    @property
    def least_alpha(self) -> float:
        """The solver raises any smaller alpha to this, so that HELD coefficients stay zero."""
        return 0.0

    @property
    def term_weights(self) -> Floats:
        """The relative strength of each term's penalty. It is infinite for an unpenalized term."""
        raise NotImplementedError

    def growth_rates(self, alpha: float) -> tuple[Floats, Ints | None]:
        """(p, r) how steeply the penalty rises as each coefficient grows.

        If responses can grow together at no cost, there are also labels for them.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class ElasticPenalty(Penalty):
    """factor * (l1 |b| + l2 b² / 2), summed over B. All three arrays broadcast to (p, r).

    Under "cluster" or "joint" selection, |b| gives way to the norm of a term's coefficients there.
    """

    selection: Selection
    factor: Floats
    l1: Floats
    l2: Floats
    heights: Ints | None = None

    @staticmethod
    def lasso(factor: Floats) -> "ElasticPenalty":
        return ElasticPenalty("separate", factor, np.ones(1), np.zeros(1))

    def kernel(self, sample: Sample) -> kernels.Penalty:
        l1, l2 = (_by_cell(self.factor * part, sample) for part in (self.l1, self.l2))
        heights = self.heights
        if heights is not None:
            heights = np.append(heights, np.ones(sample.n_base, dtype=int))
        if self.selection == "separate":
            return kernels.CellPenalty(l1, l2, heights)
        return kernels.GroupPenalty(l1, l2, heights, joint=self.selection == "joint")

    def for_null_fit(self) -> "ElasticPenalty":
        return replace(self, l1=self.l1 + self.l2, l2=np.zeros(1))

    @property
    def sparse_share(self) -> float:
        l1, total = np.broadcast_arrays(self.l1, self.l1 + self.l2)
        return max(float(np.min(l1[total > 0] / total[total > 0], initial=1)), _LEAST_SPARSE_SHARE)

    @property
    def least_alpha(self) -> float:
        return _LEAST_HOLDING_ALPHA if self.factor.max() >= HELD else 0.0

    @property
    def term_weights(self) -> Floats:
        can_enter = (self.factor > 0) & (self.factor < HELD)
        weights: Floats = np.where(can_enter, self.factor, np.inf).min(axis=1)
        return weights

    def growth_rates(self, alpha: float) -> tuple[Floats, None]:
        return alpha * self.factor * (self.l1 + self.l2), None


def _by_cell(weights: Floats, sample: Sample) -> Floats:
    if weights.shape[1] > 1:
        weights = weights[:, sample.y.varying]
    if sample.n_base:
        by_term = np.broadcast_to(weights, (sample.n_terms, weights.shape[1]))
        weights = np.vstack([by_term, np.zeros((sample.n_base, weights.shape[1]))])
    return np.broadcast_to(weights, (sample.n_terms + sample.n_base, sample.n_varying))
