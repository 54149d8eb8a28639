"""What the solver returns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcreg._types import Bools, Floats, Ints
from mcreg.solver.sample import Scaling


@dataclass(frozen=True)
class Solution:
    """One fit of all responses. A constant response has no coefficients, and is alone."""

    x: Scaling
    y: Scaling
    coef: "sparse.csc_array[np.float64]"  # terms by responses, on the fitting scale
    labels: Ints
    objective: float
    optimality: float
    converged: bool

    def slopes(self) -> "sparse.csc_array[np.float64]":
        """The coefficients in the data's units."""
        slopes = self.coef.copy()
        slopes.data *= np.repeat(self.y.scale, np.diff(slopes.indptr))
        slopes.data /= self.x.scale[slopes.indices]
        return slopes

    def intercepts(self) -> Floats:
        return self.y.origin - np.asarray(self.slopes().T @ self.x.origin, dtype=np.float64)

    def predict(self, exog: Floats) -> Floats:
        # From centred columns, since intercept and slopes cancel where the means are large.
        used = np.unique(self.coef.indices)
        slopes: Floats = self.slopes()[used].toarray()
        return self.y.origin + (exog[:, used] - self.x.origin[used]) @ slopes


@dataclass(frozen=True)
class Stretch:
    """The solutions of every variant at some consecutive alphas.

    Each distinct vector of coefficients is one of the `columns`. The other arrays run over
    alphas, variants and, where they have a third axis, the responses that vary.
    """

    x: Scaling
    y: Scaling
    columns: "sparse.csc_array[np.float64]"
    column_responses: Ints
    column_of: Ints
    labels: Ints
    objective: Floats
    optimality: Floats
    converged: Bools

    def __len__(self) -> int:
        return len(self.objective)

    def solution(self, step: int, variant: int = 0) -> Solution:
        r, responses = len(self.y.scale), self.y.varying
        chosen = self.columns[:, self.column_of[step, variant]]
        counts = np.zeros(r + 1, dtype=chosen.indptr.dtype)
        counts[responses + 1] = np.diff(chosen.indptr)
        labels = np.arange(r, 2 * r)
        labels[responses] = self.labels[step, variant]
        return Solution(
            self.x,
            self.y,
            sparse.csc_array(
                (chosen.data, chosen.indices, np.cumsum(counts)), shape=(chosen.shape[0], r)
            ),
            labels,
            float(self.objective[step, variant]),
            float(self.optimality[step, variant]),
            bool(self.converged[step, variant]),
        )
