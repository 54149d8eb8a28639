"""The argument `signs`: which responses follow their cluster reversed."""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np

from mcreg._messages import show
from mcreg._types import Ints
from mcreg.data.arguments.by_name import by_response, is_list


def read_signs(signs: Any, responses: Sequence[Hashable]) -> Ints | Literal["auto"] | None:
    if signs is None:
        return None
    if not is_list(signs):
        if isinstance(signs, str) and signs == "auto":
            return "auto"
        raise ValueError(f"signs must be 'auto', or 1 or -1 for each response, not {show(signs)}.")
    values = by_response(signs, responses, "signs")
    for name, value in zip(responses, values, strict=True):
        if isinstance(value, bool) or not isinstance(value, Real) or abs(value) != 1:
            raise ValueError(f"signs has {show(value)} for {show(name)}; it must be 1 or -1.")
    return np.array(values, dtype=int)
