"""Training rows on the fitting scale, and the objective that they give."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcreg._caching import cached_property
from mcreg._types import Floats
from mcreg.solver.kernels.loss.likelihood import Likelihood
from mcreg.solver.kernels.loss.objective import Objective
from mcreg.solver.kernels.loss.squared_error import SquaredError
from mcreg.solver.kernels.penalty.penalties import Penalty
from mcreg.solver.kernels.storage.base import Storage
from mcreg.solver.kernels.storage.dense import GramStorage
from mcreg.solver.measuring import scale_into
from mcreg.solver.moments import Moments
from mcreg.solver.null_model import NullModel, null_model
from mcreg.solver.predictors import ScaledRows, scaled_predictors
from mcreg.solver.products import row_batches
from mcreg.solver.scaling import Baseline, Scaling
from mcreg.solver.term_fusion import TermFusion
from mcreg.solver.training import Training


@dataclass(frozen=True)
class Sample:
    """A constant response has nothing to fit: the objective has only those that vary."""

    training: Training
    x: Scaling
    y: Baseline

    @staticmethod
    def of(training: Training, n_threads: int = 1) -> "Sample":
        data, rows, control = training.data, training.rows, training.control
        if data.takes_moments(len(rows)):
            return SquaresSample.from_moments(training, Moments.of(data, rows, control, n_threads))
        if data.is_least_squares:
            return SquaresSample.from_rows(training)
        predictors, x = scaled_predictors(data, rows, control, add_constant=data.intercept)
        null = null_model(data, rows)
        return LikelihoodSample(training, x, null.y, predictors, null)

    @property
    def n_rows(self) -> int:
        return self.training.n_rows

    @property
    def n_terms(self) -> int:
        return len(self.x.scale)

    @property
    def n_varying(self) -> int:
        return len(self.y.varying)

    @property
    def has_intercept_term(self) -> bool:
        """Whether the kernels fit the intercept, as one more term after the others."""
        return False

    @property
    def term_spreads(self) -> Floats:
        """Of the kernels' terms."""
        return np.append(self.x.spread, [1.0] * self.has_intercept_term)

    @property
    def information(self) -> float:
        """About how many coefficients a typical response can tell apart."""
        return self.n_rows

    @property
    def alpha_unit(self) -> float:
        """The scale of alpha: 1 on standardized Gaussian data."""
        return self.x.typical_spread * self.y.typical_spread

    @property
    def null_pulls(self) -> Floats:
        """The mean products of the terms with the residuals of the null model."""
        raise NotImplementedError

    @property
    def stiffness(self) -> float:
        """About the largest second derivative of the loss."""
        return 1.0

    def objective(self, penalty: Penalty, fusion: TermFusion | None = None) -> Objective:
        raise NotImplementedError


@dataclass(frozen=True)
class SquaresSample(Sample):
    """Complete Gaussian data, where cross-products stand in for the responses."""

    predictors: ScaledRows | Floats  # or their Gram matrix
    xy: Floats
    yy: Floats

    @staticmethod
    def from_rows(training: Training) -> "SquaresSample":
        data, rows, control = training.data, training.rows, training.control
        predictors, x = scaled_predictors(data, rows, control)
        endog = np.empty((len(rows), data.endog.shape[1]), order="F")
        shares = data.row_shares(rows)
        y = scale_into(
            endog, data.endog, rows, shares, data.intercept, data.standardize_endog, control
        )
        endog = endog[:, y.varying]
        gram = predictors.small_gram(control)
        return SquaresSample(
            training,
            x,
            Baseline.gaussian(y),
            predictors if gram is None else gram,
            predictors.products(endog),
            endog.T @ endog,
        )

    @staticmethod
    def from_moments(training: Training, moments: Moments) -> "SquaresSample":
        data = training.data
        p = data.exog.shape[1]
        origin = moments.mean if data.intercept else np.zeros_like(moments.mean)
        squares, terms, responses = moments.mean_squares(origin), slice(p), slice(p, None)
        x = Scaling.of(origin[terms], squares[terms], data.standardize)
        y = Scaling.of(origin[responses], squares[responses], data.standardize_endog)
        multiplier = np.concatenate([x.multiplier, y.multiplier])
        products = partial(moments.mean_products, origin, multiplier)
        return SquaresSample(
            training,
            x,
            Baseline.gaussian(y),
            products(terms, terms),
            products(terms, responses)[:, y.varying],
            products(responses, responses)[np.ix_(y.varying, y.varying)],
        )

    @property
    def null_pulls(self) -> Floats:
        return self.xy

    def storage(self) -> Storage:
        held = self.predictors
        return held.storage() if isinstance(held, ScaledRows) else GramStorage(held)

    def objective(self, penalty: Penalty, fusion: TermFusion | None = None) -> Objective:
        if fusion is None:
            return SquaredError(self.storage(), penalty, self.x.spread**2, self.xy, self.yy)
        held, control = self.predictors, self.training.control
        gram = held.gram(control).T if isinstance(held, ScaledRows) else np.array(held.T, order="F")
        for rows in row_batches(gram.shape, control):
            gram.T[rows] += fusion.strength * fusion.graph.matrix[rows]
        curvature = self.x.spread**2 + fusion.curvature
        return SquaredError(GramStorage(gram), penalty, curvature, self.xy, self.yy)


@dataclass(frozen=True)
class LikelihoodSample(Sample):
    """Any family, with a weight for each cell."""

    predictors: ScaledRows
    null: NullModel

    @property
    def has_intercept_term(self) -> bool:
        return self.training.data.intercept

    @property
    def information(self) -> float:
        # Where events are rare, it is they that count.
        variance = np.median(self.y.spread[self.y.varying]) ** 2
        return self.n_rows * (1.0 if self.training.data.is_gaussian else min(float(variance), 1.0))

    @property
    def alpha_unit(self) -> float:
        # A power of ten leaves the rungs of the ladder in place, so that all folds share them.
        return float(10.0 ** round(math.log10(super().alpha_unit)))

    @cached_property
    def null_pulls(self) -> Floats:
        return self.predictors.products(self.null.residuals)[: self.n_terms]

    @property
    def stiffness(self) -> float:
        return float(self.null.stiffness.max())

    def objective(self, penalty: Penalty, fusion: TermFusion | None = None) -> Objective:
        data, null, varying = self.training.data, self.null, self.y.varying
        predictors, spread = self.predictors, self.y.spread[varying]
        curvature = self.term_spreads**2
        if data.fuse_intercept:  # fusion then sees the whole fit, however its terms are centred
            curvature += predictors.shift**2
            predictors = predictors.unshifted()
        if fusion is not None:
            curvature[: self.n_terms] += fusion.curvature
            control = self.training.control
            root = fusion.graph.root(control)
            predictors = predictors.with_rows(root, math.sqrt(fusion.strength), control)
        likeness = null.residuals.T @ null.residuals
        return Likelihood(
            predictors.storage(),
            penalty,
            curvature,
            likeness if data.is_gaussian else likeness / np.outer(spread, spread),
            families=[data.family.kernel()] * len(varying),
            endog=null.endog,
            weights=null.weights,
            offset=null.offset,
            start=self.y.start[varying],
            root=predictors.root,
            intercept=data.intercept,
            fuse_intercept=data.fuse_intercept,
            spread=spread,
            null_deviance=self.y.null_deviance[varying],
            least_loss=np.sum(null.weights * data.family.least_loss(null.endog), axis=0),
            max_curvature=null.stiffness,
            base_size=null.base_size,
        )
