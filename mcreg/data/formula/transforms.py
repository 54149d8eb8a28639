"""The functions of formulaic that a formula gets in a corrected form."""

from typing import Any

import numpy as np
from formulaic.transforms import scale as plain_scale
from formulaic.transforms import stateful_transform


def _scale(
    data: Any, center: Any = True, scale: Any = True, ddof: float = 1, _state: Any = None
) -> Any:
    """A constant column stays constant, and does not become 0 / 0."""
    values = plain_scale(data, center, scale, ddof, _state=_state)
    if _state["scale"] is None or np.all(np.abs(_state["scale"]) > 0):
        return values
    _state["scale"] = np.where(np.abs(_state["scale"]) > 0, _state["scale"], 1)
    return plain_scale(data, _state=_state)


def _standardize(
    x: Any, center: Any = True, rescale: Any = True, ddof: float = 0, _state: Any = None
) -> Any:
    return _scale(x, center, rescale, ddof, _state)


CORRECTED = {
    "scale": stateful_transform(_scale),
    "standardize": stateful_transform(_standardize),
    "exp10": lambda x: np.power(10.0, x),  # formulaic 1.2 has x ** 10
}
