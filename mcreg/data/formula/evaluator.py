"""Computes the terms that are more than a numeric column: code, dummies and interactions."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from mcreg._messages import listing, show, warn
from mcreg._types import Ints, Matrix
from mcreg.data.diagnostics.missing_codes import NamedColumns
from mcreg.data.diagnostics.text import warn_if_term_is_numbers_as_text, warn_of_levels
from mcreg.data.formula.code.calculation import Calculation
from mcreg.data.formula.code.capture import capture
from mcreg.data.formula.code.factor_values import in_usual_form, missing_rows
from mcreg.data.formula.code.preparation import Preparation
from mcreg.data.formula.code.renaming import Renaming
from mcreg.data.formula.code.row_dependence import warn_of_dependence
from mcreg.data.formula.code.scope import snapshot
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.derived.derivation import Derivation
from mcreg.data.formula.derived.inputs import Inputs
from mcreg.data.formula.encoding import Encoding
from mcreg.data.formula.terms import Term
from mcreg.data.formula.width import check_widths, has_many_dummies, width_of
from mcreg.data.tables.columns import as_matrix, complete_rows, is_numeric, numeric_columns
from mcreg.data.tables.frames import select
from mcreg.data.tables.matrices import as_dense


class EvaluatorBuilder:
    """Terms before a fit's rows are chosen. A row needs a value in every column of `table`."""

    def __init__(self, terms: Sequence[Term], frame: pd.DataFrame, scope: Mapping[str, Any]):
        as_written = usage(terms, frame)
        self._frame, self._scope = frame, snapshot(capture(as_written, scope, frame))
        self._derivation = derivation = Derivation(terms, as_written, frame, self._scope)
        self._used = usage(derivation.terms, derivation.frame)
        self.inputs = derivation.inputs(list(self._used.columns))
        self.table = select(derivation.frame, self.inputs.columns)

    def learn(self, rows: Ints, intercept: bool, n_beside: int = 0) -> tuple[Matrix, "Evaluator"]:
        """Return the terms' columns on these rows, and an evaluator that repeats them on others.

        The model has `n_beside` other columns, which count towards the limit on its width.
        """
        table = self.inputs.learn(self._frame, self.table, rows)
        for name in self._used.plain.intersection(self.inputs.derived):
            if table[name].dtype.kind == "O" and not is_numeric(table[name]):
                warn_if_term_is_numbers_as_text(table[name])
                warn_of_levels(table[name])
        preparation = Preparation.of(self._used, table, self._derivation.forms)
        renaming = Renaming.of(self._derivation.terms, table)
        calculation = Calculation(self._scope, preparation, renaming)
        factors = _factors(calculation, table)
        known = {code: width_of(factors[code], name) for code, name in renaming.written.items()}
        widths = [[known[code] for code in term] for term in renaming.terms]
        check_widths(widths, n_beside)
        output = "sparse" if has_many_dummies(widths) else "numpy"
        encoding = Encoding(renaming.terms, intercept, output, states={})
        evaluator = Evaluator(self.inputs, calculation, encoding)
        values = evaluator.encode(factors, table)
        evaluator.column_names = [name for names in evaluator.names for name in names]
        evaluator.row_dependent = calculation.row_dependent_on(table)
        return values, evaluator


@dataclass
class Evaluator:
    """Fitted terms: `inputs` reads the data, `calculation` gives factors, `encoding` columns."""

    inputs: Inputs
    calculation: Calculation
    encoding: Encoding
    column_names: list[str] = field(default_factory=list)
    row_dependent: list[str] = field(default_factory=list)  # factors that depend on other rows

    @property
    def calculations(self) -> list[Calculation]:
        """All the code that it runs: that of each derived column, and then that of the terms."""
        return [*(each.calculation for each in self.inputs.derived.values()), self.calculation]

    @property
    def names(self) -> list[list[str]]:
        """The names of each term's columns, as the formula writes them."""
        renaming = self.calculation.renaming
        return [
            [renaming.as_written(name, term) for name in names]
            for term, names in zip(renaming.terms, self.encoding.names, strict=True)
        ]

    @property
    def is_opaque(self) -> bool:
        """Whether its code calls anything that is not known to work row by row."""
        return any(each.renaming.opaque for each in self.calculations)

    @property
    def reading_other_rows(self) -> list[str]:
        """The factors and derived columns whose value in a row depends on other rows."""
        return self.inputs.reading("neighbours", "others") + self.row_dependent

    def measurements(self, table: pd.DataFrame) -> NamedColumns:
        """Return the numeric inputs in which a code such as -999 would be taken for a number.

        Levels and flags are left out, and so is a number that the formula itself mentions.
        """
        table = table.drop(columns=list(self.calculation.preparation.discrete))
        table = table.loc[:, numeric_columns(table)]
        codes = " ".join(code for each in self.calculations for code in each.renaming.written)
        written = [float(each) for each in re.findall(r"(?<![\w.])\d+\.?\d*", codes)]
        numbers = as_dense(as_matrix(table))
        return np.where(np.isin(np.abs(numbers), written), np.nan, numbers), table.columns.tolist()

    def evaluate(self, table: pd.DataFrame) -> Matrix:
        """Return the (n, len(column_names)) matrix, from n complete rows of `inputs.read`."""
        if self.row_dependent:
            warn_of_dependence(self.row_dependent)
        if self.encoding.names:
            return self._evaluate(table)
        # A loaded model rebuilds its encoding on first use, and must learn nothing from these rows.
        trial = copy.copy(self)
        trial.calculation, trial.encoding = copy.copy(self.calculation), copy.copy(self.encoding)
        trial.calculation.state = copy.deepcopy(self.calculation.state)
        values = trial._evaluate(table)
        has_learned = _has_new_keys(trial.calculation.state, self.calculation.state)
        if has_learned or [name for names in trial.names for name in names] != self.column_names:
            raise ValueError(
                "The saved formula does not give the terms that it gave in the fit, which were "
                f"{listing(self.column_names)}. Use the formula's functions as the fit had them, "
                "and the versions under 'written_with' in the file's model.json."
            )
        self.encoding = trial.encoding
        return values

    def row_dependent_on(self, frame: pd.DataFrame) -> list[str]:
        """Return the factors and derived columns that depend on other rows of this frame."""
        table = self.inputs.extended(frame)
        names = []
        for each in self.calculations:
            complete = complete_rows(select(table, each.preparation.columns))
            names += each.row_dependent_on(table[complete])
        return names

    def encode(self, factors: Mapping[str, Any], table: pd.DataFrame) -> Matrix:
        try:
            with np.errstate(all="ignore"):
                return self.encoding.encode(factors, len(table))
        except (FormulaicError, AttributeError, LookupError, TypeError, ValueError) as error:
            self.calculation.refuse(error, list(factors), table)

    def _evaluate(self, table: pd.DataFrame) -> Matrix:
        written = self.calculation.renaming.written
        factors = _factors(self.calculation, table)
        fitted = {c: self.encoding.as_fitted(c, each, written[c]) for c, each in factors.items()}
        return self.encode(fitted, table)


def _factors(calculation: Calculation, table: pd.DataFrame) -> dict[str, Any]:
    """Return each factor's values by its code. A NaN among them is refused."""
    calculation.preparation.check(table)
    written = calculation.renaming.written
    factors = dict(zip(written, map(in_usual_form, calculation.factors(table)), strict=True))
    for code, values in factors.items():
        if values is None:
            warn(f"{show(written[code])} gives None, and so no column. Let it return its values.")
        elif (missing := missing_rows(values)).any():
            row = table.index[min(int(missing.argmax()), len(table) - 1)]
            raise ValueError(
                f"{show(written[code])} is nan in row {show(row)}, "
                "though its columns are not missing there. Change the term, or drop such rows."
            )
    return factors


def _has_new_keys(state: Any, before: Any) -> bool:
    return isinstance(state, dict) and any(
        key not in before or _has_new_keys(each, before[key]) for key, each in state.items()
    )
