from mcreg._types import Floats, Sparse

from .base import RowStorage

class SparseStorage(RowStorage):
    def __init__(self, columns: Sparse, shift: Floats) -> None: ...
