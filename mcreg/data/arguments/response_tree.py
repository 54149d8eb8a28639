"""Checks a tree over the responses that the user gives."""

from typing import Any

import numpy as np

from mcreg._messages import counted, show
from mcreg._types import Floats


def read_tree(tree: Any, n_responses: int) -> Floats:
    """Return a checked copy of a SciPy linkage matrix, of shape (n_responses - 1, 4)."""
    try:
        merges = np.array(tree, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"tree must be a SciPy linkage matrix, not {show(tree)}.") from error
    if merges.shape != (n_responses - 1, 4):
        hint = "Each row holds two nodes, their height and their number of leaves."
        if merges.shape[1:] == (4,):
            hint = "linkage() clusters rows, so give it the responses transposed."
        raise ValueError(
            f"tree has the shape {merges.shape}, but a SciPy linkage matrix over "
            f"{counted(n_responses, 'response')} has the shape {(n_responses - 1, 4)}. {hint}"
        )
    sizes, unmerged = [1] * n_responses, set(range(n_responses))
    for row, (left, right, height, size) in enumerate(merges.tolist()):
        subject = f"Row {row} of tree"
        if not np.isfinite(merges[row]).all():
            raise ValueError(f"{subject} has a missing or infinite value.")
        for node in (left, right):
            if node not in unmerged:
                is_known = node in range(len(sizes))
                fault = "is already merged" if is_known else "is no leaf and no earlier merge"
                raise ValueError(f"{subject} merges the node {node:g}, which {fault}.")
            unmerged.remove(node)
        unmerged.add(len(sizes))
        sizes.append(sizes[int(left)] + sizes[int(right)])
        if height < 0 or height > merges[-1, 2] >= 0:
            raise ValueError(
                f"{subject} has the height {height:.12g}. Heights must lie between 0 and the "
                f"root's, which is the last row's, {merges[-1, 2]:.12g}."
            )
        if size != sizes[-1]:
            raise ValueError(f"{subject} counts {size:g} leaves, but merges {sizes[-1]}.")
    return merges
