"""Training rows on the fitting scale, and the objective that they give."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.baseline import NullModel, null_model
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.likelihood import Likelihood
from mcreg.solver.kernels.objective import Objective
from mcreg.solver.kernels.penalties import Penalty
from mcreg.solver.kernels.squares import SquaredError
from mcreg.solver.kernels.storage import GramStorage
from mcreg.solver.moments import Moments
from mcreg.solver.predictors import Rows, scale_into, scaled_predictors
from mcreg.solver.scaling import Baseline, Scaling


@dataclass(frozen=True)
class Sample:
    """A constant response has nothing to fit: the objective has only those that vary."""

    n_rows: int
    x: Scaling
    y: Baseline

    @staticmethod
    def of(data: Data, rows: Ints, control: Control) -> "Sample":
        if data.takes_moments(len(rows)):
            return SquaresSample.from_moments(data, Moments.of(data, rows, control))
        if data.is_least_squares:
            return SquaresSample.from_rows(data, rows, control)
        predictors, x = scaled_predictors(data, rows, control, add_constant=data.intercept)
        null = null_model(data, rows)
        return LikelihoodSample(len(rows), x, null.y, data, predictors, null)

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

    def objective(self, penalty: Penalty) -> Objective:
        raise NotImplementedError


@dataclass(frozen=True)
class SquaresSample(Sample):
    """Complete Gaussian data, where cross-products stand in for the responses."""

    predictors: Rows | Floats  # or their Gram matrix
    xy: Floats
    yy: Floats

    @staticmethod
    def from_rows(data: Data, rows: Ints, control: Control) -> "SquaresSample":
        predictors, x = scaled_predictors(data, rows, control)
        endog = np.empty((len(rows), data.endog.shape[1]), order="F")
        shares = data.row_shares(rows)
        y = scale_into(
            endog, data.endog, rows, shares, data.intercept, data.standardize_endog, control
        )
        endog = endog[:, y.varying]
        gram = predictors.small_gram()
        return SquaresSample(
            len(rows),
            x,
            Baseline.gaussian(y),
            predictors if gram is None else gram,
            predictors.products(endog),
            endog.T @ endog,
        )

    @staticmethod
    def from_moments(data: Data, moments: Moments) -> "SquaresSample":
        p = data.exog.shape[1]
        origin = moments.mean if data.intercept else np.zeros_like(moments.mean)
        products = moments.mean_products(origin)
        x = Scaling.of(origin[:p], products.diagonal()[:p], data.standardize)
        y = Scaling.of(origin[p:], products.diagonal()[p:], data.standardize_endog)
        multiplier = np.concatenate([x.multiplier, y.multiplier])
        products *= np.outer(multiplier, multiplier)
        responses = p + y.varying
        return SquaresSample(
            moments.n_rows,
            x,
            Baseline.gaussian(y),
            np.asfortranarray(products[:p, :p].T),
            products[responses, :p].T,
            products[np.ix_(responses, responses)],
        )

    @property
    def null_pulls(self) -> Floats:
        return self.xy

    def objective(self, penalty: Penalty) -> Objective:
        held = self.predictors
        storage = held.storage() if isinstance(held, Rows) else GramStorage(held)
        return SquaredError(storage, penalty, self.x.spread**2, self.xy, self.yy)


@dataclass(frozen=True)
class LikelihoodSample(Sample):
    """Any family, with a weight for each cell."""

    data: Data
    predictors: Rows
    null: NullModel

    @property
    def has_intercept_term(self) -> bool:
        return self.data.intercept

    @property
    def information(self) -> float:
        # Where events are rare, it is they that count.
        variance = np.median(self.y.spread[self.y.varying]) ** 2
        return self.n_rows * (1.0 if self.data.is_gaussian else min(float(variance), 1.0))

    @property
    def alpha_unit(self) -> float:
        # A power of ten leaves the rungs of the ladder in place, so that all folds share them.
        return float(10.0 ** round(math.log10(super().alpha_unit)))

    @cached_property
    def null_pulls(self) -> Floats:
        return self.predictors.products(self.null.residuals)[: self.n_terms]

    def objective(self, penalty: Penalty) -> Objective:
        data, null, varying = self.data, self.null, self.y.varying
        predictors, spread = self.predictors, self.y.spread[varying]
        curvature = np.append(self.x.spread**2, [1.0] * data.intercept)
        if data.fuse_intercept:  # fusion then sees the whole fit, however its terms are centred
            curvature += predictors.shift**2
            predictors = Rows(predictors.matrix, np.zeros(len(curvature)), predictors.root)
        likeness = null.residuals.T @ null.residuals
        return Likelihood(
            predictors.storage(),
            penalty,
            curvature,
            likeness if data.is_gaussian else likeness / np.outer(spread, spread),
            family=data.family.kernel(),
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
            stiffness=null.stiffness,
            base_size=null.base_size,
        )
