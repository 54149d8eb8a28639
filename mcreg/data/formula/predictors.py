"""The right side of a formula, from its terms to the design matrix of a fit."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, show, warn
from mcreg._types import Bools, Ints, Matrix
from mcreg.data.dataset import CONSTANT_NAMES, is_all_ones
from mcreg.data.diagnostics.misread_files import has_row_labels
from mcreg.data.diagnostics.missing_codes import NamedColumns
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.encoder import FormulaEncoder
from mcreg.data.formula.evaluator import EvaluatorBuilder
from mcreg.data.formula.parsing.parser import ParsedFormula
from mcreg.data.formula.profiles import formula_terms
from mcreg.data.formula.terms import Term, column_of, term_name
from mcreg.data.formula_terms import FormulaTerms
from mcreg.data.missing import Gaps
from mcreg.data.schema import INTERCEPT
from mcreg.data.tables import columns, matrices
from mcreg.data.tables.frames import select


class FormulaPredictors:
    """The predictors before a fit's rows are chosen: `gaps` helps to choose, and `learn` follows.

    A column of ones is left out as the intercept. So is a column without values that `.` took in.
    """

    def __init__(self, parsed: ParsedFormula, frame: pd.DataFrame, scope: Mapping[str, Any]):
        terms, used = parsed.predictors, usage(parsed.predictors, frame)
        ones = {name for name in CONSTANT_NAMES if name in used.plain and _is_ones(frame[name])}
        empty = _empty_columns(frame, [name for name in used.columns if name in parsed.dotted])
        if ones or empty:
            is_usable = set(empty).isdisjoint
            terms = [term for term in terms if column_of(term) not in ones and is_usable(term)]
            used = usage(terms, frame)
        self._frame, self.used, self.has_ones = frame, used, bool(ones)

        # With a name that is computed, Q(name) may want any column among the evaluator's inputs.
        self._is_plain = _are_plain(terms, frame) & ("Q" not in used.other_names)
        self._plain_names = [str(name) for (name,) in compress(terms, self._is_plain)]
        self._others = list(compress(terms, ~self._is_plain))
        self._builder = EvaluatorBuilder(self._others, frame, scope) if self._others else None
        self._plain = columns.as_matrix(select(frame, self._plain_names))
        self.inputs = self._builder.table if self._builder else frame.iloc[:, :0]
        self.measurements: list[NamedColumns] = []  # set by `learn`, to be searched for codes

        if empty:
            warn(f"Left out of `.` for being empty: {listing(empty)}.")
        if INTERCEPT in used.plain and INTERCEPT not in ones:
            raise ValueError(f"The column {show(INTERCEPT)} is not all ones. Rename it.")

    @property
    def read_with_gaps(self) -> list[str]:
        """The columns whose gaps the formula's own code deals with, as in x.fillna(0)."""
        derived = self._builder.inputs.derived.values() if self._builder else ()
        own = (each for each in derived if each.reads in (None, "others in gaps"))
        return sorted({name for each in own for name in each.inputs if name not in each.required})

    def gaps(self) -> Gaps:
        """Return the missing values of the columns that the terms need, each column once."""
        names = [*self.used.columns, *(self._builder.inputs.derived if self._builder else ())]
        place = {name: j for j, name in enumerate(names)}
        of_plain = np.array([place[name] for name in self._plain_names], dtype=int)
        of_inputs = np.array([place[name] for name in self.inputs], dtype=int)
        rows, at = matrices.find_missing(self._plain)
        missing = columns.missing_cells(self.inputs) & ~np.isin(of_inputs, of_plain)
        more_rows, more_at = np.nonzero(missing)
        return Gaps(np.append(rows, more_rows), np.append(of_plain[at], of_inputs[more_at]), names)

    def learn(self, rows: Ints, intercept: bool) -> tuple[Matrix, FormulaEncoder, FormulaTerms]:
        """Return the (len(rows), p) design matrix, its encoder for new rows, and its terms."""
        computed, evaluator = None, None
        if self._builder:
            computed, evaluator = self._builder.learn(rows, intercept, len(self._plain_names))
        plain_names = iter(self._plain_names)
        other_names = iter(evaluator.names if evaluator else [])
        by_term = [[next(plain_names)] if flag else next(other_names) for flag in self._is_plain]
        encoder = FormulaEncoder(
            [name for names in by_term for name in names],
            np.repeat(self._is_plain, list(map(len, by_term))),
            evaluator,
            has_row_labels(self._frame),
        )
        plain, inputs = self._plain, self.inputs
        if len(rows) < len(self._frame):
            plain, inputs = plain[rows], inputs.iloc[rows]
        self.measurements = encoder.measurements(plain, inputs)
        exog = encoder.joined(plain, computed)
        return exog, encoder, formula_terms(encoder, inputs, exog)

    def factors(self, encoder: FormulaEncoder) -> dict[str, Sequence[int]]:
        """Return the columns of each computed term by its name, and of `C(site)` by `site` too."""
        by_name: dict[str, Sequence[int]] = {}
        by_column: dict[str, Sequence[int]] = {}
        for term, places in zip(self._others, encoder.computed_columns(), strict=True):
            by_name[term_name(term)] = own = places.tolist()
            if len(term) == 1:
                by_column.update(dict.fromkeys(usage([term], self._frame).categorical, own))
        for name in by_column.keys() & self._plain_names:
            del by_column[name]
        return by_column | by_name


def _are_plain(terms: Sequence[Term], frame: pd.DataFrame) -> Bools:
    """Tell of each term whether it is a numeric column that can bypass formulaic."""
    # Beside x:site, formulaic must see the term x, which decides how many dummies that has.
    interacting = {factor for term in terms if len(term) > 1 for factor in term}
    numeric = set(frame.columns[columns.numeric_columns(frame)].tolist()) - interacting
    return np.array([column_of(term) in numeric for term in terms], dtype=bool)


def _is_ones(column: "pd.Series[Any]") -> bool:
    return columns.is_numeric(column) and is_all_ones(columns.as_numbers(column))


def _empty_columns(frame: pd.DataFrame, names: list[str]) -> list[str]:
    """Return those of the named columns that have no value in any row."""
    if not names or frame.empty:
        return []
    # The first row clears most columns, which spares a pass over all cells.
    doubtful = set(frame.columns[pd.isna(frame.iloc[:1].to_numpy(object)[0])])
    if not (names := [name for name in names if name in doubtful]):
        return []
    missing = columns.missing_cells(select(frame, names))
    return [name for j, name in enumerate(names) if missing[:, j].all()]
