from mcreg._types import Floats, Ints

from .families import Family

MOST_ORDINAL_LEVELS: int

class Ordinal(Family):
    def __init__(self, levels: Ints, weights: Floats) -> None: ...
