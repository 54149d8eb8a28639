from mcreg._types import Floats

from .penalties import Penalty
from .storage import Storage

class Objective:
    def __init__(
        self, storage: Storage, penalty: Penalty, xy: Floats, yy: Floats, curvature: Floats
    ) -> None: ...
