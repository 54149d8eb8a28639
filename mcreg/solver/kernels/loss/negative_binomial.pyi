from mcreg._types import Floats

from .families import Family

class NegativeBinomial(Family):
    def __init__(self, y: Floats, weights: Floats, dispersion: float, is_fixed: bool) -> None: ...
