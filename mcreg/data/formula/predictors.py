"""The right side of a formula, on the rows of a fit."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._types import Bools, Ints, Matrix
from mcreg.data.diagnostics.misread_files import has_row_labels
from mcreg.data.diagnostics.missing_codes import NamedColumns
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.encoder import FormulaEncoder, SourceReader
from mcreg.data.formula.evaluator import Draft
from mcreg.data.formula.terms import Term, column_of, term_name
from mcreg.data.tables import columns


class Learned(NamedTuple):
    exog: Matrix
    encoder: FormulaEncoder
    factors: dict[str, Sequence[int]]
    measurements: list[NamedColumns]


class FormulaPredictors:
    def __init__(
        self, terms: Sequence[Term], frame: pd.DataFrame, scope: Mapping[str, Any]
    ) -> None:
        # Beside x:site, the term x decides how many dummies that has.
        interacting = {factor for term in terms if len(term) > 1 for factor in term}
        numeric = set(frame.columns[columns.numeric_columns(frame)].tolist()) - interacting
        self.used = used = usage(terms, frame)
        if "Q" in used.other_names:  # Q(name) may want any of them
            numeric = set()
        is_plain = [column_of(term) in numeric for term in terms]
        self._is_plain: Bools = np.array(is_plain, dtype=bool)
        self._plain = list(map(term_name, compress(terms, is_plain)))
        self.other_terms = list(compress(terms, ~self._is_plain))
        self._draft = Draft(self.other_terms, frame, scope)
        self._reader = SourceReader(self._plain, self._draft.inputs, list(used.columns))
        self.sources = self._reader.read(frame, self._draft.table)
        self._frame = frame

    def learn(self, rows: Ints, intercept: bool) -> Learned:
        evaluator, made, made_names = None, None, []
        if self.other_terms:
            made, evaluator = self._draft.learn(rows, intercept, n_beside=len(self._plain))
            made_names = evaluator.names
        plain_names, other_names = iter(self._plain), iter(made_names)
        each = [[next(plain_names)] if flag else next(other_names) for flag in self._is_plain]
        counts = list(map(len, each))
        encoder = FormulaEncoder(
            [name for names in each for name in names],
            np.repeat(self._is_plain, counts),
            self._reader,
            evaluator,
            has_row_labels(self._frame),
        )
        ends = np.cumsum(counts, dtype=int)[~self._is_plain].tolist()
        places = [range(end - len(names), end) for end, names in zip(ends, made_names, strict=True)]
        plain, others = self.sources.of_rows(rows)
        exog, measurements = encoder.joined(plain, made), encoder.measurements(plain, others)
        return Learned(exog, encoder, self._factors(places), measurements)

    def _factors(self, places: Sequence[range]) -> dict[str, Sequence[int]]:
        """The columns of each term, by its own name and, for `C(site)`, by `site` too."""
        by_name: dict[str, Sequence[int]] = {}
        by_column: dict[str, Sequence[int]] = {}
        for term, own in zip(self.other_terms, places, strict=True):
            by_name[term_name(term)] = own
            if len(term) == 1:
                by_column.update(dict.fromkeys(usage([term], self._frame).categorical, own))
        for name in by_column.keys() & self._plain:
            del by_column[name]
        return by_column | by_name
