"""A sample for least squares with one weight a row, where cross-products replace the responses."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from mcreg._scaling import Scaling
from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.moments import Moments
from mcreg.families import NullModel
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.loss.objective import Objective
from mcreg.solver.kernels.loss.squared_error import SquaredError
from mcreg.solver.kernels.penalty.penalties import Penalty
from mcreg.solver.kernels.storage.base import Storage
from mcreg.solver.kernels.storage.dense import GramStorage
from mcreg.solver.measuring import scale_into
from mcreg.solver.predictors import ScaledRows, scaled_predictors
from mcreg.solver.products import row_batches
from mcreg.solver.sample import Memory, Sample
from mcreg.solver.term_fusion import TermFusion


@dataclass(frozen=True)
class SquaresSample(Sample):
    """X and Y are on the fitting scale, and W has the rows' weights, which sum to 1."""

    predictors: ScaledRows | Floats  # sqrt(W) X, or (p, p) X'WX
    xy: Floats  # (p, v) X'WY
    yy: Floats  # (v, v) Y'WY

    @classmethod
    def of_rows(cls, data: Dataset, rows: Ints, control: Control, memory: Memory) -> Self:
        schema, shares = data.schema, data.row_shares(rows)
        predictors, x = scaled_predictors(data, rows, control)
        endog = np.empty((len(rows), len(schema.responses)), order="F")
        y = scale_into(
            endog, data.net_endog, rows, shares, schema.intercept, schema.common_scale, control
        )
        endog, null = endog[:, y.varying], NullModel.of_least_squares(y)
        xy, yy, gram = predictors.products(endog), endog.T @ endog, predictors.small_gram(control)
        held = predictors if gram is None else gram
        return cls(data, rows, control, memory, len(rows), x, null, held, xy, yy)

    @classmethod
    def of_moments(
        cls, moments: Moments, data: Dataset, rows: Ints, control: Control, memory: Memory
    ) -> Self:
        schema, p = data.schema, len(data.schema.terms)
        origin = moments.mean if schema.intercept else np.zeros_like(moments.mean)
        squares, terms, responses = moments.mean_squares(origin), slice(p), slice(p, None)
        x = Scaling.of(origin[terms], squares[terms], schema.standardize)
        y = Scaling.of(origin[responses], squares[responses], schema.common_scale)
        products = partial(moments.mean_products, origin, np.append(x.multiplier, y.multiplier))
        xx, xy = products(terms, terms), products(terms, responses)[:, y.varying]
        yy = products(responses, responses)[np.ix_(y.varying, y.varying)]
        null = NullModel.of_least_squares(y)
        return cls(data, rows, control, memory, moments.n_rows, x, null, xx, xy, yy)

    @property
    def alpha_unit(self) -> float:
        return self.x.typical_spread * self.y.typical_spread

    @property
    def null_scores(self) -> Floats:
        return self.xy

    def gram_of(self, terms: Ints) -> Floats:
        if isinstance(held := self.predictors, ScaledRows):
            return held.gram_between(terms, terms, self.control)
        return np.asarray(held[np.ix_(terms, terms)])

    def fit_products(self, left: Floats, right: Floats) -> Floats:
        if isinstance(held := self.predictors, ScaledRows):
            return held.fit_products(left, right)
        return left.T @ held @ right

    def storage(self) -> Storage:
        held = self.predictors
        return held.storage() if isinstance(held, ScaledRows) else GramStorage(held)

    def objective(self, penalty: Penalty, fusion: TermFusion | None = None) -> Objective:
        if fusion is None:
            return SquaredError(self.storage(), penalty, self.x.spread**2, self.xy, self.yy)
        held, control = self.predictors, self.control
        gram = held.gram(control).T if isinstance(held, ScaledRows) else np.array(held.T, order="F")
        for rows in row_batches(gram.shape, control):
            gram.T[rows] += fusion.strength * fusion.graph.matrix[rows]
        curvature = self.x.spread**2 + fusion.curvature
        return SquaredError(GramStorage(gram), penalty, curvature, self.xy, self.yy)
