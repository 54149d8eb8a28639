"""The spreads of the responses, before any fit."""

from collections.abc import Iterable

import numpy as np

from mcreg._messages import show, warn
from mcreg._types import Floats, Ints
from mcreg.models.base import Model
from mcreg.solver.baseline import gaussian_scaling
from mcreg.solver.data import Data


def response_spreads(data: Data) -> Floats:
    """Of Gaussian responses, in their own units."""
    shares = data.cell_shares(data.all_rows)
    return gaussian_scaling(data.endog, shares, intercept=True, standardize=False).spread


def warn_of_unlike_spreads(model: Model, fused: Iterable[Ints]) -> None:
    """Each of `fused` is a set of responses that may be pulled together."""
    data, names = model._data, model._design.responses
    if data.standardize_endog or not data.is_gaussian:
        return
    spreads = response_spreads(data)
    for members in fused:
        if len(members := members[spreads[members] > 0]):
            wide, narrow = (members[pick(spreads[members])] for pick in (np.argmax, np.argmin))
            if spreads[wide] > 10 * spreads[narrow]:
                warn(
                    f"The spread of {show(names[wide])} is over ten times that of "
                    f"{show(names[narrow])}, so fusing them distorts both. "
                    "Consider standardize_endog=True."
                )
                return
