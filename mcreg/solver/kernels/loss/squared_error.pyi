from mcreg._types import Floats

from ..penalty.penalties import Penalty
from ..storage.base import Storage
from .objective import Objective

class SquaredError(Objective):
    def __init__(
        self, storage: Storage, penalty: Penalty, gram_diagonal: Floats, xy: Floats, yy: Floats
    ) -> None: ...
