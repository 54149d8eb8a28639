from mcreg._types import Floats

from .families import Family

LARGEST_DISPERSION: float

class NegativeBinomial(Family):
    def __init__(self, y: Floats, weights: Floats, dispersion: float, is_fixed: bool) -> None: ...
