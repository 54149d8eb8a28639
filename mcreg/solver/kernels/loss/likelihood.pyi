from collections.abc import Sequence

from mcreg._types import Bools, Floats

from ..penalty.penalties import Penalty
from ..storage.base import RowStorage
from .families import Family
from .objective import Objective

class Likelihood(Objective):
    def __init__(
        self,
        storage: RowStorage,
        penalty: Penalty,
        gram_diagonal: Floats,
        yy: Floats,
        *,
        families: Sequence[Family],
        offset: Floats,
        start: Floats,
        root: Floats,
        n_base: int,
        free: Floats,
        scale: Floats,
        loss_weight: Floats,
        is_tempered: Bools,
        spread: Floats,
        null_deviance: Floats,
        least_loss: Floats,
        max_curvature: Floats,
        base_size: Floats,
    ) -> None: ...
