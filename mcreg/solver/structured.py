"""Penalties on groups and pairs of responses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mcreg._caching import cached_property
from mcreg._graphs import connected_sets
from mcreg._types import Bools, Floats, Ints
from mcreg.solver.kernels.penalty import structured as kernels
from mcreg.solver.kernels.penalty.flow import FlowNetwork
from mcreg.solver.kernels.penalty.pairs import Cliques, Pairs
from mcreg.solver.penalties import Penalty
from mcreg.solver.sample import Sample

NO_PAIRS = np.empty((0, 2), dtype=int)


@dataclass(frozen=True)
class Structure:
    """Groups of at least two of the responses that vary, and pairs of them, by their positions.

    The first `n_tangled` groups are as the kernel describes. They and the rest ascend in size.
    """

    varying: Ints
    groups: Sequence[Ints]
    n_tangled: int
    pairs: Ints

    @staticmethod
    def of(varying: Ints, groups: Iterable[Ints], pairs: Ints) -> "Structure":
        """Renumber groups and pairs that count all responses. Equal groups count once."""
        distinct = {tuple(positions_among(varying, group)): None for group in groups}
        kept = [np.array(group) for group in sorted(distinct, key=len) if len(group) > 1]
        pairs = np.searchsorted(varying, pairs[np.isin(pairs, varying).all(axis=1)])
        unordered = Structure(varying, kept, 0, pairs)
        is_tangled = unordered._find_tangles()
        order = np.argsort(~is_tangled, kind="stable")
        return Structure(varying, [kept[g] for g in order], int(is_tangled.sum()), pairs)

    @property
    def size(self) -> int:
        return len(self.varying)

    @cached_property
    def membership(self) -> "sparse.csr_array[np.float64]":
        """(groups, v) 1 where a group holds a response."""
        starts = np.cumsum([0, *map(len, self.groups)])
        members = np.concatenate([np.empty(0, dtype=int), *self.groups])
        return sparse.csr_array(
            (np.ones(len(members)), members, starts), shape=(len(self.groups), self.size)
        )

    @cached_property
    def group_sizes(self) -> Floats:
        return np.array([len(group) for group in self.groups], dtype=float)

    @cached_property
    def linked(self) -> Ints:
        """Labels the sets of responses that the pairs connect."""
        return connected_sets(self.size, self.pairs[:, 0], self.pairs[:, 1])

    def _find_tangles(self) -> Bools:
        sizes, members = self.group_sizes, self.membership
        is_tangled = np.zeros(len(sizes), dtype=bool)
        sets = sparse.csr_array((np.ones(self.size), (np.arange(self.size), self.linked)))
        in_sets = sparse.coo_array(members @ sets)
        is_tangled[in_sets.row[in_sets.data < np.bincount(self.linked)[in_sets.col]]] = True
        common = sparse.coo_array(members @ members.T)
        is_inside = common.data == sizes[common.row]
        is_tangled[common.row[~is_inside & (common.data < sizes[common.col])]] = True
        # A group must be shrunk before one that holds it.
        is_tangled[common.row[is_inside & is_tangled[common.col]]] = True
        return is_tangled


def positions_among(varying: Ints, responses: Ints) -> Ints:
    """The positions of these responses among those that vary, ascending."""
    return np.flatnonzero(np.isin(varying, responses))


@dataclass(frozen=True)
class StructuredPenalty(Penalty):
    """For each term, its `factor` times a weighted sum of |b_k|, |b_group|_2 and |b_k - b_l|.

    The three tables of weights have a row for each term, or one for all. `factor` has one column.
    """

    structure: Structure
    factor: Floats
    cell_weights: Floats
    group_weights: Floats
    pair_weights: Floats

    def kernel(self, sample: Sample) -> kernels.StructuredPenalty:
        def by_term(values: Floats) -> Floats:
            own = np.broadcast_to(values, sample.n_terms)
            return np.append(own, np.zeros(sample.n_base))

        return kernels.StructuredPenalty(
            self.structure.groups,
            self.structure.n_tangled,
            self._pairs_kernel(),
            cell_weights=self.cell_weights,
            group_weights=_with_a_column(self.group_weights),
            pair_weights=_with_a_column(self.pair_weights),
            factor=by_term(self.factor[:, 0]),
            slope=by_term(self._slopes),
            curvature=sample.term_spreads**2 * sample.max_curvature,
        )

    def for_null_fit(self) -> "StructuredPenalty":
        if self._only_fuses:
            return replace(self, cell_weights=np.ones((1, self.structure.size)))
        return self

    @property
    def term_weights(self) -> Floats:
        return np.where(self._slopes > 0, self._slopes, np.inf)

    def growth_rates(self, alpha: float) -> tuple[Floats, Ints | None]:
        return alpha * self._slopes[:, None], self.structure.linked if self._only_fuses else None

    @property
    def _only_fuses(self) -> bool:
        return not (self.cell_weights.any() or self.group_weights.any())

    @cached_property
    def _slopes(self) -> Floats:
        """Each term's least slope of the penalty, when the responses of a group are alike."""
        if self._only_fuses:
            weights = _with_a_column(self.pair_weights)
        else:
            shares = self.group_weights / np.sqrt(self.structure.group_sizes)
            weights = self.cell_weights + shares @ self.structure.membership
        slopes: Floats = self.factor[:, 0] * weights.min(axis=1)
        return slopes

    def _pairs_kernel(self) -> Pairs:
        pairs, linked = self.structure.pairs, self.structure.linked
        if not len(pairs):
            return Pairs(pairs, linked)
        counts = np.bincount(linked)
        is_even = not (np.ptp(self.cell_weights) or np.ptp(self.pair_weights))
        if is_even and 2 * len(pairs) == counts @ (counts - 1):
            return Cliques(pairs, linked)
        return FlowNetwork(pairs, linked)


def _with_a_column(weights: Floats) -> Floats:
    """A zero in place of an empty table, since the kernel takes its address."""
    return weights if weights.size else np.zeros((1, 1))
