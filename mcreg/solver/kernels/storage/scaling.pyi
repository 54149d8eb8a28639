from mcreg._types import Floats, Ints

from .dense import DenseStorage

class RowSubset:
    def __init__(self, values: Floats, rows: Ints) -> None: ...

def write_centred(
    source: RowSubset, first: int, roots: Floats, centre: bool, out: Floats
) -> tuple[Floats, Floats]: ...

class ScalingStorage(DenseStorage):
    def __init__(
        self,
        source: RowSubset,
        origin: Floats,
        multiplier: Floats,
        root: Floats,
        add_constant: bool,
    ) -> None: ...
    def transposed_times(self, columns: Floats) -> Floats: ...
