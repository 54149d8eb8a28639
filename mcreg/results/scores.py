"""The losses of a fit on given rows."""

import numpy as np

from mcreg._types import Floats
from mcreg.data.new_rows import Observations
from mcreg.results.record import Record
from mcreg.tuning.losses import Scoring, mean_losses


def losses_on(rows: Observations, record: Record, scoring: Scoring, unit: Floats) -> Floats:
    """By response, with its errors in multiples of `unit`; NaN where it cannot be scored."""
    linear, shares = linear_on(rows, record), rows.shares
    losses = mean_losses(scoring, record.family, (rows.endog / unit).T, (linear / unit).T, shares.T)
    return np.where(shares.any(axis=0), losses, np.nan)


def linear_on(rows: Observations, record: Record) -> Floats:
    return np.where(rows.weights > 0, record.solution.linear(rows.exog) + rows.offset, 0)
