"""Tables whose columns start on cache lines. A vector that straddles two loads at half speed."""

import numpy as np
from numpy.typing import NDArray

_LINE = 8  # doubles in a cache line


def aligned_zeros(height: int, width: int) -> NDArray[np.float64]:
    """Column-major zeros that start a cache line, as all columns do if 8 divides `height`."""
    room = np.zeros(height * width + _LINE)
    start = -room.ctypes.data // room.itemsize % _LINE
    return room[start : start + height * width].reshape((height, width), order="F")


def aligned_copy(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """A copy of the table, padded with rows of zeros so that every column starts a cache line."""
    height, width = table.shape
    padded = aligned_zeros(height + -height % _LINE, width)
    padded[:height] = table
    return padded
