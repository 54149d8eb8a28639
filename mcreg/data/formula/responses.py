"""The left side of a formula. Each response is evaluated on the rows that have it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, show
from mcreg._types import Bools, Floats, Ints
from mcreg.data import columns, matrices
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.formula.usage import AnyTerm, term_name, usage
from mcreg.data.frames import select
from mcreg.data.response_encoder import ResponseEncoder
from mcreg.data.responses import read_classes
from mcreg.data.values import check_values


class FormulaResponses:
    def __init__(
        self, terms: list[AnyTerm], predictors: set[str], frame: pd.DataFrame, family: str
    ) -> None:
        self.names = list(map(term_name, terms))
        self._terms = terms
        self._sources = sources = [list(usage([term], frame).columns) for term in terms]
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
        self._frame = frame = select(frame, list(uses))
        bare = [term for term in terms if isinstance(term, str)]
        classes, self._classes = read_classes(select(frame, bare), family)
        self._bare = dict(zip(bare, matrices.as_dense(columns.as_matrix(classes)).T, strict=True))
        for name in usage([term for term in terms if not isinstance(term, str)], frame).plain:
            columns.as_numbers(frame[name])
        gaps = dict(zip(uses, columns.missing_cells(frame).T, strict=True))
        self.absent: Bools = np.column_stack(
            [np.any([gaps[name] for name in each], axis=0) for each in sources]
        )

    def learn(
        self, rows: Ints, wanted: Bools, scope: Mapping[str, Any]
    ) -> tuple[Floats, ResponseEncoder]:
        """An expression is NaN in cells that are not `wanted`, where it may well be 0 / 0."""
        parts, computed = [], {}
        names: list[str] = []
        for k, present in enumerate((wanted & ~self.absent)[rows].T):
            name = self.names[k]
            if isinstance(self._terms[k], str):
                values, labels = self._bare[name][rows, None], [name]
            elif not present.any():
                values, labels = np.full((len(rows), 1), np.nan), [name]
            else:
                values, computed[len(names)] = self._expression(k, rows, present, scope)
                labels = computed[len(names)].column_names
            parts.append(values)
            names += labels
        encoder = ResponseEncoder(names, True, self._classes, from_formula=True, computed=computed)
        return np.hstack(parts), encoder

    def _expression(
        self, k: int, rows: Ints, present: Bools, scope: Mapping[str, Any]
    ) -> tuple[Floats, Evaluator]:
        frame = self._frame[self._sources[k]].iloc[rows[present]]
        evaluator = Evaluator.of([self._terms[k]], False, frame, scope)
        values = evaluator.learn(frame)
        names = evaluator.column_names
        if evaluator.has_dummies:
            raise ValueError(f"Responses must be numeric, but these are {listing(names)}.")
        check_values(values, names, frame.index)
        return matrices.as_dense(matrices.spread_rows(values, present)), evaluator
