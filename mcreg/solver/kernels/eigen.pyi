from mcreg._types import Floats
from mcreg.solver.kernels.control import Control

def eigh(matrix: Floats, control: Control) -> tuple[Floats, Floats]: ...
