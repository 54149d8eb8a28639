from mcreg._types import Floats

from ..penalty.penalties import Penalty
from ..storage.dense import GramStorage
from .objective import Objective

class QuadraticLoss(Objective):
    def __init__(
        self,
        storage: GramStorage,
        penalty: Penalty,
        gram_diagonal: Floats,
        xy: Floats,
        yy: Floats,
        *,
        hessians: Floats,
        deviances: Floats,
        spread: Floats,
        max_curvature: Floats,
    ) -> None: ...
