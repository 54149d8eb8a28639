"""Tables whose columns start on cache lines. A vector that straddles two loads at half speed."""

import numpy as np
from numpy.typing import NDArray

_LINE = 8  # values


def aligned_zeros(height: int, width: int) -> NDArray[np.float64]:
    """Column-major. The later columns are aligned only if the height is of whole lines."""
    room = np.zeros(height * width + _LINE)
    start = -room.ctypes.data // room.itemsize % _LINE
    return room[start : start + height * width].reshape((height, width), order="F")


def aligned_copy(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """The table above as many rows of zeros as align all its columns."""
    height, width = table.shape
    padded = aligned_zeros(height + -height % _LINE, width)
    padded[:height] = table
    return padded
