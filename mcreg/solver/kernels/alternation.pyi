from mcreg._types import Floats

from .penalties import Penalty
from .squares import SquaredError
from .storage import Storage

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
