from collections.abc import Sequence
from typing import TypedDict

from mcreg._types import Bools, Floats, Ints

from ..control import Control
from ..loss.objective import Objective

class _Record(TypedDict):
    values: Floats
    terms: Ints
    starts: Ints
    responses: Ints
    column_of: Ints
    labels: Ints
    precision: Floats
    objective: Floats
    optimality: Floats
    excess: Floats

def can_gain(before: float, share: float) -> bool: ...

class PathSolver:
    def __init__(
        self,
        objective: Objective,
        control: Control,
        *,
        fusions: Sequence[float],
        counts: Sequence[int],
        labels: Sequence[Ints],
        given: Ints,
        keeps_clusters: bool,
        keeps_signs: bool,
        alphas: Floats,
        wanted: Bools,
        anchor: Bools,
        tol: float,
        max_sweeps: int,
        n_threads: int,
        may_stop_below: float,
    ) -> None: ...
    def seed(self, variant: int, terms: Ints, coef: Floats) -> None: ...
    def state(self, variant: int) -> tuple[Ints, Floats, Ints]: ...
    @property
    def finished(self) -> bool: ...
    @property
    def entry_alpha(self) -> float: ...
    def advance(self, max_cells: int) -> _Record: ...
