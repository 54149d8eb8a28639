from mcreg._types import Floats

from .control import Control

def eigh(matrix: Floats, control: Control) -> tuple[Floats, Floats]: ...
