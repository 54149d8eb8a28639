from mcreg._types import Floats

from .base import RowStorage, Storage

class GramStorage(Storage):
    def __init__(self, gram: Floats) -> None: ...

class DenseStorage(RowStorage):
    def __init__(self, columns: Floats) -> None: ...
