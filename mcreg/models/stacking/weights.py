"""The weights under which an average of candidates best predicts the held-out rows."""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Floats
from mcreg.families import Families

# A ridge on the weights, as a share of the best loss. It spreads them over candidates alike.
_RIDGE = 0.1
_MOST_LOSS = 2.0  # times the best; a worse candidate could only serve to cancel others' errors
_LEAST_WEIGHT = 0.005


@dataclass(frozen=True)
class HeldOutLoss:
    """The mean deviance of (rows, r) linear predictors."""

    families: Families
    endog: Floats
    weights: Floats  # 0 in the cells that are left out

    def __call__(self, linear: Floats) -> float:
        return float(np.vdot(self.weights, self.families.deviance(self.endog, linear)))

    def gradient(self, linear: Floats) -> Floats:
        return -2 * self.weights * self.families.score(self.endog, linear)


def stacking_weights(predictions: list[Floats], loss: HeldOutLoss) -> Floats:
    """Minimize  loss(Σ w_c predictions[c]) / (the best loss) + ridge ‖w‖²,  for w ≥ 0, Σw = 1."""
    from scipy.optimize import Bounds, LinearConstraint, minimize  # slow to import

    own = np.array(list(map(loss, predictions)))
    best, weights = int(np.argmin(own)), np.zeros(len(own))
    if not own[best] > 0:
        weights[best] = 1
        return weights
    kept = np.flatnonzero(own <= _MOST_LOSS * own[best])
    # Differences keep their digits where the responses are far from 0.
    differences = np.array([predictions[c] - predictions[best] for c in kept.tolist()])

    def objective(shares: Floats) -> tuple[float, Floats]:
        linear = predictions[best] + np.tensordot(shares, differences, 1)
        slopes = np.tensordot(differences, loss.gradient(linear), 2)
        value = loss(linear) / own[best] + _RIDGE * shares @ shares
        return value, slopes / own[best] + 2 * _RIDGE * shares

    weights[kept] = minimize(
        objective,
        (kept == best).astype(float),
        args=(),
        method="SLSQP",
        jac=True,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(np.ones(len(kept)), 1, 1),
        tol=1e-12,
    ).x
    weights[weights < _LEAST_WEIGHT] = 0
    return weights / float(weights.sum())
