"""Learns what `missing="impute"` puts in the gaps of a formula's columns."""

from collections.abc import Sequence

import pandas as pd

from mcreg._messages import listing, show, warn
from mcreg._types import Ints
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.predictors import FormulaPredictors
from mcreg.data.formula.terms import Term
from mcreg.data.imputation import MISSING_LEVEL, Imputation
from mcreg.data.tables import columns
from mcreg.data.tables.frames import select


def learn_imputation(
    right: FormulaPredictors, terms: Sequence[Term], frame: pd.DataFrame, rows: Ints
) -> Imputation:
    """Learn the means and levels that fill the predictors' gaps, from these `rows`."""
    used = right.used
    table = select(frame, list(used.columns)).iloc[rows]
    numeric = set(table.columns[columns.numeric_columns(table)].tolist())
    imputation = Imputation.of_frame(table, used.categorical | (used.plain - numeric))
    uses = [usage([(factor,)], frame) for factor in {each for term in terms for each in term}]
    in_code = {
        name for each in uses for name in each.columns.keys() - each.plain - each.categorical
    }
    gappy = [name for name in used.columns if name in imputation.counts]
    if both := [n for n in gappy if n in numeric & used.categorical & (in_code | used.plain)]:
        raise ValueError(
            f"Column {show(both[0])} is both a number and a factor in the formula, so its gaps "
            "would need both a mean and a level. Use a copy of the column for one of the two."
        )
    # A mean suits arithmetic, and a level suits dummies. Other code may make nonsense of either.
    doubtful = {
        *right.read_with_gaps,
        *(in_code & (used.discrete | {*imputation.levels, *imputation.texts})),
    }
    doubtful |= {name for name in used.categorical if getattr(table[name].dtype, "ordered", False)}
    if names := [name for name in gappy if name in doubtful]:
        warn(
            f"missing='impute' fills {listing(names)} before any term is computed. So the "
            "formula's code sees no gap there, but a mean or the unordered level "
            f"{MISSING_LEVEL!r}. If that makes no sense for a term, make the term a column."
        )
    return imputation
