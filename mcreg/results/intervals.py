"""Conformal prediction intervals, from the errors on rows that a fit was not trained on.

An error is the absolute Pearson residual |y - μ| / sqrt(V(μ)), so that the intervals of counts
widen with their mean. An interval is  μ ± q sqrt(V(μ)),  where q is the error of rank
(1 - alpha)(n + 1) among n. For a joint one, each row's largest scaled error is ranked. Binary
responses have no intervals.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from mcreg._messages import listing, warn
from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.families import Families
from mcreg.families.base import TINY
from mcreg.results.record import Record
from mcreg.results.statistics import Statistics
from mcreg.solver.solution import Solution
from mcreg.tuning.held_out import HeldOut

# The values of alpha at which the quantiles of held-out errors are kept. A file has no others.
_ALPHAS = np.concatenate(
    [[0.001, 0.002, 0.005, 0.025, 0.075], np.arange(1, 6) / 100, np.arange(2, 20) / 20, [0.99]]
)


@dataclass(frozen=True)
class ErrorQuantiles:
    """The upper quantiles of r responses' errors, at each of several values of alpha."""

    alphas: Floats  # (a,) ascending
    single: Floats  # (a, r) a new error exceeds its quantile with the probability alpha
    joint: Floats  # (a, r) some error of a new row does so with that probability
    counts: Ints  # (r + 1,) of the errors behind each column of `single`, and then `joint`

    @staticmethod
    def of_held_out(data: Dataset, held_out: HeldOut, scales: Floats) -> "ErrorQuantiles":
        return _quantiles(data, held_out, scales, np.sort(_ALPHAS), is_exact=False)

    @staticmethod
    def of_calibration(
        data: Dataset, solution: Solution, scales: Floats, alpha: float
    ) -> "ErrorQuantiles":
        linear = solution.linear(data.exog) + data.offset
        held_out = HeldOut(np.arange(data.n_rows), linear, solution.auxiliary)
        return _quantiles(data, held_out, scales, np.array([alpha]), is_exact=True)

    def at(self, alpha: float, joint: bool) -> Floats:
        """(r,) the quantiles at alpha, by linear interpolation. Infinite for too few errors."""
        table = self.joint if joint else self.single
        if alpha * (1 + 1e-9) < self.alphas[0]:
            raise ValueError(
                f"alpha under {self.alphas[0]:g} needs calibration rows, and it is {alpha:g}."
            )
        found = np.array([np.interp(alpha, self.alphas, each) for each in table.T])
        counts = self.counts[-1] if joint else self.counts[:-1]
        return np.where(alpha * (counts + 1) < 1 - 1e-9, np.inf, found)


def error_scales(record: Record, statistics: Statistics) -> Floats:
    """(r,) the typical size of each response's errors, which makes them comparable in a row."""
    squares, search = statistics.mean_deviance, record.search
    if search is not None and search.scoring == "deviance":
        held_out = search.response_scores * record.solution.y.loss_unit
        squares = np.where(np.isnan(held_out), squares, held_out)
    # A family with auxiliary parameters has fitted its errors' variance.
    return np.sqrt(np.where(record.families.n_auxiliary > 0, 1, np.maximum(squares, TINY)))


def bounds(record: Record, linear: Floats, quantiles: Floats, alpha: float, joint: bool) -> Floats:
    """(2, n, r) the lower and upper bounds, from the (n, r) `linear` and (r,) `quantiles`."""
    families = record.families
    quantiles, means = np.where(families.is_binary, np.nan, quantiles), families.mean(linear)
    if unbounded := list(compress(record.schema.responses, np.isinf(quantiles))):
        rows = "rows that have every response" if joint else f"rows with {listing(unbounded)}"
        warn(
            f"The intervals are unbounded: alpha={alpha:g} needs at least "
            f"{np.ceil(1 / alpha - 1 - 1e-9):,.0f} held-out or calibration {rows}. "
            "Use more rows, or a larger alpha."
        )
    reach = quantiles * _standard_deviations(families, linear)
    return np.asarray(np.clip([means - reach, means + reach], *families.bounds))


def _standard_deviations(families: Families, linear: Floats) -> Floats:
    return np.sqrt(np.maximum(families.variance(linear), TINY))


def _quantiles(
    data: Dataset, held_out: HeldOut, scales: Floats, alphas: Floats, is_exact: bool
) -> ErrorQuantiles:
    rows, linear, families = held_out.rows, held_out.linear, data.families.at(held_out.auxiliary)
    errors = np.abs(data.endog[rows] - families.mean(linear)) / _standard_deviations(
        families, linear
    )
    weights = data.weights[rows] * ~np.isnan(errors)
    single = [_quantile(*each, alphas, is_exact) for each in zip(errors.T, weights.T, strict=True)]
    joined = ~families.is_binary
    of_rows = data.row_weights[rows] * weights[:, joined].all(axis=1)
    worst = _quantile((errors / scales)[:, joined].max(axis=1), of_rows, alphas, is_exact)
    counts = np.count_nonzero(np.column_stack([weights, of_rows]), axis=0)
    return ErrorQuantiles(alphas, np.transpose(single), np.outer(worst, scales), counts)


def _quantile(errors: Floats, weights: Floats, alphas: Floats, is_exact: bool) -> Floats:
    """The error of rank (1 - alpha)(n + 1): the next above if `is_exact`, or else interpolated."""
    errors, weights = errors[weights > 0], weights[weights > 0]
    if not (n := len(errors)):
        return np.zeros(len(alphas))
    order = np.argsort(errors)
    ranks, wanted = np.cumsum(weights[order]) / weights.mean(), (1 - alphas) * (n + 1) * (1 - 1e-9)
    if is_exact:
        return errors[order[np.minimum(np.searchsorted(ranks, wanted), n - 1)]]
    found: Floats = np.interp(wanted, np.append(0, ranks), np.append(0, errors[order]))
    return found
