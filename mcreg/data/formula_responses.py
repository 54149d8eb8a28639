"""The left side of a formula. Each response is evaluated on the rows that have it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term

from mcreg._messages import listing, show
from mcreg._types import Bools, Floats, Ints
from mcreg.data import columns, matrices
from mcreg.data.formula_encoder import FormulaEncoder
from mcreg.data.formula_terms import usage
from mcreg.data.responses import read_classes


class FormulaResponses:
    def __init__(
        self, terms: list[Term], predictors: set[str], frame: pd.DataFrame, family: str
    ) -> None:
        self.names = [":".join(factor.expr for factor in term.factors) for term in terms]
        self._terms = terms
        sources = [list(usage([term], frame).columns) for term in terms]
        if both := [names[0] for names in sources if len(names) == 1 and names[0] in predictors]:
            raise ValueError(f"A response is also a predictor: {listing(both)}.")
        if [] in sources:
            name = self.names[sources.index([])]
            raise ValueError(f"The response {show(name)} uses no column of the data.")
        uses = Counter(column for each in sources for column in each)
        self.aliases = {
            each[0]: name
            for name, each in zip(self.names, sources, strict=True)
            if uses[each[0]] == 1 == len(each)
        }
        bare = [name for name, term in zip(self.names, terms, strict=True) if _is_bare(term)]
        classes, self.events = read_classes(frame[bare], family)
        self._bare = {name: columns.as_numbers(classes[name]) for name in bare}
        for name in usage([term for term in terms if not _is_bare(term)], frame).plain:
            columns.as_numbers(frame[name])
        self._frame = frame
        self.absent: Bools = np.column_stack([frame[each].isna().any(axis=1) for each in sources])

    def evaluate(
        self, rows: Ints, wanted: Bools, scope: Mapping[str, Any]
    ) -> tuple[Floats, list[str]]:
        """An expression is NaN in cells that are not `wanted`, where it may well be 0 / 0."""
        parts, names = [], []
        for term, name, present in zip(
            self._terms, self.names, (wanted & ~self.absent)[rows].T, strict=True
        ):
            if _is_bare(term):
                values, labels = self._bare[name][rows, None], [name]
            elif not present.any():
                values, labels = np.full((len(rows), 1), np.nan), [name]
            else:
                values, labels = self._expression(term, rows, present, scope)
            parts.append(values)
            names += labels
        return np.hstack(parts), names

    def _expression(
        self, term: Term, rows: Ints, present: Bools, scope: Mapping[str, Any]
    ) -> tuple[Floats, list[str]]:
        frame = self._frame[list(usage([term], self._frame).columns)].iloc[rows[present]]
        encoder = FormulaEncoder([term], False, frame, scope)
        values = encoder.learn(frame)
        if encoder.has_dummies:
            raise ValueError(f"Responses must be numeric, but these are {listing(encoder.names)}.")
        columns.check_values(values, encoder.names, frame.index)
        return matrices.as_dense(matrices.spread_rows(values, present)), encoder.names


def _is_bare(term: Term) -> bool:
    return len(term.factors) == 1 and term.factors[0].eval_method is Factor.EvalMethod.LOOKUP
