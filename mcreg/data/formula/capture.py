"""Finds the names of a formula that are no columns, or says what may have been meant."""

import builtins
from collections.abc import Mapping
from typing import Any

import pandas as pd
from formulaic.transforms import TRANSFORMS

from mcreg._messages import show
from mcreg.data.dask_frames import refuse_dask_frame
from mcreg.data.formula.usage import Usage
from mcreg.data.misread_files import missing_column

_FROM_R = {
    "offset": "An offset is no part of the formula. Pass offset=, or exposure=.",
    "factor": "Write C(name).",
    "cbind": "Write the responses as y1 + y2.",
    "sqrt": "Write np.sqrt(name).",
}


def capture(used: Usage, scope: Mapping[str, Any], frame: pd.DataFrame) -> dict[str, Any]:
    """The caller's functions and constants that a formula uses."""
    captured = {}
    for name in sorted(used.other_names):
        if name in used.wanted_as_data and name not in scope:
            raise missing_column(name, frame)  # a column `type` is misspelt, say
        if name in TRANSFORMS and not callable(scope.get(name)):
            continue
        if name in scope:
            refuse_dask_frame(scope[name], f"The formula's {show(name)}")
            if getattr(scope[name], "shape", None) and len(scope[name]) == len(frame):
                raise ValueError(
                    f"The formula uses {show(name)}, which has a value per row but is not in the "
                    "data. Make it a column, so that predictions can find it too."
                )
            captured[name] = scope[name]
        elif name in _FROM_R and name in used.called:
            raise ValueError(f"The formula has no function {name}(). {_FROM_R[name]}")
        elif not hasattr(builtins, name):
            raise missing_column(name, frame)
    return captured
