"""Whether a formula's columns are better kept sparse."""

import math
import re
from collections.abc import Sequence

import pandas as pd
from formulaic.parser.types import Factor, Term

from mcreg._messages import show
from mcreg._types import Matrix
from mcreg.data import columns, matrices
from mcreg.data.formula_terms import usage

_MANY_DUMMIES = 50
_MOST_COLUMNS = 1_000_000


def has_many_dummies(terms: Sequence[Term], frame: pd.DataFrame) -> bool:
    """Whether they may outnumber the other columns. Refuses a term that surely has too many."""
    widths = []
    for term in terms:
        counts = [_levels(factor, frame) for factor in term.factors]
        if (width := math.prod(count for count, is_exact in counts if is_exact)) > _MOST_COLUMNS:
            raise ValueError(
                f"The term {show(str(term))} has {width:,} combinations of levels; a design can "
                f"have {_MOST_COLUMNS:,} columns."
            )
        widths.append(math.prod(count for count, _ in counts))
    return sum(widths) - len(widths) >= max(_MANY_DUMMIES, len(widths))


def is_thin(values: Matrix) -> bool:
    n_rows, n_columns = values.shape
    return bool(
        n_columns > _MANY_DUMMIES and 2 * matrices.entries(values).size < n_rows * n_columns
    )


def _levels(factor: Factor, frame: pd.DataFrame) -> tuple[int, bool]:
    """How many a factor has at most, and whether it has just that many. A number has one."""
    used = usage([Term([factor])], frame)
    sources = [frame[name] for name in used.columns]
    if all(map(columns.is_numeric, sources)) and not re.search(r"\bC\(", factor.expr):
        return 1, True
    is_exact = len(sources) == 1 and bool(
        used.plain or (factor.expr.startswith("C(") and used.categorical)
    )
    return min(math.prod(source.nunique() for source in sources), len(frame)), is_exact
