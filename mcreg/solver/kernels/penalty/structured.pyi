from collections.abc import Sequence

from mcreg._types import Floats, Ints

from .pairs import Pairs
from .penalties import Penalty

class StructuredPenalty(Penalty):
    def __init__(
        self,
        groups: Sequence[Ints],
        n_tangled: int,
        pairs: Pairs,
        *,
        cell_weights: Floats,
        group_weights: Floats,
        pair_weights: Floats,
        factor: Floats,
        slope: Floats,
        curvature: Floats,
    ) -> None: ...
