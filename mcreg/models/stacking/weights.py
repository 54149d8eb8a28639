"""The weights under which an average of candidates best predicts the held-out rows."""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Floats
from mcreg.families import Families
from mcreg.tuning.predictions import Predictions

# A ridge on the weights, as a share of the best loss. It spreads them over similar fits.
_RIDGE = 0.1
_MOST_LOSS = 2.0  # times the best; a worse candidate could only serve to cancel others' errors
_LEAST_WEIGHT = 0.005
_STEP = 1e-6  # of the forward differences


@dataclass(frozen=True)
class HeldOutLoss:
    """The mean deviance of some predictions, which are given `as_vector`."""

    families: Families
    endog: Floats  # (test rows, r)
    weights: Floats  # (test rows, r), 0 in the cells that are left out
    layout: Predictions  # any predictions of those rows, to give a vector its shapes

    def __call__(self, vector: Floats) -> float:
        linear, families = self._unpacked(vector)
        return float(np.vdot(self.weights, families.deviance(self.endog, linear)))

    def gradient(self, vector: Floats) -> Floats:
        linear, families = self._unpacked(vector)
        slopes = -2 * self.weights * families.score(self.endog, linear)
        return np.append(slopes, self._auxiliary_slopes(linear, families))

    def _unpacked(self, vector: Floats) -> tuple[Floats, Families]:
        predictions = self.layout.from_vector(vector)
        return predictions.linear, self.families.at(predictions.auxiliary_by_row)

    def _auxiliary_slopes(self, linear: Floats, families: Families) -> Floats:
        """(folds, r, e) the gradient in the auxiliary parameters.

        The differences are forward ones, since a dispersion may be 0.
        """
        slopes, starts = np.zeros_like(self.layout.auxiliary), np.cumsum([0, *self.layout.sizes])
        for a, step in enumerate(_STEP * np.eye(slopes.shape[-1])):
            own = np.flatnonzero(families.n_auxiliary > a)
            some, tables = families.take(own), (self.endog[:, own], linear[:, own])
            rises = some.at(some.auxiliary + step).deviance(*tables) - some.deviance(*tables)
            slopes[:, own, a] = np.add.reduceat(self.weights[:, own] * rises, starts[:-1]) / _STEP
        return slopes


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
        average = predictions[best] + shares @ differences
        slopes = differences @ loss.gradient(average)
        value = loss(average) / own[best] + _RIDGE * shares @ shares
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
