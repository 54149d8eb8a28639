"""The model without terms, from which every path starts and the explained deviance is measured."""

from dataclasses import dataclass

import numpy as np

from mcreg._scaling import Scaling
from mcreg._types import Floats


@dataclass(frozen=True)
class NullModel(Scaling):
    """The responses' scaling, and their fit by intercept and offset alone. Arrays are by response.

    A linear predictor is  origin + scale * (start + X B) + offset.  Only the responses of a linear
    family have an origin or a scale. `spread` is the root mean square of the null residuals, and
    is 0 for a response that has nothing to fit.
    """

    start: Floats
    null_deviance: Floats  # the mean over the rows, on the fitting scale

    @staticmethod
    def of_least_squares(y: Scaling) -> "NullModel":
        return NullModel(y.origin, y.scale, y.spread, np.zeros(len(y.scale)), y.spread**2)
