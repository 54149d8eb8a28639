"""A sample for any families and any weights by cell, whose loss is summed row by row."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mcreg._caching import cached_property
from mcreg._scaling import Scaling
from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.families import NullModel
from mcreg.families.base import of_responses
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.loss.likelihood import Likelihood
from mcreg.solver.kernels.loss.objective import Objective
from mcreg.solver.kernels.penalty.penalties import Penalty
from mcreg.solver.predictors import ScaledRows, scaled_predictors
from mcreg.solver.sample import Memory, Sample
from mcreg.solver.term_fusion import TermFusion


@dataclass(frozen=True)
class LikelihoodSample(Sample):
    """The tables are column-major, for the v responses that vary."""

    predictors: ScaledRows
    endog: Floats  # (n, v) less their origin
    weights: Floats  # (n, 1) or (n, v); each column sums to 1
    offset: Floats  # (n, 1) or (n, v)
    residuals: Floats  # (n, v) of the null model, weighted so that X' residuals is `null_scores`
    # (v,) about the largest curvature of the loss, and the size of the linear predictor. The
    # kernel judges from them what precision rounding allows.
    max_curvatures: Floats
    base_sizes: Floats

    @classmethod
    def of_rows(cls, data: Dataset, rows: Ints, control: Control, memory: Memory) -> Self:
        predictors, x = scaled_predictors(data, rows, control, add_constant=data.schema.intercept)
        tables = data.net_endog[rows], data.net_offset[rows]
        return cls.of(data, rows, control, memory, predictors, x, data.null_model(rows), *tables)

    @classmethod
    def of(
        cls,
        data: Dataset,
        rows: Ints,
        control: Control,
        memory: Memory,
        predictors: ScaledRows,
        x: Scaling,
        y: NullModel,
        endog: Floats,
        offset: Floats,
    ) -> Self:
        """Make the sample from terms that are scaled already, and end with the base terms.

        `endog` is (n, r), `offset` (n, 1) or (n, r), and `y` is their null model.
        """
        schema, weights = data.schema, data.shares(rows)
        families, varies = data.families.at(y.auxiliary).take(y.varying), y.spread > 0
        endog, weights, offset = (
            np.asfortranarray(of_responses(table, varies))
            for table in (endog - y.origin, weights, offset)
        )
        linear = y.start[varies] + offset
        relative_weights = weights / predictors.root[:, None]  # the predictors carry the rest
        residuals = relative_weights * families.score(endog, linear) * y.slope_factor[varies]
        if data.fuse_intercept and varies.any() and not schema.common_scale:
            y, endog = _with_common_intercept(y, endog, data)
        curvatures = np.maximum(families.peak_curvature(endog), families.curvature(endog, linear))
        curvatures = np.linalg.norm(relative_weights * curvatures, axis=0)
        sizes = np.sqrt(np.sum(weights * endog**2, axis=0))
        sizes = np.where(families.is_linear, sizes, 1 + np.abs(linear).max(axis=0))
        bounds = curvatures * y.curvature_factor[varies], sizes / y.scale[varies]
        tables = endog, weights, offset, residuals
        return cls(data, rows, control, memory, len(rows), x, y, predictors, *tables, *bounds)

    @property
    def n_base(self) -> int:
        return len(self.predictors.shift)

    @cached_property
    def null_scores(self) -> Floats:
        return self.predictors.products(self.residuals)[: self.n_terms]

    @property
    def max_curvature(self) -> float:
        return float(self.max_curvatures.max())

    def null_curvatures(self) -> Floats:
        """(n, v) the weighted curvature of each cell's loss under the null model."""
        y, linear = self.y, self.y.start[self.y.varying] + self.offset
        curvatures = self.families.curvature(self.endog, linear) * y.curvature_factor[y.varying]
        return self.weights * np.maximum(curvatures, np.finfo(float).tiny)

    def from_kernel(self, found: Floats, responses: Ints) -> Floats:
        return self.families.from_kernels(found, responses, self.endog, self.weights)

    def gram_of(self, terms: Ints) -> Floats:
        return self.predictors.gram_between(terms, terms, self.control)

    def fit_products(self, left: Floats, right: Floats) -> Floats:
        return self.predictors.fit_products(left, right)

    def objective(self, penalty: Penalty, fusion: TermFusion | None = None) -> Objective:
        data, families, varying = self.data, self.families, self.y.varying
        predictors, spread = self.predictors, self.y.spread[varying]
        curvature = self.term_spreads**2
        if data.fuse_intercept:  # fusion then sees the whole fit, however its terms are centred
            curvature += predictors.shift[0] ** 2
            predictors = predictors.with_means()
        if fusion is not None:
            curvature[: self.n_terms] += fusion.curvature
            root = fusion.graph.root(self.control)
            predictors = predictors.with_rows(root, math.sqrt(fusion.strength), self.control)
        units, loss_weight = np.where(families.is_linear, 1, spread), 1 / self.y.loss_unit[varying]
        return Likelihood(
            predictors.storage(),
            penalty,
            curvature,
            self.residuals.T @ self.residuals / np.outer(units, units),
            families=families.kernels(self.endog, self.weights),
            offset=self.offset,
            start=self.y.start[varying],
            root=predictors.root,
            n_base=self.n_base,
            free=predictors.base,
            scale=self.y.scale[varying],
            loss_weight=loss_weight,
            is_tempered=families.fits_dispersion & data.schema.common_scale,
            spread=spread,
            null_deviance=self.y.null_deviance[varying],
            least_loss=loss_weight * np.sum(self.weights * families.least_loss(self.endog), axis=0),
            max_curvature=self.max_curvatures,
            base_size=self.base_sizes,
        )


def _with_common_intercept(y: NullModel, endog: Floats, data: Dataset) -> tuple[NullModel, Floats]:
    """Measure all intercepts from one level, since fusion is to compare them.

    Their mean saves digits, but a reversed response must be mirrored at 0.
    """
    levels, is_linear = (y.origin + y.start)[y.varying], data.families.is_linear
    apart = np.zeros(len(y.scale))
    apart[y.varying] = levels - (0 if data.has_signs else levels.mean())
    moved = replace(y, origin=y.origin - apart * is_linear, start=y.start - apart * ~is_linear)
    return moved, endog + (apart * is_linear)[y.varying]
