"""Conformal intervals: a new error is taken to be one more like those of rows not trained on.

An error is a Pearson residual, so that the intervals of counts widen with their mean.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from mcreg._messages import listing, warn
from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.schema import Schema
from mcreg.families import Families
from mcreg.families.base import TINY
from mcreg.results.record import Record
from mcreg.results.statistics import Statistics

# The values of alpha at which held-out errors are summed up, and so all that a file has of them.
_ALPHAS = np.concatenate(
    [[0.001, 0.002, 0.005, 0.025, 0.075], np.arange(1, 6) / 100, np.arange(2, 20) / 20, [0.99]]
)


@dataclass(frozen=True)
class ErrorQuantiles:
    """The errors that a new one exceeds with each chance."""

    alphas: Floats  # (a,) ascending
    single: Floats  # (a, r)
    joint: Floats  # (a, r) that any of a row's errors exceeds its own
    counts: Ints  # (r + 1,) of the errors behind each column of `single`, and then `joint`

    @staticmethod
    def of_held_out(data: Dataset, rows: Ints, linear: Floats, scales: Floats) -> "ErrorQuantiles":
        return _quantiles(data, rows, linear, scales, np.sort(_ALPHAS), is_exact=False)

    @staticmethod
    def of_calibration(
        data: Dataset, linear: Floats, scales: Floats, alpha: float
    ) -> "ErrorQuantiles":
        rows = np.arange(data.n_rows)
        return _quantiles(data, rows, linear, scales, np.array([alpha]), is_exact=True)

    def at(self, alpha: float, joint: bool) -> Floats:
        """(r,) linear between two of the `alphas`, and infinite if the errors were too few."""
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
        held_out = search.response_scores * record.solution.y.scale**2
        squares = np.where(np.isnan(held_out), squares, held_out)
    return np.sqrt(np.maximum(squares, TINY))


def bounds(schema: Schema, means: Floats, quantiles: Floats, alpha: float, joint: bool) -> Floats:
    """(2, n, r) the lower and the upper bounds around these predictions."""
    if unbounded := list(compress(schema.responses, np.isinf(quantiles))):
        rows = "rows that have every response" if joint else f"rows with {listing(unbounded)}"
        warn(
            f"The intervals are unbounded: alpha={alpha:g} needs at least "
            f"{np.ceil(1 / alpha - 1 - 1e-9):,.0f} held-out or calibration {rows}. "
            "Use more rows, or a larger alpha."
        )
    reach = quantiles * _units(schema.families, means)
    return np.asarray(np.clip([means - reach, means + reach], *schema.families.bounds))


def _units(families: Families, means: Floats) -> Floats:
    return np.sqrt(np.maximum(families.curvature(means), TINY))


def _quantiles(
    data: Dataset, rows: Ints, linear: Floats, scales: Floats, alphas: Floats, is_exact: bool
) -> ErrorQuantiles:
    means = data.families.mean(linear)
    errors = np.abs(data.endog[rows] - means) / _units(data.families, means)
    weights = data.weights[rows] * ~np.isnan(errors)
    single = [_quantile(*each, alphas, is_exact) for each in zip(errors.T, weights.T, strict=True)]
    of_rows = data.row_weights[rows] * weights.all(axis=1)
    worst = _quantile((errors / scales).max(axis=1), of_rows, alphas, is_exact)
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
