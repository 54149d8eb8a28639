from mcreg._types import Floats

from ..control import Control
from .scaling import RowSubset

def find_moments(
    left: RowSubset, right: RowSubset, weights: Floats, control: Control, n_threads: int
) -> list[tuple[int, float, Floats, Floats]]: ...
