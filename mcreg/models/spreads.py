"""The spreads of the responses, before any fit."""

from collections.abc import Hashable, Sequence

import numpy as np

from mcreg._messages import show, warn
from mcreg._scaling import Scaling
from mcreg._types import Floats, Ints
from mcreg.data.moments import Moments
from mcreg.solver.data import Data
from mcreg.solver.null_model import gaussian_scaling


def response_spreads(data: Data) -> Floats:
    """Of Gaussian responses, in their own units."""
    shares = data.cell_shares(data.all_rows)
    return gaussian_scaling(data.endog, shares, intercept=True, standardize=False).spread


def warn_of_unlike_spreads(
    fused: Sequence[Ints], names: Sequence[Hashable], data: Data, moments: Moments | None
) -> None:
    """Each of `fused` is a set of responses that may be pulled together.

    `moments` stand in for the rows of a Dask frame.
    """
    if not fused or data.standardize_endog or not data.is_gaussian:
        return
    if moments is None:
        spreads = response_spreads(data)
    else:
        variances = moments.products.diagonal() / moments.weight
        spreads = Scaling.of(moments.mean, variances, standardize=False).spread[-len(names) :]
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
