"""A sample whose terms are combined by a basis, and the way back from its solutions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mcreg._batches import batches
from mcreg._scaling import Scaling
from mcreg._types import Floats
from mcreg.solver.basis import Basis
from mcreg.solver.likelihood_sample import LikelihoodSample
from mcreg.solver.predictors import ScaledRows
from mcreg.solver.quadratic_sample import QuadraticSample
from mcreg.solver.sample import Sample
from mcreg.solver.solution import PathSegment
from mcreg.solver.squares_sample import SquaresSample

# A combination whose spread is under this share of its parts' has cancelled, but for rounding.
_CANCELLED = 1e-7


@dataclass(frozen=True)
class Rebasing:
    """Fits X T in place of X. Standardized coefficients under `zero_below` then become 0."""

    original: Sample
    basis: Basis
    zero_below: float = 0.0

    def sample(self) -> Sample:
        """The sample with the terms X T, which are not scaled again."""
        original, basis = self.original, self.basis
        if isinstance(original, QuadraticSample):
            return self._quadratic(original)
        assert isinstance(original, SquaresSample | LikelihoodSample)
        held = original.predictors
        if isinstance(held, ScaledRows):
            rows = held.with_matrix(basis.transform_any(held.matrix), basis.transform(held.shift))
            varies, x = self._scaling(rows.mean_squares())
            rebased: SquaresSample | LikelihoodSample
            rebased = replace(original, x=x, predictors=rows.scaled_by(varies))
        else:
            assert isinstance(original, SquaresSample)
            gram = basis.transform(basis.transform(held).T)
            varies, x = self._scaling(gram.diagonal())
            gram *= np.outer(varies, varies)
            rebased = replace(original, x=x, predictors=gram)
        if isinstance(rebased, SquaresSample):
            return replace(rebased, xy=(basis.transform(rebased.xy.T) * varies).T)
        return rebased

    def _quadratic(self, original: QuadraticSample) -> QuadraticSample:
        transform, (v, p) = self.basis.transform, original.means.shape
        gram = transform(transform(original.gram).T)
        varies, x = self._scaling(gram.diagonal())
        halfway = transform(original.hessians.reshape(v * p, p)).reshape(v, p, p)
        hessians = transform(halfway.swapaxes(1, 2).reshape(v * p, p)).reshape(v, p, p)
        return replace(
            original,
            x=x,
            gram=gram * np.outer(varies, varies),
            hessians=np.multiply(hessians, np.outer(varies, varies), order="C"),
            xy=(transform(original.xy.T) * varies).T,
            means=transform(original.means) * varies,
        )

    def restore(self, segment: PathSegment) -> PathSegment:
        """The solutions for the original terms."""
        height, width = segment.columns.shape
        parts = [
            sparse.csc_array(self._restore(segment, batch).T)
            for batch in batches(max(width, 1), height, scale=4)
        ]
        columns = sparse.csc_array(sparse.hstack(parts, "csc"))
        return replace(segment, x=self.original.x, columns=columns)

    def _restore(self, segment: PathSegment, batch: slice) -> Floats:
        """Some columns of the segment, as rows."""
        original, p = self.original, self.original.n_terms
        coef = self.basis.transposed().transform(segment.columns[:, batch].T.toarray())
        if self.zero_below:
            sizes = np.abs(coef[:, :p]) * original.x.spread
            responses = original.y.varying[segment.column_responses[batch]]
            sizes /= original.data.families.effect_units(original.y)[responses, None]
            dropped = coef[:, :p] * (sizes < self.zero_below)
            coef[:, :p] -= dropped
            if isinstance(original, LikelihoodSample):  # sparse terms keep a shift
                coef[:, p:] += dropped @ original.predictors.shift[:, :p].T
        return coef

    def _scaling(self, mean_squares: Floats) -> tuple[Floats, Scaling]:
        """1 for each column that varies and else 0, and the combined terms' spreads."""
        p = self.original.n_terms
        spread = np.sqrt(np.maximum(mean_squares, 0))
        spread[:p] *= spread[:p] > _CANCELLED * self.basis.spread_bound(self.original.x.spread)
        return np.sign(spread), Scaling(np.zeros(p), np.ones(p), spread[:p])
