"""A sample whose loss is a quadratic for each response, with a Hessian of its own."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from mcreg._scaling import Scaling
from mcreg._types import Floats, Ints, Sparse
from mcreg.data.cell_moments import CellMoments
from mcreg.data.dataset import Dataset
from mcreg.families import NullModel
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.loss.objective import Objective
from mcreg.solver.kernels.loss.quadratic_loss import QuadraticLoss
from mcreg.solver.kernels.penalty.penalties import Penalty
from mcreg.solver.kernels.storage.dense import GramStorage
from mcreg.solver.sample import Memory, Sample
from mcreg.solver.term_fusion import TermFusion

# A term is constant for a response in whose cells it has under this share of its variance.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class QuadraticSample(Sample):
    """Response k has the loss  deviances[k] / 2 - xy[:, k] @ b + b @ hessians[k] @ b / 2.

    Its intercept has been eliminated: at the slopes b it is  levels[k] - means[k] @ b,  measured
    from that of the null model `y`. All arrays are on the fitting scale, for the v responses that
    vary. Without an intercept, nothing is centred, and `means` and `levels` are 0.
    """

    gram: Floats  # (p, p) X'WX under the rows' weights, for fusion
    hessians: Floats  # (v, p, p) centred under each response's own weights
    xy: Floats  # (p, v)
    yy: Floats  # (v, v) products of the null model's residuals, from which clusters start
    deviances: Floats  # (v,) the mean deviance at b = 0
    means: Floats  # (v, p) of the terms, under each response's weights
    levels: Floats  # (v,)

    @classmethod
    def of_moments(
        cls, moments: CellMoments, data: Dataset, rows: Ints, control: Control, memory: Memory
    ) -> Self:
        """Least squares in which each response has weights of its own, as with missing cells."""
        schema, terms, every = data.schema, moments.terms, slice(None)
        origin = terms.mean * schema.intercept
        x = Scaling.of(origin, terms.mean_squares(origin), schema.standardize)
        gram = terms.mean_products(origin, x.multiplier, every, every)

        inverse, uncentred = moments.inverse_weights, moments.means * (not schema.intercept)
        squares = moments.products.diagonal(axis1=1, axis2=2) * inverse[:, None] + uncentred**2
        y = Scaling.of(moments.means[:, -1] * schema.intercept, squares[:, -1], schema.common_scale)
        multipliers = x.multiplier * (squares[:, :-1] > _ROUNDING * (x.spread * x.scale) ** 2)
        p, v = len(gram), len(y.varying)
        hessians, xy = np.empty((v, p, p)), np.empty((p, v))
        for place, k in enumerate(y.varying):
            control.raise_if_stopped()
            products = moments.products[k]
            if not schema.intercept:
                products = products + np.outer(moments.weights[k] * uncentred[k], uncentred[k])
            scale = multipliers[k] * inverse[k]
            np.multiply(products[:-1, :-1], np.outer(scale, multipliers[k]), out=hessians[place])
            xy[:, place] = products[-1, :-1] * scale / y.scale[k]

        yy = moments.residual_products(y.origin) * np.outer(y.multiplier, y.multiplier)
        means = (moments.means[y.varying, :-1] - origin) * x.multiplier * schema.intercept
        null = NullModel.of_least_squares(y)
        arrays = gram, hessians, xy, yy[np.ix_(y.varying, y.varying)], null.null_deviance[y.varying]
        shared = data, rows, control, memory, terms.n_rows
        return cls(*shared, x, null, *arrays, means, np.zeros(len(means)))

    @property
    def null_scores(self) -> Floats:
        return self.xy

    @property
    def curvatures(self) -> Floats:
        """(p, v) the diagonals of the Hessians."""
        return self.hessians.diagonal(axis1=1, axis2=2).T

    @property
    def max_curvatures(self) -> Floats:
        """(v,) about the second derivative of each loss in the linear predictor."""
        terms = self.x.varying
        ratios = self.curvatures[terms] / self.x.spread[terms, None] ** 2
        largest = ratios.max(axis=0, initial=0)
        return np.where(largest > 0, largest, 1)

    @property
    def max_curvature(self) -> float:
        return float(self.max_curvatures.max())

    def with_intercepts(self, columns: Sparse, responses: Ints) -> Sparse:
        (p, width), starts = columns.shape, columns.indptr
        column = np.repeat(np.arange(width), np.diff(starts))
        parts = columns.data * self.means[responses[column], columns.indices]
        intercepts = self.levels[responses] - np.bincount(column, parts, minlength=width)
        values = np.insert(columns.data, starts[1:], intercepts)
        terms = np.insert(columns.indices, starts[1:], p)
        moved: Any = starts + np.arange(width + 1, dtype=starts.dtype)
        return sparse.csc_array((values, terms, moved), shape=(p + 1, width))

    def gram_of(self, terms: Ints) -> Floats:
        return np.asarray(self.gram[np.ix_(terms, terms)])

    def fit_products(self, left: Floats, right: Floats) -> Floats:
        return left.T @ self.gram @ right

    def objective(self, penalty: Penalty, fusion: TermFusion | None = None) -> Objective:
        gram, hessians, diagonal = self.gram, self.hessians, self.x.spread**2
        if fusion is not None:
            pull = fusion.strength * fusion.graph.matrix
            gram, hessians, diagonal = gram + pull, hessians + pull, diagonal + fusion.curvature
        return QuadraticLoss(
            GramStorage(np.asfortranarray(gram)),
            penalty,
            diagonal,
            self.xy,
            self.yy,
            hessians=hessians,
            deviances=self.deviances,
            spread=self.y.spread[self.y.varying],
            max_curvature=self.max_curvatures,
        )
