"""Learns what `missing="impute"` puts in the gaps of a formula's columns."""

from collections.abc import Sequence

import pandas as pd

from mcreg._messages import listing, show, warn
from mcreg._types import Ints
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.predictors import FormulaPredictors
from mcreg.data.formula.terms import Term
from mcreg.data.imputation import Imputation
from mcreg.data.tables import columns
from mcreg.data.tables.frames import select


def learn_imputation(
    right: FormulaPredictors, terms: Sequence[Term], frame: pd.DataFrame, rows: Ints
) -> Imputation:
    """From these rows of the columns that the predictors use."""
    used = right.used
    table = select(frame, list(used.columns)).iloc[rows]
    numeric = set(table.columns[columns.numeric_columns(table)].tolist())
    imputation = Imputation.of_frame(table, used.categorical | (used.plain - numeric))
    for name in sorted(numeric & used.categorical & imputation.counts.keys()):
        uses = (usage([(factor,)], frame) for term in terms for factor in term)
        if any(name in each.columns and name not in each.categorical for each in uses):
            raise ValueError(
                f"Column {show(name)} is both a number and a factor in the formula, so its gaps "
                "would need both a mean and a level. Use a copy of the column for one of the two."
            )
    if handled := [name for name in right.read_with_gaps if name in imputation.counts]:
        warn(
            f"missing='impute' fills {listing(handled)} before any term is computed, so the "
            "formula's own code never sees those gaps. To keep such a term, make it a column."
        )
    return imputation
