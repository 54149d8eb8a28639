from mcreg._types import Floats

LIGHTEST_PENALTY: float

class Objective:
    def set_term_spread(self, term_spread: Floats) -> None: ...
