from mcreg._types import Floats, Ints

from .dense import DenseStorage

class Source:
    def __init__(self, values: Floats, rows: Ints) -> None: ...

def write_centred(
    source: Source, first: int, roots: Floats, centre: bool, out: Floats, n_threads: int = 1
) -> tuple[Floats, Floats]: ...

class ScalingStorage(DenseStorage):
    def __init__(
        self, source: Source, origin: Floats, multiplier: Floats, root: Floats, add_constant: bool
    ) -> None: ...
    def transposed_times(self, columns: Floats) -> Floats: ...
