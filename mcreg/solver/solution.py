"""What the solver returns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcreg._scaling import Baseline, Scaling
from mcreg._types import Bools, Floats, Ints, Matrix, Sparse


@dataclass(frozen=True)
class Solution:
    """One fit of all responses. A constant response has no coefficients, and is alone."""

    x: Scaling
    y: Baseline
    coef: Sparse  # terms by responses, on the fitting scale
    level: Floats  # the linear predictor at the terms' origin, in the data's units
    labels: Ints
    precision: Floats  # of the responses that vary, on the fitting scale; empty if not estimated
    objective: float
    optimality: float
    converged: bool
    separated: bool  # it has no finite optimum, and so has not converged

    @property
    def selected(self) -> Ints:
        """The terms that any response has, in order."""
        return np.unique(self.coef.indices)

    def slopes(self) -> Sparse:
        """The coefficients in the data's units."""
        slopes = self.coef.copy()
        slopes.data *= np.repeat(self.y.scale, np.diff(slopes.indptr))
        slopes.data /= self.x.scale[slopes.indices]
        return slopes

    def intercepts(self) -> Floats:
        return self.level - np.asarray(self.slopes().T @ self.x.origin, dtype=np.float64)

    def linear(self, exog: Matrix) -> Floats:
        """The linear predictors without an offset."""
        # From centred columns, since intercept and slopes cancel where the means are large.
        used = self.selected
        coef: Floats = self.coef[used].toarray() * self.y.scale
        columns, shift = self.x.of_columns(used).apply(exog[:, used])
        linear: Floats = self.level + (columns @ coef - shift @ coef)
        return linear


@dataclass(frozen=True)
class Stretch:
    """The solutions of every variant at some consecutive alphas.

    Each distinct vector of coefficients is one of the `columns`, with the intercept last if the
    kernels fitted it. The other arrays run over alphas, variants and, where they have further axes,
    the responses that vary.
    """

    x: Scaling
    y: Baseline
    columns: Sparse
    column_responses: Ints
    column_of: Ints
    labels: Ints
    precision: Floats
    objective: Floats
    optimality: Floats
    converged: Bools
    separated: Bools  # all false, until a check marks some

    def __len__(self) -> int:
        return len(self.objective)

    def clusters(self, step: int, variant: int = 0) -> Ints:
        """A label for every response."""
        labels = len(self.y.scale) + np.arange(len(self.y.scale))
        labels[self.y.varying] = self.labels[step, variant]
        return labels

    def solution(self, step: int, variant: int = 0) -> Solution:
        r, responses = len(self.y.scale), self.y.varying
        chosen = self.columns[:, self.column_of[step, variant]]
        counts = np.zeros(r + 1, dtype=chosen.indptr.dtype)
        counts[responses + 1] = np.diff(chosen.indptr)
        coef = sparse.csc_array(
            (chosen.data, chosen.indices, np.cumsum(counts)), shape=(chosen.shape[0], r)
        )
        p = len(self.x.scale)
        return Solution(
            self.x,
            self.y,
            coef[:p],
            self.y.origin + self.y.start + coef[p:].toarray().sum(axis=0) * self.y.scale,
            self.clusters(step, variant),
            self.precision[step, variant],
            float(self.objective[step, variant]),
            float(self.optimality[step, variant]),
            bool(self.converged[step, variant] and not self.separated[step, variant]),
            bool(self.separated[step, variant]),
        )
