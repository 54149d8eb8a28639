"""The null model of some rows, from their sums."""

import numpy as np

from mcreg._scaling import COLLINEAR
from mcreg._types import Bools, Floats
from mcreg.data.dask.tally import Tally
from mcreg.data.schema import Schema
from mcreg.families import Families, NegativeBinomial, NullModel, Ordinal
from mcreg.families.base import TINY
from mcreg.tuning.taylor.quadratic import Quadratic
from mcreg.tuning.taylor.sums import Point, Taylor

_ROUNDING = 8 * np.finfo(float).eps  # of a residual, as a share of the response's size


def first_point(tally: Tally, schema: Schema, means: Floats) -> Point:
    """A start for the null model, centred at the terms' (p,) `means`.

    It is exact but for offsets and dispersions. An ordinal family there has only the levels that
    its rows have.
    """
    families = Families.of(
        [
            family.having(_level_weights(family, tally, k))
            if isinstance(family, Ordinal)
            else family
            for k, family in enumerate(schema.families)
        ]
    )
    p, is_constant = len(means), _is_constant(tally, schema)
    values = np.zeros((len(families), p + 1 + families.auxiliary.shape[1]))
    is_nuisance = np.zeros(values.shape, dtype=bool)
    # As in `Family.null_fit`, a single class has its mean half a row off the bound.
    inward = np.select([tally.mean == bound for bound in families.bounds], [0.5, -0.5])
    targets = tally.mean + is_constant * inward / tally.count
    shifts = np.where(
        families.is_count, np.log(tally.mean_of(tally.exposure)), tally.mean_of(tally.offset)
    )
    for k, family in enumerate(families):
        auxiliary = slice(p + 1, p + 1 + family.n_auxiliary)
        if isinstance(given := schema.families[k], Ordinal):
            values[k, auxiliary] = (
                given.null_thresholds(_level_weights(given, tally, k)) + shifts[k]
            )
        elif schema.intercept and not family.is_linear:
            as_one_row = targets[[k]], shifts[None, [k]], np.ones((1, 1))
            values[k, p] = family.null_intercepts(*as_one_row)[0]
        if isinstance(family, NegativeBinomial):
            excess = tally.squares[k] / tally.weight[k] - tally.mean[k]
            # Long tails and exposures inflate the estimate from moments.
            guess = np.log1p(max(excess, 0) / max(tally.mean[k] ** 2, TINY))
            values[k, auxiliary] = guess if family.fixed is None else family.fixed
        is_nuisance[k, p] = schema.intercept and not family.is_ordinal
        is_nuisance[k, auxiliary] = family.is_ordinal or family.fits_dispersion
    origin = tally.mean * families.is_linear * schema.intercept
    return Point(
        families,
        means * schema.intercept,
        origin,
        tally.mean,
        values,
        is_nuisance & ~is_constant[:, None],
    )


def null_model(null: Taylor, tally: Tally, schema: Schema) -> NullModel:
    """As `Family.null_model`, by one Newton step from the null model of all rows."""
    point, is_linear = null.point, schema.families.is_linear
    moved = point.moved(Quadratic.of(null).nuisance_steps())
    loss = null.losses_after(moved.values - point.values, np.arange(len(is_linear)))
    at = point.n_terms
    mean_score = null.mean_of(null.gradient[:, at]) * schema.intercept
    squares = np.where(is_linear, 2 * loss, null.mean_of(null.squared_scores) - mean_score**2)
    spread, errors = np.sqrt(np.maximum(squares, 0)), np.sqrt(null.mean_of(null.squared_errors))
    errors = np.where(is_linear, spread, errors)

    varies = (tally.count > 0) & ~_is_constant(tally, schema) & (spread > 0)
    varies &= errors > _ROUNDING * np.maximum(np.abs(tally.low), np.abs(tally.high))
    if schema.adjusted:
        varies &= errors**2 > COLLINEAR * tally.mean_of(tally.squares)
    spread, deviance = np.where(varies, spread, 0), np.where(varies, 2 * loss, 0)
    scale, loss_unit, error_unit = np.ones((3, len(varies)))
    if schema.common_scale:
        curvature = np.maximum(null.mean_of(null.hessian[:, at, at]), TINY)
        scale[varies], error_unit[varies] = (spread / curvature)[varies], errors[varies]
        loss_unit[varies], spread[varies] = (spread * scale)[varies], 1
    origin, start = point.origin + moved.level * is_linear, moved.level * ~is_linear
    auxiliary = given_auxiliary(moved, tally, schema.families)
    return NullModel(
        origin, scale, spread, start, deviance / loss_unit, loss_unit, error_unit, auxiliary
    )


def given_auxiliary(point: Point, tally: Tally, families: Families) -> Floats:
    """(r, e) the point's auxiliary parameters, with thresholds for the levels that lack rows."""
    auxiliary = np.zeros(families.auxiliary.shape)
    for k, (family, fitted) in enumerate(zip(families, point.given_families, strict=True)):
        own = point.auxiliary[k, : fitted.n_auxiliary]
        if isinstance(family, Ordinal) and isinstance(fitted, Ordinal) and fitted != family:
            # A fold may lack further levels, but has thresholds for those.
            totals = np.maximum(tally.mean_of(tally.levels.T).T[k, : len(family.values)], TINY)
            totals *= np.isin(family.values, fitted.values)
            own = family.with_empty_levels(own[None], totals, tally.count[k])[0]
        auxiliary[k, : len(own)] = own
    return auxiliary


def _level_weights(family: Ordinal, tally: Tally, k: int) -> Floats:
    return tally.levels[k, : len(family.values)]


def _is_constant(tally: Tally, schema: Schema) -> Bools:
    """(r,) whether a response has one value, which an intercept fits whatever the offsets are."""
    families = schema.families
    has_offset = bool({"offset", "exposure"} & schema.row_arguments.keys())
    is_at_bound = np.any(tally.low == families.bounds, axis=0)
    is_fitted = families.is_linear | families.is_ordinal | is_at_bound | (not has_offset)
    return np.asarray((tally.low == tally.high) & is_fitted & schema.intercept)
