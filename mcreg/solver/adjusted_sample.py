"""Samples from which the adjusting terms have been regressed out."""

from dataclasses import replace

import numpy as np

from mcreg._scaling import COLLINEAR
from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.families import NullModel
from mcreg.solver.adjustment import Adjustment, adjusted_rows
from mcreg.solver.kernels.control import Control
from mcreg.solver.likelihood_sample import LikelihoodSample
from mcreg.solver.paths import null_fit
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.predictors import ScaledRows, scaled_predictors
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Memory
from mcreg.solver.squares_sample import SquaresSample

_NULL_TOL, _NULL_SWEEPS = 1e-7, 10_000
_PERFECT = 1e-7  # a residual under this share of the response's spread is a perfect fit


def adjusted_squares(sample: SquaresSample) -> SquaresSample:
    """Regress the adjusting terms out of terms and responses, as in Frisch, Waugh and Lovell.

    It overwrites the sample's predictors.
    """
    schema, held, x, y = sample.data.schema, sample.predictors, sample.x, sample.y
    terms = np.array(schema.adjusted)
    if isinstance(held, ScaledRows):
        held, adjustment = adjusted_rows(held, x, terms, schema.standardize)
    else:
        adjustment = Adjustment.of(terms, held[terms], x, schema.standardize)
        held *= np.outer(adjustment.residual_rescaling, adjustment.residual_rescaling)
        held -= adjustment.loadings.T @ adjustment.loadings
    effects = np.zeros((len(adjustment.loadings), len(y.scale)))
    effects[:, y.varying] = adjustment.basis.T @ sample.xy[terms]
    left = y.of_residuals(np.sum(effects**2, axis=0), schema.common_scale)
    ratios, kept = y.scale / left.scale, left.spread[y.varying] > 0
    effects *= ratios
    # The products of residuals are those of the wholes, less those of the parts along Z.
    along, of_responses = effects[:, left.varying], ratios[left.varying]
    xy = sample.xy[:, kept] * np.outer(adjustment.residual_rescaling, of_responses)
    xy -= adjustment.loadings.T @ along
    yy = sample.yy[np.ix_(kept, kept)] * np.outer(of_responses, of_responses) - along.T @ along
    return replace(
        sample,
        x=adjustment.residual_x,
        y=NullModel.of_least_squares(left),
        predictors=held,
        xy=xy,
        yy=yy,
        adjustment=replace(adjustment, effects=effects, null_deviance=y.null_deviance * ratios**2),
    )


def likelihood_sample(
    data: Dataset, rows: Ints, control: Control, memory: Memory
) -> LikelihoodSample:
    """A sample that holds the rows, which suits any family and needs no Gram matrix.

    Any adjusting terms are first fitted alone. That fit becomes an offset, so the solver finds
    only the change in their coefficients.
    """
    schema, is_linear = data.schema, data.families.is_linear
    if not schema.adjusted:
        return LikelihoodSample.of_rows(data, rows, control, memory)
    predictors, x = scaled_predictors(data, rows, control)
    predictors, adjustment = adjusted_rows(
        predictors, x, np.array(schema.adjusted), schema.standardize
    )
    shared, directions = (data, rows, control, memory), slice(int(schema.intercept), None)
    endog, offset, plain = data.net_endog[rows], data.net_offset[rows], data.null_model(rows)
    if "effects" not in memory:  # a search makes a fold's sample many times
        none = np.arange(0)
        base = predictors.of_columns(none).with_base_terms()
        alone = LikelihoodSample.of(*shared, base, x.of_columns(none), plain, endog, offset)
        memory["effects"] = _base_effects(alone)[directions] * plain.scale
    effects = memory["effects"]
    fits = predictors.base[:, directions] @ effects / predictors.root[:, None]
    endog, offset = endog - fits * is_linear, offset + fits * ~is_linear
    y = data.families.null_model(
        endog, data.shares(rows), offset, schema.intercept, schema.common_scale
    )
    y = y.with_constants(y.slope_spread**2 <= COLLINEAR * plain.slope_spread**2)
    low, high = data.families.bounds
    residuals = np.abs(data.families.at(y.auxiliary).score(endog, y.start + offset))
    is_perfect = ((endog == low) | (endog == high)) & (residuals < _PERFECT * plain.slope_spread)
    adjustment = replace(
        adjustment,
        # The loss sees sparse columns as they are, and leaves their shift to the base terms.
        x=predictors.own_scaling(adjustment.x) if schema.intercept else adjustment.x,
        loadings=adjustment.loadings - predictors.shift[directions],
        effects=effects / y.scale,
        null_deviance=plain.null_deviance * plain.loss_unit / y.loss_unit,
        separated=np.asarray(np.any(is_perfect & (data.weights[rows] > 0), axis=0)),
    )
    terms = predictors.with_base_terms()
    sample = LikelihoodSample.of(*shared, terms, adjustment.residual_x, y, endog, offset)
    return replace(sample, adjustment=adjustment)


def _base_effects(alone: LikelihoodSample) -> Floats:
    """(b, r) the coefficients of the base terms, which are all that this sample has."""
    effects = np.zeros((alone.n_base, len(alone.y.scale)))
    if alone.n_varying and alone.n_base:
        problem = Problem(alone, ElasticPenalty.lasso(np.ones((1, 1))))
        (fit,), _ = null_fit(problem, _NULL_TOL, _NULL_SWEEPS)
        effects[np.ix_(fit.terms, alone.y.varying)] = fit.coef
    return effects
