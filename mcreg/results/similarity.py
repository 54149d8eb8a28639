"""How alike the things are that a model has grouped: its responses, or its terms."""

from dataclasses import dataclass

from mcreg._types import Floats, Ints

MOST_TERMS = 100  # as many as a plot can name


@dataclass(frozen=True)
class Similarity:
    """A matrix of some responses or terms, with a tree that puts like ones side by side."""

    measure: str  # such as "Correlation"
    members: Ints  # (m,) the positions of the responses, or of the terms
    matrix: Floats  # (m, m), NaN for a constant one
    tree: Floats  # (m - 1, 4) SciPy's linkage matrix, whose leaves are the members
