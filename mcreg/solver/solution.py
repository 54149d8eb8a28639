"""What the solver returns."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mcreg._scaling import Scaling
from mcreg._types import Bools, Floats, Ints, Matrix, Sparse
from mcreg.families import Families, NullModel


@dataclass(frozen=True)
class Solution:
    """The coefficients of p terms for r responses. A constant response has none.

    The fields after `auxiliary` are a solver's findings. An average of fits goes without them.
    """

    x: Scaling
    y: NullModel
    coef: Sparse  # (p, r) on the fitting scale
    level: Floats  # (r,) the linear predictor at the terms' origin, in the data's units
    auxiliary: Floats  # (r, e) thresholds and dispersions
    labels: Ints | None = None  # (r,) of the clusters
    precision: Floats | None = None  # (v, v) of the responses that vary, on the fitting scale
    objective: float | None = None
    optimality: float | None = None
    converged: bool = True
    separated: bool = False  # it has no finite optimum, and so has not converged
    signs: Ints | None = None  # (r,) -1 for a response that follows its cluster reversed, else 1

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
        return self.level - self._level_of_slopes()

    def without_ordinal_intercepts(self, families: Families) -> "Solution":
        """The same fit, with each ordinal response's intercept moved into its thresholds."""
        if not (is_ordinal := families.is_ordinal).any():
            return self
        level = np.where(is_ordinal, self._level_of_slopes(), self.level)
        return replace(self, level=level, auxiliary=self.auxiliary + (level - self.level)[:, None])

    def _level_of_slopes(self) -> Floats:
        return np.asarray(self.slopes().T @ self.x.origin, dtype=np.float64)

    def linear(self, exog: Matrix) -> Floats:
        """The linear predictors without an offset."""
        # From centred columns, since intercept and slopes cancel where the means are large.
        used = self.selected
        coef: Floats = self.coef[used].toarray() * self.y.scale
        columns, shift = self.x.of_columns(used).apply(exog[:, used])
        linear: Floats = self.level + (columns @ coef - shift @ coef)
        return linear


@dataclass(frozen=True)
class PathSegment:
    """The solutions of every variant at some consecutive alphas.

    Variants often share a response's coefficients, so each distinct vector of them is stored once,
    as one of c `columns`. The intercept is last there, if the kernels fitted it. There are a
    alphas, k variants, and v responses that vary.
    """

    x: Scaling
    y: NullModel
    columns: Sparse  # (p, c) or (p + 1, c)
    column_responses: Ints  # (c,) positions among the responses that vary
    auxiliary: Floats  # (c, e)
    column_of: Ints  # (a, k, v)
    labels: Ints  # (a, k, v) of the clusters
    signs: Ints | None  # (a, k, v), if the problem has any
    precision: Floats  # (a, k, v, v), or empty
    objective: Floats  # (a, k), as are the rest
    optimality: Floats
    converged: Bools
    separated: Bools  # all false, until `mark_separation` finds some
    explained: "Sparse | None" = None  # (p, r) coefficients where adjusting terms fit exactly

    def __len__(self) -> int:
        return len(self.objective)

    def dense_columns(self, which: slice) -> tuple[Ints, Floats, Floats]:
        """The q terms that these columns use, their (c, q) slopes, and the intercepts."""
        # SciPy's indexing would take longer than the small fits that are scored.
        first, end, _ = which.indices(self.columns.shape[1])
        starts, p = self.columns.indptr[first : end + 1], len(self.x.scale)
        cells = slice(starts[0], starts[-1])
        rows, values = self.columns.indices[cells], self.columns.data[cells]
        is_used = np.zeros(p + 1, dtype=bool)
        is_used[rows] = is_used[p] = True
        used = is_used.nonzero()[0]
        coef = np.zeros((end - first, len(used)))
        coef[np.arange(end - first).repeat(np.diff(starts)), is_used.cumsum()[rows] - 1] = values
        return used[:-1], coef[:, :-1], coef[:, -1]

    def clusters(self, step: int, variant: int = 0) -> Ints:
        """The cluster of each response. A constant one is alone."""
        labels = len(self.y.scale) + np.arange(len(self.y.scale))
        labels[self.y.varying] = self.labels[step, variant]
        return labels

    def auxiliary_of(self, column_of: Ints) -> Floats:
        """(..., r, e) the auxiliary parameters, for a part (..., v) of `column_of`.

        A constant response has those of the null model.
        """
        auxiliary = np.tile(self.y.auxiliary, (*column_of.shape[:-1], 1, 1))
        auxiliary[..., self.y.varying, :] = self.auxiliary[column_of]
        return auxiliary

    def solution(self, step: int, variant: int = 0) -> Solution:
        p, r, responses = len(self.x.scale), len(self.y.scale), self.y.varying
        chosen = self.columns[:, self.column_of[step, variant]]
        level, signs = self.y.origin + self.y.start, None
        if chosen.shape[0] > p:
            level[responses] += chosen[p:].toarray().sum(axis=0) * self.y.scale[responses]
            chosen = chosen[:p]
        counts = np.zeros(r + 1, dtype=chosen.indptr.dtype)
        counts[responses + 1] = np.diff(chosen.indptr)
        coef = sparse.csc_array((chosen.data, chosen.indices, np.cumsum(counts)), shape=(p, r))
        if self.signs is not None:
            signs = np.ones(r, dtype=int)
            signs[responses] = self.signs[step, variant]
        return Solution(
            self.x,
            self.y,
            coef if self.explained is None else sparse.csc_array(coef + self.explained),
            level,
            self.auxiliary_of(self.column_of[step, variant]),
            self.clusters(step, variant),
            self.precision[step, variant] if self.precision.size else None,
            float(self.objective[step, variant]),
            float(self.optimality[step, variant]),
            bool(self.converged[step, variant] and not self.separated[step, variant]),
            bool(self.separated[step, variant]),
            signs,
        )
