from mcreg._types import Floats

from ..penalty.penalties import Penalty
from ..storage.base import Storage
from .squared_error import SquaredError

class MixedError(SquaredError):
    def __init__(
        self,
        storage: Storage,
        penalty: Penalty,
        curvature: Floats,
        xy: Floats,
        yy: Floats,
        precision_alpha: float,
        penalize_diagonal: bool,
    ) -> None: ...
