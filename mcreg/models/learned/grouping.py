"""Groups of responses, and the pairs within them, for the group-fused lasso."""

from collections.abc import Hashable, Iterable

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.arguments.response_groups import Groups
from mcreg.models.learned.similarity import response_distance_correlations
from mcreg.solver.sample import Sample
from mcreg.solver.structured import NO_PAIRS
from mcreg.solver.trees import cut_tree, grow_tree


def derived_groups(sample: Sample, count: int, n_cuts: int) -> Groups:
    """Groups from `n_cuts` cuts of the responses' tree, into `count` branches and upwards.

    With several cuts, a group is named (count, number) after the first cut that has it.
    """
    if n_cuts == 1:
        return dict(enumerate(_branches(sample, count), start=1))
    names: dict[tuple[int, ...], Hashable] = {}
    for each in range(count, max(min(count + n_cuts - 1, sample.n_varying), count) + 1):
        for number, members in enumerate(_branches(sample, each), start=1):
            names.setdefault(tuple(members.tolist()), (each, number))
    return {name: np.array(members) for members, name in names.items()}


def _branches(sample: Sample, count: int) -> list[Ints]:
    """The tree's `count` branches, and one more group for each constant response."""
    varying = sample.y.varying
    branches = [varying] if count == 1 else list(varying[:, None])
    if 1 < count < len(varying):
        tree = sample.learned("tree", lambda: response_tree(sample)[1])
        branches = [varying[leaves] for leaves in cut_tree(tree, count)]
    branches += list(np.flatnonzero(sample.y.spread == 0)[:, None])
    return sorted(branches, key=lambda members: int(members[0]))


def response_tree(sample: Sample) -> tuple[Floats, Floats]:
    """The distance correlations of the responses that vary, and the tree on them."""
    similarity = response_distance_correlations(sample)
    return similarity, grow_tree(similarity, "average")


def finest(groups: list[Ints]) -> list[Ints]:
    """The groups that hold no other group."""
    sets = [frozenset(group.tolist()) for group in groups]
    return [
        group
        for group, members in zip(groups, sets, strict=True)
        if not any(other < members for other in sets)
    ]


def pairs_within(groups: Iterable[Ints]) -> Ints:
    """Each pair of responses that share a group, once."""
    pairs = [group[np.transpose(np.triu_indices(len(group), 1))] for group in groups]
    return np.unique(np.concatenate([NO_PAIRS, *pairs]), axis=0)
