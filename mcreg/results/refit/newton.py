"""The unpenalized fit of one system, by Newton's method."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mcreg._types import Bools, Floats, Ints, Matrix
from mcreg.families.equations import Equations
from mcreg.results.refit.columns import SelectedColumns, added_up
from mcreg.results.refit.inverse import Inverse, identify, invert
from mcreg.results.refit.systems import System

_MOST_STEPS, _MOST_HALVINGS = 200, 60
# A step that moves the linear predictor by less than the first is the last, since the error left is
# about its square. One that moves it by less than the second needs no line search, unless
# it might close a narrow gap between thresholds.
_LAST_STEP, _SURELY_SAFE = 1e-6, 1e-2
# A step proves separation if no cell moves against its response by this share of the largest move.
_AGAINST = 1e-7


@dataclass(frozen=True)
class Target:
    """The data of a refit. The weights of each response's rows sum to 1."""

    columns: SelectedColumns
    equations: Equations
    offset: Floats  # rows by equations: the linear predictors where all parameters are 0
    is_even: bool  # complete Gaussian responses with equal weights
    groups: Ints | None  # of the rows, from 0

    @property
    def is_model_based(self) -> bool:
        return self.is_even and self.groups is None


@dataclass(frozen=True)
class Estimate:
    """A system's fit. Its tables are rows by equations, and separated cells have no weight."""

    system: System
    parameters: Floats  # 0 where redundant
    inverse_hessian: Inverse
    unidentified: Matrix  # columns: the moves of the parameters that the rows cannot see
    converged: bool
    is_separated: bool
    equations: Equations
    linear: Floats
    residuals: Floats  # minus the slopes of the losses
    variances: Floats  # their curvatures

    @property
    def weights(self) -> Floats:
        return self.equations.weights


def estimate(target: Target, system: System) -> Estimate:
    """Fit a system, without any separated cells: those are fitted perfectly in the limit."""
    equations, is_separated = target.equations.take(system.members), False
    while True:
        newton = _Newton(target, system, equations)
        converged, separated = newton.run()
        if not separated.any():
            return newton.estimate(converged, is_separated)
        equations, is_separated = replace(equations, weights=equations.weights * ~separated), True


class _Newton:
    def __init__(self, target: Target, system: System, equations: Equations) -> None:
        self._target, self._system, self._columns = target, system, target.columns
        self._equations, self._weights = equations, equations.weights
        self._linear = target.offset[:, system.members]
        self._parameters = np.zeros(system.size)
        gram = self._hessian(self._weights)
        self._kept, self._unidentified = identify(gram)
        self._is_gaussian = equations.families.all_linear
        self._inverse = invert(gram, self._kept) if self._is_gaussian else self._curvature_inverse()

    def run(self) -> tuple[bool, Bools]:
        """Whether it converged, and the cells that a step showed to be separated."""
        used, outwards = self._weights > 0, self._equations.outwards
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
                is_safe = largest < _SURELY_SAFE and not self._equations.has_gaps
                length = 1.0 if is_safe or largest < _LAST_STEP else self._length(moves)
                is_last = largest < _LAST_STEP
            self._parameters += length * step
            self._linear += length * moves * self._equations.scale
            if not self._is_gaussian:
                self._equations = self._equations.at_best(self._linear)
                self._inverse = self._curvature_inverse()
            if is_last or not length:
                return is_last, np.zeros_like(used)
        return False, np.zeros_like(used)

    def estimate(self, converged: bool, is_separated: bool) -> Estimate:
        return Estimate(
            self._system,
            self._parameters,
            self._inverse,
            self._unidentified,
            converged,
            is_separated,
            self._equations,
            self._linear,
            self._equations.score(self._linear),
            self._equations.curvature(self._linear),
        )

    def _length(self, moves: Floats) -> float:
        def deviance(length: float) -> float:
            return self._equations.loss(self._linear + length * moves * self._equations.scale)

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
        scores = self._weights * self._equations.score(self._linear)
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
        variances = self._equations.curvature(self._linear)
        hessian: Any = self._hessian(self._weights * np.maximum(variances, 1e-100))
        lower, links = self._equations.links(self._linear)
        if len(lower):  # a gap is the difference of two intercepts
            firsts = np.array([each.parameters[0] for each in self._system.equations])
            identity = sparse.eye_array(self._system.size, format="csr")
            gaps = identity[firsts[lower]] - identity[firsts[lower + 1]]
            hessian = hessian + gaps.T @ sparse.diags_array(links) @ gaps
        return invert(hessian, self._kept)
