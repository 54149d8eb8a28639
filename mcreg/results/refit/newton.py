"""The unpenalized fit of one system, by Newton's method."""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Bools, Floats, Ints, Matrix
from mcreg.families import Families
from mcreg.results.refit.columns import SelectedColumns, added_up
from mcreg.results.refit.inverse import Inverse, identify, invert
from mcreg.results.refit.systems import System

_MOST_STEPS, _MOST_HALVINGS = 200, 60
# A step that moves the linear predictor by less than the first is the last, since the error left is
# about its square. One that moves it by less than the second needs no line search.
_LAST_STEP, _SURELY_SAFE = 1e-6, 1e-2
# A step proves separation if no cell moves against its response by this share of the largest move.
_AGAINST = 1e-7


@dataclass(frozen=True)
class Target:
    """The data of a refit. Tables are (n, r) on the fitting scale, and `weights` sum to 1."""

    columns: SelectedColumns
    families: Families
    endog: Floats
    weights: Floats
    offset: Floats
    is_even: bool  # complete Gaussian responses with equal weights
    groups: Ints | None  # of the rows, from 0

    @property
    def is_model_based(self) -> bool:
        return self.is_even and self.groups is None


@dataclass(frozen=True)
class Estimate:
    """A system's fit. Its tables are rows by responses, and separated cells have no weight."""

    system: System
    parameters: Floats  # 0 where redundant
    inverse_hessian: Inverse
    unidentified: Matrix  # columns: the moves of the parameters that the rows cannot see
    converged: bool
    is_separated: bool
    weights: Floats
    residuals: Floats
    variances: Floats


def estimate(target: Target, system: System) -> Estimate:
    """Fit a system, without any separated cells: those are fitted perfectly in the limit."""
    weights, is_separated = target.weights[:, system.responses], False
    while True:
        newton = _Newton(target, system, weights)
        converged, separated = newton.run()
        if not separated.any():
            return newton.estimate(converged, is_separated)
        weights, is_separated = weights * ~separated, True


class _Newton:
    def __init__(self, target: Target, system: System, weights: Floats) -> None:
        self._target, self._system, self._weights = target, system, weights
        self._families, self._columns = target.families.take(system.responses), target.columns
        self._endog = target.endog[:, system.responses]
        self._linear = target.offset[:, system.responses]
        self._parameters = np.zeros(system.size)
        gram = self._hessian(weights)
        self._kept, self._unidentified = identify(gram)
        self._is_gaussian = self._families.all_linear
        self._inverse = invert(gram, self._kept) if self._is_gaussian else self._curvature_inverse()

    def run(self) -> tuple[bool, Bools]:
        """Whether it converged, and the cells that a step showed to be separated."""
        used, (low, high) = self._weights > 0, self._families.bounds
        outwards = (self._endog == high) * 1.0 - (self._endog == low)
        for number in range(_MOST_STEPS):
            step = self._inverse @ self._score()
            moves = self._fitted(step) * used
            largest = np.abs(moves).max()
            if self._is_gaussian:  # the second step takes off the rounding of the first
                length, is_last = 1.0, number == 1
            else:
                against = np.abs(moves)[moves * outwards <= 0].max(initial=0)
                if largest > _SURELY_SAFE and against <= _AGAINST * largest:
                    return False, moves * outwards > _SURELY_SAFE * largest
                length = 1.0 if largest < _SURELY_SAFE else self._length(moves)
                is_last = largest < _LAST_STEP
            self._parameters += length * step
            self._linear += length * moves
            if not self._is_gaussian:
                self._inverse = self._curvature_inverse()
            if is_last or not length:
                return is_last, np.zeros_like(used)
        return False, np.zeros_like(used)

    def estimate(self, converged: bool, is_separated: bool) -> Estimate:
        means = self._families.mean(self._linear)
        return Estimate(
            self._system,
            self._parameters,
            self._inverse,
            self._unidentified,
            converged,
            is_separated,
            self._weights,
            self._families.score(self._endog, self._linear),
            self._families.curvature(means),
        )

    def _length(self, moves: Floats) -> float:
        def deviance(length: float) -> float:
            cells = self._families.deviance(self._endog, self._linear + length * moves)
            return float(np.sum(self._weights * cells))

        # Rounding must not stop a step towards separation, which gains next to nothing.
        bound = deviance(0) * (1 + 1e-12)
        lengths = (0.5**halvings for halvings in range(_MOST_HALVINGS))
        with np.errstate(over="ignore", invalid="ignore"):
            return next((length for length in lengths if deviance(length) <= bound), 0.0)

    def _fitted(self, parameters: Floats) -> Floats:
        equations = self._system.equations
        return np.column_stack(
            [self._columns.fitted(each.columns, parameters[each.parameters]) for each in equations]
        )

    def _score(self) -> Floats:
        scores = self._weights * self._families.score(self._endog, self._linear)
        score = np.zeros(self._system.size)
        for equation, own in zip(self._system.equations, scores.T, strict=True):
            score[equation.parameters] += self._columns.products(equation.columns, own)
        return score

    def _hessian(self, weights: Floats) -> Matrix:
        is_even, equations = self._target.is_even, self._system.equations
        parts = (
            (parameters, parameters, self._columns.gram(columns, None if is_even else own))
            for (_, columns, parameters), own in zip(equations, weights.T, strict=True)
        )
        return added_up(parts, self._system.size)

    def _curvature_inverse(self) -> Inverse:
        variances = self._families.curvature(self._families.mean(self._linear))
        return invert(self._hessian(self._weights * np.maximum(variances, 1e-100)), self._kept)
