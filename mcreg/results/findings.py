"""What a model learned from its rows, besides the coefficients."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from mcreg._types import Ints


@dataclass(frozen=True)
class Findings:
    """Responses go by position. What a model does not have is None."""

    groups: Mapping[Hashable, Ints] | None = None
    groups_title: str = ""
    neighbours: Sequence[Ints] = ()  # responses to show side by side; these sets may overlap
    pairs: Ints | None = None  # of fused responses
    term_clusters: Ints | None = None
    notes: Sequence[str] = ()  # for the summary
    warning: str | None = None
