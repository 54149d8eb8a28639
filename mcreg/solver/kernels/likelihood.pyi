from mcreg._types import Floats

from .families import Family
from .objective import Objective
from .penalties import Penalty
from .storage import RowStorage

class Likelihood(Objective):
    def __init__(
        self,
        storage: RowStorage,
        penalty: Penalty,
        curvature: Floats,
        likeness: Floats,
        *,
        family: Family,
        endog: Floats,
        weights: Floats,
        offset: Floats,
        start: Floats,
        root: Floats,
        intercept: bool,
        fuse_intercept: bool,
        spread: Floats,
        null_deviance: Floats,
        least_loss: Floats,
        stiffness: Floats,
        base_size: Floats,
    ) -> None: ...
