"""Groups of responses, and the pairs within them, for the group-fused lasso."""

from collections.abc import Iterable

import numpy as np

from mcreg._types import Ints
from mcreg.data.arguments.response_groups import Groups
from mcreg.models.learned.similarity import response_distance_correlations
from mcreg.solver.sample import Sample
from mcreg.solver.structured import NO_PAIRS
from mcreg.solver.trees import cut_tree, grow_tree


def derived_groups(sample: Sample, count: int) -> Groups:
    """A cut of the tree on distance correlations. Each constant response is a further group."""
    varying = sample.y.varying
    branches = [varying] if count == 1 else list(varying[:, None])
    if 1 < count < len(varying):
        tree = sample.learned(
            "tree", lambda: grow_tree(response_distance_correlations(sample), "average")
        )
        branches = [varying[leaves] for leaves in cut_tree(tree, count)]
    branches += list(np.flatnonzero(sample.y.spread == 0)[:, None])
    return dict(enumerate(sorted(branches, key=lambda members: int(members[0])), start=1))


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
