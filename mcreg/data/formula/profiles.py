"""Finds which columns of a design belong to each of a formula's terms, and to each predictor.

Profiles are read off the fit's own rows, so that the formula's code need not run again.
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
import pandas as pd

from mcreg._types import Column, Ints, Matrix
from mcreg.data.formula.encoder import FormulaEncoder
from mcreg.data.formula_terms import ComputedTerm, FormulaTerms, Profile
from mcreg.data.tables import columns

_MOST_VALUES = 50
_MOST_ROWS_SEARCHED = 2000


def formula_terms(encoder: FormulaEncoder, inputs: pd.DataFrame, exog: Matrix) -> FormulaTerms:
    """Describe the (n, p) design `exog`. `inputs` has the evaluator's columns, in the same rows."""
    if (evaluator := encoder.evaluator) is None:
        return FormulaTerms()
    renaming, computed = evaluator.calculation.renaming, []
    for codes, own in zip(renaming.terms, encoder.computed_columns(), strict=True):
        factors = [renaming.written[code] for code in codes]
        used = [renaming.columns[each] for code in codes for each in renaming.identifiers(code)]
        if len(own):
            name = ":".join(factors)
            predictors = tuple(dict.fromkeys(used)) or (name,)
            computed.append(ComputedTerm(name, own, frozenset(factors), predictors))

    alone: dict[Hashable, list[int]] = defaultdict(list)
    terms = FormulaTerms(computed)
    for j, (first, *others) in enumerate(terms.predictors(encoder.names)):
        if not others and first in inputs:
            alone[first].append(j)
    levels, profiles = evaluator.calculation.preparation.levels, {}
    for predictor, at in alone.items():
        is_as_given = len(at) == 1 and encoder.names[at[0]] == predictor
        column = inputs[predictor]
        if predictor in levels:
            column = column.astype(pd.CategoricalDtype(levels[str(predictor)].categories))
        if not is_as_given and (found := _rows_to_show(column)):
            rows, has_levels = found
            values = pd.Index(inputs[predictor].iloc[rows].tolist(), tupleize_cols=False)
            if isinstance(values, pd.DatetimeIndex):  # a file cannot hold every kind of zone
                values = values.tz_localize(None)
            profiles[predictor] = Profile(values, has_levels, np.array(at), exog[:, at][rows])
    return FormulaTerms(computed, profiles)


def _rows_to_show(column: Column) -> tuple[Ints, bool] | None:
    """Choose a row for each level, or rows spread over the range. The flag is true for levels."""
    if pd.api.types.infer_dtype(column) in ("categorical", "boolean"):
        return np.unique(pd.factorize(column, sort=True)[0], return_index=True)[1], True
    if column.dtype.kind in "mM":
        numbers = pd.factorize(column, sort=True)[0].astype(float)
    elif columns.is_numeric(column):
        numbers = columns.as_numbers(column)
    else:  # text that is no factor may identify people, and must not reach a saved file
        return None
    some = np.arange(0, len(numbers), 1 + len(numbers) // _MOST_ROWS_SEARCHED)
    rows = np.append(some, [numbers.argmin(), numbers.argmax()])
    values, first = np.unique(numbers[rows], return_index=True)
    # Halfway between even steps and quantiles, so that neither the tails nor the bulk is missed.
    places = np.linspace(0, 1, len(values)) + (values - values[0]) / (np.ptp(values) or 1)
    steps = np.arange(min(_MOST_VALUES, len(values)))
    skipped = np.searchsorted(places, np.linspace(0, 2, len(steps))) - steps
    skipped = np.minimum(np.maximum.accumulate(skipped), len(values) - len(steps))
    return rows[first[steps + skipped]], False
