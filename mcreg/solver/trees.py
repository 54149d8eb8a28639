"""Trees over the responses, as SciPy's linkage matrices."""

from typing import Literal

import numpy as np

from mcreg._types import Floats, Ints

_ROUNDING = 1e-12


def grow_tree(similarity: Floats, method: Literal["average", "complete"]) -> Floats:
    """SciPy's linkage matrix on 1 - similarity. A single leaf has no rows."""
    if len(similarity) == 1:
        return np.empty((0, 4))
    from scipy.cluster.hierarchy import linkage

    distances = 1 - similarity[np.triu_indices(len(similarity), 1)]
    distances[distances < _ROUNDING] = 0
    return np.asarray(linkage(distances, method))


def tree_nodes(tree: Floats) -> list[Ints]:
    """The leaves under each node, in the linkage matrix's numbering: leaves first, root last."""
    nodes: list[Ints] = list(np.arange(len(tree) + 1)[:, None])
    for left, right in tree[:, :2].astype(int):
        nodes.append(np.sort(np.concatenate([nodes[left], nodes[right]])))
    return nodes


def cut_tree(tree: Floats, count: int) -> list[Ints]:
    """The leaves of `count` branches, or all leaves apart if there are fewer."""
    merges = tree[: max(len(tree) + 1 - count, 0), :2].astype(int)
    nodes = tree_nodes(tree)[: len(tree) + 1 + len(merges)]
    branches = [nodes[node] for node in np.setdiff1d(np.arange(len(nodes)), merges)]
    return sorted(branches, key=lambda leaves: int(leaves[0]))


def leaf_order(tree: Floats) -> Ints:
    """The leaves from left to right, so that those of each node are neighbours."""
    if not len(tree):
        return np.zeros(1, dtype=int)
    from scipy.cluster.hierarchy import leaves_list

    return leaves_list(tree)
