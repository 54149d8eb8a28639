"""What a model learned from its rows, besides the coefficients."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from mcreg._types import Ints


@dataclass(frozen=True)
class Findings:
    """Responses are given by their positions. What a model does not have is None."""

    groups: Mapping[Hashable, Ints] | None = None
    groups_title: str = ""
    neighbours: Sequence[Ints] = ()  # responses to show side by side; these sets may overlap
    pairs: Ints | None = None  # (k, 2) the responses that may be fused
    term_clusters: Ints | None = None  # (p,) labels from 1
    notes: Sequence[str] = ()  # for the summary
    warning: str | None = None
