"""The connected sets of a graph."""

import numpy as np
from scipy import sparse

from mcreg._types import Ints

# A smaller correlation is rounding, as in an orthogonal design, and connects nothing.
LEAST_CORRELATION = 1e-14


def connected_sets(size: int, tails: Ints, heads: Ints) -> Ints:
    """Label the nodes from 0, by the first appearance of their set."""
    if not len(tails):
        return np.arange(size)
    from scipy.sparse.csgraph import connected_components

    edges = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    labels: Ints = connected_components(edges, directed=False)[1]
    return labels


def sets_of(labels: Ints) -> list[Ints]:
    """For each label 0, 1, ..., the positions that have it."""
    return np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
