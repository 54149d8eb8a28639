"""Short names for the array types."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

if TYPE_CHECKING:
    import pandas as pd

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Column: TypeAlias = "pd.Series[Any]"
Sparse: TypeAlias = "sparse.csc_array[np.float64]"
Matrix: TypeAlias = "Floats | sparse.csc_array[np.float64]"

# Pass this for `dtype=object`, on which pandas briefly changes the warning filters of all threads.
OBJECT = np.dtype(object)
