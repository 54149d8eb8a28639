"""Counts a formula's columns before they are made, to refuse too many or to store them sparsely."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._messages import show
from mcreg._types import Matrix
from mcreg.data.diagnostics.limits import check_formula_width
from mcreg.data.diagnostics.text import count_levels
from mcreg.data.formula.code.factor_values import by_label, is_categorical
from mcreg.data.formula.formulaic_internals import unwrapped
from mcreg.data.tables import matrices

_MANY_DUMMIES = 50


class Width(NamedTuple):
    factor: str
    size: int  # the number of levels, or of numeric columns
    has_levels: bool


def width_of(values: Any, factor: str) -> Width:
    """Count a factor's levels or numeric columns, from its values."""
    if isinstance(values, dict):  # a spline
        return Width(factor, len(by_label(values)), False)
    if np.ndim(values) != 1:
        return Width(factor, math.prod(np.shape(values)[1:]), False)
    if is_categorical(values):
        return Width(factor, count_levels(pd.Series(unwrapped(values), name=factor)), True)
    return Width(factor, 1, False)


def check_widths(terms: Sequence[Sequence[Width]], n_others: int) -> None:
    for term in terms:
        subject = f"The term {show(':'.join(width.factor for width in term))}"
        unit = "combinations of levels" if all(width.has_levels for width in term) else "columns"
        check_formula_width(math.prod(width.size for width in term), subject, unit)
    least = sum(math.prod(width.size - width.has_levels for width in term) for term in terms)
    check_formula_width(n_others + least, "The formula", "columns or more")


def has_many_dummies(terms: Sequence[Sequence[Width]]) -> bool:
    """Whether dummies may outnumber the other columns, so that a sparse matrix pays."""
    total = sum(math.prod(width.size for width in term if width.has_levels) for term in terms)
    return total - len(terms) >= max(_MANY_DUMMIES, len(terms))


def is_worth_keeping_sparse(values: Matrix) -> bool:
    n_rows, n_columns = values.shape
    return bool(
        n_columns > _MANY_DUMMIES and 2 * matrices.entries(values).size < n_rows * n_columns
    )
