"""The regression of the other terms on the adjusting ones, and the way back from their residuals.

The fit is  η = Z A + X̃ B,  for the adjusting terms Z and the residuals X̃ of the others. To the
solver, an adjusting term is then like a constant one: its residuals are 0.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from mcreg._scaling import COLLINEAR, Scaling
from mcreg._types import Bools, Floats, Ints, Sparse
from mcreg.data.tables.matrices import as_dense
from mcreg.solver.predictors import ScaledRows
from mcreg.solver.solution import PathSegment


@dataclass(frozen=True)
class Adjustment:
    """The regression on k adjusting terms Z. They span d dimensions: fewer than k, if collinear.

    Z is standardized, and its product with `directions` is orthonormal.
    """

    terms: Ints  # (k,)
    x: Scaling  # of all p terms in a solution: Z's own, and that of the residuals for the others
    rescaling: Floats  # (p,) from the scale that the terms had before, to `x`
    directions: Floats  # (k, d)
    loadings: Floats  # (d, p) of the other terms on the directions, as far as they were taken off
    # The r responses' fit on Z. A sample fills these in, once it has their null model.
    effects: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (d, r) coefficients
    null_deviance: Floats = field(default_factory=lambda: np.empty(0))  # (r,) without Z
    separated: Bools | None = None  # (r,) whether Z alone predicts some rows perfectly

    @staticmethod
    def of(terms: Ints, products: Floats, x: Scaling, standardize: bool) -> "Adjustment":
        """Regress all terms on the adjusting `terms`, from (k, p) Z'WX on the scale `x`."""
        own = Scaling.of(x.origin[terms], (x.spread * x.scale)[terms] ** 2, standardize=True)
        standardizing = x.scale[terms] * own.multiplier
        products = products * standardizing[:, None]
        variances, vectors = np.linalg.eigh(products[:, terms] * standardizing)
        is_kept = variances > COLLINEAR
        directions = vectors[:, is_kept] / np.sqrt(variances[is_kept]) * own.spread[:, None]
        loadings = directions.T @ products
        new = x.of_residuals(np.sum(loadings**2, axis=0), standardize)
        new.scale[terms], new.spread[terms] = own.scale, own.spread
        rescaling = x.scale * new.multiplier
        loadings *= rescaling
        loadings[:, terms] = 0
        return Adjustment(terms, new, rescaling, directions, loadings)

    @property
    def basis(self) -> Floats:
        """(k, d) the `directions`, for Z on the scale that it had before."""
        return self.rescaling[self.terms, None] * self.directions

    @property
    def residual_rescaling(self) -> Floats:
        """As `rescaling`, with 0 for Z, whose residuals are rounding."""
        return self.rescaling * (self.residual_x.spread > 0)

    @property
    def residual_x(self) -> Scaling:
        """The terms' scaling as the solver sees it, in which the adjusting ones are constant."""
        spread = self.x.spread.copy()
        spread[self.terms] = 0
        return replace(self.x, spread=spread)

    def null_coef(self) -> Sparse:
        """(p, r) the coefficients of the null model, on the fitting scale."""
        return self._placed(self.directions @ self.effects, len(self.x.scale))

    def restore(self, segment: PathSegment) -> PathSegment:
        """Turn solutions for the residuals into those for the terms, adjusting ones included."""
        p, y, (d, _) = len(self.x.scale), segment.y, self.effects.shape
        columns = segment.columns
        own = self.effects[:, y.varying[segment.column_responses]] - self.loadings @ columns[:p]
        if columns.shape[0] > p:  # the kernel has fitted the base, of which the directions are last
            height = columns.shape[0] - d
            own, columns = own + columns[height:].toarray(), columns[:height]
        return replace(
            segment,
            x=self.x,
            y=replace(y, null_deviance=self.null_deviance),
            columns=sparse.csc_array(
                columns + self._placed(self.directions @ own, columns.shape[0])
            ),
            explained=self._placed(self.directions @ self.effects * (y.spread == 0), p),
        )

    def _placed(self, rows: Floats, height: int) -> Sparse:
        """A sparse matrix of this `height`, with the (k, c) `rows` at the adjusting terms."""
        at, columns = np.nonzero(rows)
        places = self.terms[at].astype(np.int32), columns.astype(np.int32)
        return sparse.csc_array((rows[at, columns], places), shape=(height, rows.shape[1]))


def adjusted_rows(
    predictors: ScaledRows, x: Scaling, terms: Ints, standardize: bool
) -> tuple[ScaledRows, Adjustment]:
    """Regress the adjusting `terms` out of the `predictors`, which are overwritten."""
    own = predictors.of_columns(terms)
    columns = as_dense(own.matrix) - own.base @ own.shift
    adjustment = Adjustment.of(terms, predictors.products(columns).T, x, standardize)
    residuals = predictors.centred_on(columns @ adjustment.basis)
    return residuals.scaled_by(adjustment.residual_rescaling), adjustment
