from mcreg._types import Floats

from ..penalty.penalties import Penalty
from ..storage.base import Storage
from .squared_error import SquaredError

class CorrelatedError(SquaredError):
    def __init__(
        self,
        storage: Storage,
        penalty: Penalty,
        gram_diagonal: Floats,
        xy: Floats,
        yy: Floats,
        precision_alpha: float,
        penalize_diagonal: bool,
    ) -> None: ...
