"""Finds the names of a formula that are no columns, or says what may have been meant."""

import builtins
from collections.abc import Mapping
from typing import Any

import pandas as pd
from formulaic.transforms import TRANSFORMS

from mcreg._messages import show
from mcreg.data.dask.frames import refuse_dask_frame
from mcreg.data.formula.code.spellings import hint_for_function, unknown_name
from mcreg.data.formula.code.usage import Usage


def capture(used: Usage, scope: Mapping[str, Any], frame: pd.DataFrame) -> dict[str, Any]:
    """Return the caller's functions and constants that a formula uses, by name."""
    captured = {}
    for name in sorted(used.other_names):
        if name in used.wanted_as_data and name not in scope:
            raise unknown_name(name, frame)  # a column `type` is misspelt, say
        # The caller may have imported formulaic's function, or have a variable of its name.
        if name in TRANSFORMS and (not callable(own := scope.get(name)) or own is TRANSFORMS[name]):
            continue
        if name in scope:
            refuse_dask_frame(scope[name], f"The formula's {show(name)}")
            if getattr(scope[name], "ndim", 0) in (1, 2, 3) and len(scope[name]) == len(frame):
                raise ValueError(
                    f"The formula uses {show(name)}, which has a value per row but is not in the "
                    "data. Make it a column, so that predictions can find it too."
                )
            captured[name] = scope[name]
        elif hasattr(builtins, name):
            continue
        elif name in used.called:
            raise ValueError(f"The formula has no function {name}().{hint_for_function(name)}")
        else:
            raise unknown_name(name, frame)
    return captured
