from mcreg._types import Floats

from .objective import Objective
from .penalties import Penalty
from .storage import Storage

class SquaredError(Objective):
    def __init__(
        self, storage: Storage, penalty: Penalty, curvature: Floats, xy: Floats, yy: Floats
    ) -> None: ...
