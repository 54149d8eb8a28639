"""The argument `penalty_factor`: a value for each term or cell, by position or by name."""

from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, show
from mcreg._types import Floats
from mcreg.data.arguments.by_name import (
    as_dict,
    by_response,
    intercept_names,
    is_by_name,
    term_positions,
)
from mcreg.data.dataset import Dataset
from mcreg.data.diagnostics.limits import LARGEST, SMALLEST


def penalty_factors(factors: Any, data: Dataset) -> Floats:
    """(p, r) factors, or (p, 1) if all responses agree, or (1, 1) if none are given."""
    if factors is None:
        return np.ones((1, 1))
    if isinstance(factors, pd.DataFrame):
        columns = by_response(dict(factors.items()), data.schema.responses, "penalty_factor")
        table = np.hstack([_by_term_name(column, data) for column in columns])
    elif is_by_name(factors):
        table = _by_term_name(factors, data)
    else:
        table = _by_term_position(_as_factors(factors), data)
    return table[:, :1] if np.all(table == table[:, :1]) else table


def _by_term_name(factors: Any, data: Dataset) -> Floats:
    named = as_dict(factors, "penalty_factor")
    if any(np.any(named.pop(constant, 0) != 0) for constant in intercept_names(data)):
        raise ValueError("penalty_factor cannot penalize the intercept.")
    for name, value in named.items():
        if np.ndim(value):
            raise ValueError(
                f"penalty_factor has several values for {show(name)}. For one value per cell, "
                "pass a DataFrame of terms by responses."
            )
    table = np.ones((len(data.schema.terms), 1))
    for positions, value in term_positions(named, data, "penalty_factor"):
        table[list(positions)] = _as_factors(value)
    return table


def _by_term_position(table: Floats, data: Dataset) -> Floats:
    p, r = len(data.schema.terms), len(data.schema.responses)
    if data.constant_position is not None and table.shape[:1] == (p + 1,):
        table = np.delete(table, data.constant_position, axis=0)
    if table.shape not in ((p,), (p, 1), (p, r)):
        raise ValueError(
            f"penalty_factor has the shape {table.shape}. It takes one value for each of the "
            f"{counted(p, 'term')} besides the intercept, a dict by term, or {p} by {r} values."
        )
    return table.reshape(p, -1)


def _as_factors(values: Any) -> Floats:
    try:
        table = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"penalty_factor must hold numbers, not {show(values)}.") from error
    if not (valid := (table == 0) | ((table >= SMALLEST) & (table <= LARGEST))).all():
        raise ValueError(
            f"penalty_factor must be 0 or a positive number from {SMALLEST:g} to {LARGEST:g}, "
            f"not {table[~valid].flat[0]}."
        )
    return table
