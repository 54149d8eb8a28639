"""The null model of some training rows: intercept and offset alone."""

from dataclasses import dataclass, replace

import numpy as np

from mcreg._scaling import Baseline, Scaling
from mcreg._types import Floats, Ints
from mcreg.solver.data import Data

# Residuals this small next to the means are the rounding of a link and its inverse.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class NullModel:
    """The arrays are column-major, for the responses that vary; see `Likelihood` for them."""

    y: Baseline
    endog: Floats
    weights: Floats
    offset: Floats
    residuals: Floats  # weighted so that their products with the rows are the pulls
    stiffness: Floats
    base_size: Floats


def null_model(data: Data, rows: Ints) -> NullModel:
    family, weights, offset = data.family, data.cell_shares(rows), data.offset[rows]
    endog = data.endog[rows]
    if data.is_gaussian:
        y = Baseline.gaussian(
            gaussian_scaling(endog, weights, data.intercept, data.standardize_endog)
        )
        endog = (endog - y.origin) * y.multiplier
    else:
        y = _baseline(endog, weights, offset, data)
    varying = y.varying
    endog, weights, offset = (
        np.asfortranarray(each[:, varying] if each.shape[1] == len(y.scale) else each)
        for each in (endog, weights, offset)
    )
    linear = y.start[varying] + offset
    leverage = weights / np.sqrt(data.row_shares(rows))[:, None]
    residuals = leverage * (endog - family.mean(linear))

    if data.fuse_intercept and len(varying) and not data.standardize_endog:
        y, endog = _from_one_level(y, endog, data.is_gaussian)
    if data.is_gaussian:
        size, variance = np.sqrt(np.sum(weights * endog**2, axis=0)), np.ones_like(endog)
    else:
        size = 1 + np.abs(linear).max(axis=0)
        # A fitted mean lies between the null model's and the response; a chance peaks at a half.
        peak = np.minimum(endog, family.bounds[1] / 2)
        variance = np.maximum(family.variance(peak), family.variance(family.mean(linear)))
    stiffness = np.linalg.norm(leverage * variance, axis=0)
    return NullModel(y, endog, weights, offset, residuals, stiffness, size)


def _from_one_level(y: Baseline, endog: Floats, is_gaussian: bool) -> tuple[Baseline, Floats]:
    """Fusion compares the fitted intercepts, so all must be measured from the same."""
    levels = (y.origin + y.start)[y.varying]
    apart = np.zeros(len(y.scale))
    apart[y.varying] = levels - levels.mean()
    if is_gaussian:
        return replace(y, origin=y.origin - apart), endog + apart[y.varying]
    return replace(y, start=y.start - apart), endog


def gaussian_scaling(endog: Floats, weights: Floats, intercept: bool, standardize: bool) -> Scaling:
    """Each response by its own cells."""
    origin = _means(endog, weights) if intercept else np.zeros(endog.shape[1])
    mean_square = np.sum(weights * (endog - origin) ** 2, axis=0)
    return Scaling.of(origin, mean_square, standardize)


def typical_variance(data: Data) -> float:
    """The geometric mean, over the responses that vary, of the variance at their mean."""
    if data.is_gaussian:
        return 1.0
    weights = data.cell_shares(data.all_rows)
    varying = _baseline(data.endog, weights, data.offset, data).varying
    variances = data.family.variance(_means(data.endog, weights))[varying]
    logs = np.log(variances[variances > 0])
    return float(np.exp(logs.mean())) if len(logs) else 1.0


def _means(endog: Floats, weights: Floats) -> Floats:
    """A second pass takes the rounding of the first off, which a constant response needs."""
    means: Floats = np.sum(weights * endog, axis=0)
    means += np.sum(weights * (endog - means), axis=0)
    return means


def _baseline(endog: Floats, weights: Floats, offset: Floats, data: Data) -> Baseline:
    family, r = data.family, endog.shape[1]
    used = np.broadcast_to(weights > 0, endog.shape)
    counts = used.sum(axis=0)
    start, varies = np.zeros(r), counts > 0
    if data.intercept:
        means = _means(endog, weights)
        # A single class has no finite best intercept: its mean stays half a row off the bound.
        for bound, inward in zip(family.bounds, (1, -1), strict=True):
            stuck = varies & np.all((endog == bound) | ~used, axis=0)
            means[stuck] = bound + inward / (2 * counts[stuck])
            varies &= ~stuck
        seen = counts > 0
        start[seen] = family.intercepts_for(
            means[seen],
            *(each if each.shape[1] == 1 else each[:, seen] for each in (offset, weights)),
        )
    linear = start + offset
    fitted = family.mean(linear)
    spread = np.sqrt(np.sum(weights * (endog - fitted) ** 2, axis=0))
    varies &= spread > _ROUNDING * np.sqrt(np.sum(weights * fitted**2, axis=0))
    deviance = np.sum(weights * family.deviance(endog, linear), axis=0)
    return Baseline(np.zeros(r), np.ones(r), spread * varies, start, deviance * varies)
