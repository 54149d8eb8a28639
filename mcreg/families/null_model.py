"""The responses' fit without terms, and the fitting scale that it sets."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from mcreg._scaling import Scaling
from mcreg._types import Bools, Floats


@dataclass(frozen=True)
class NullModel(Scaling):
    """The fit by intercept and offset alone. Arrays are by response.

    A linear predictor is  origin + start + offset + scale * X B,  and the solver divides its loss
    by `loss_unit`. Only a linear family has an origin, and only the others a start. `spread` is the
    root mean square of that loss's slope in X B, and 0 for a response that has nothing to fit.
    """

    start: Floats
    null_deviance: Floats  # the mean over the rows, over `loss_unit`
    loss_unit: Floats
    error_unit: Floats  # what an error y - mean is divided by, on the fitting scale
    auxiliary: Floats  # (r, e); see `Family`

    @staticmethod
    def of_least_squares(y: Scaling) -> "NullModel":
        start, none = np.zeros(len(y.scale)), np.empty((len(y.scale), 0))
        return NullModel(y.origin, y.scale, y.spread, start, y.spread**2, y.scale**2, y.scale, none)

    @staticmethod
    def joined(parts: Sequence[tuple[Bools, "NullModel"]]) -> "NullModel":
        """One model of all responses, from those of the responses that each mask marks."""
        if len(parts) == 1:
            return parts[0][1]
        r, width = len(parts[0][0]), max(part.auxiliary.shape[1] for _, part in parts)
        arrays = {each.name: np.zeros(r) for each in fields(NullModel) if each.name != "auxiliary"}
        auxiliary = np.zeros((r, width))
        for own, part in parts:
            auxiliary[own, : part.auxiliary.shape[1]] = part.auxiliary
            for name, values in arrays.items():
                values[own] = getattr(part, name)
        return NullModel(**arrays, auxiliary=auxiliary)

    @property
    def slope_factor(self) -> Floats:
        """The factor that takes a loss's slope in the linear predictor to the fitting scale."""
        return self.scale / self.loss_unit

    @property
    def curvature_factor(self) -> Floats:
        """As `slope_factor`, for the second derivative."""
        return self.scale * self.slope_factor

    @property
    def slope_spread(self) -> Floats:
        """The `spread` in the data's units: under a canonical link, the residuals' spread."""
        return self.spread / self.slope_factor

    def with_constants(self, is_constant: Bools) -> "NullModel":
        """The model in which these responses have nothing to fit, and so no scale."""
        units = {
            name: np.where(is_constant, 1, getattr(self, name))
            for name in ("scale", "loss_unit", "error_unit")
        }
        return replace(self, spread=self.spread * ~is_constant, **units)
