from mcreg._types import Floats

from .control import Control

def distance_correlations(values: Floats, roots: Floats, control: Control) -> Floats: ...
