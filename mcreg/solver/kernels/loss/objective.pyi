from mcreg._types import Floats

LIGHTEST_PENALTY: float

class Objective:
    def measure_by(self, term_spread: Floats) -> None: ...
