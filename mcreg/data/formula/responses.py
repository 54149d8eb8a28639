"""The left side of a formula. Each response is evaluated on the rows that have it."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, show
from mcreg._types import Bools, Floats, Ints
from mcreg.data.arguments.families import AskedFamilies
from mcreg.data.diagnostics.missing_codes import NamedColumns
from mcreg.data.diagnostics.values import check_values
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.evaluator import Evaluator, EvaluatorBuilder
from mcreg.data.formula.terms import Term, column_of, term_name
from mcreg.data.response_encoder import ResponseEncoder
from mcreg.data.responses import read_classes, settle_families
from mcreg.data.tables import columns, matrices
from mcreg.data.tables.frames import select
from mcreg.families import Families, Family


def aliases_of(names: list[str], sources: list[list[str]]) -> dict[str, Hashable]:
    """Map a column to its response, where neither has another: y to log(y), for example."""
    uses = Counter(column for each in sources for column in each)
    return {
        each[0]: name
        for name, each in zip(names, sources, strict=True)
        if len(each) == 1 == uses[each[0]]
    }


class FormulaResponses:
    """The responses before a fit's rows are chosen. `absent`, rows by terms, marks their gaps."""

    def __init__(
        self,
        terms: list[Term],
        predictors: set[str],
        frame: pd.DataFrame,
        families: AskedFamilies,
        scope: Mapping[str, Any],
    ) -> None:
        self.names = list(map(term_name, terms))
        sources = [list(usage([term], frame).columns) for term in terms]
        shared = predictors & usage(terms, frame).unlagged
        if both := [names[0] for names in sources if len(names) == 1 and names[0] in shared]:
            raise ValueError(f"A response is also a predictor: {listing(both)}.")
        if [] in sources:
            name = self.names[sources.index([])]
            raise ValueError(f"The response {show(name)} uses no column of the data.")
        self.aliases = aliases_of(self.names, sources)
        bare = [name for name in map(column_of, terms) if name is not None]
        self._families, self._asked = families, families.of(self.names, self.aliases)
        asked = dict[Hashable, Family | None](zip(self.names, self._asked, strict=True))
        classes, self._classes = read_classes(select(frame, bare), asked)
        self._bare = dict(
            zip(
                bare,
                matrices.as_dense(columns.as_matrix(classes, columns.GIVE_A_FAMILY)).T,
                strict=True,
            )
        )
        computed = {k: term for k, term in enumerate(terms) if column_of(term) is None}
        for name in usage(computed.values(), frame).plain:
            columns.as_numbers(frame[name])
        self._builders = {k: EvaluatorBuilder([term], frame, scope) for k, term in computed.items()}
        self._index = frame.index
        self.measurements: list[NamedColumns] = []  # set by `learn`, to be searched for codes
        self.absent: Bools = np.column_stack(
            [
                ~columns.complete_rows(self._builders[k].table)
                if k in computed
                else np.isnan(self._bare[name])
                for k, name in enumerate(self.names)
            ]
        )

    def learn(self, rows: Ints, wanted: Bools) -> tuple[Floats, Families, ResponseEncoder]:
        """Return the (len(rows), r) responses, their families, and their encoder for new rows.

        An expression is NaN in cells that are not `wanted`, where it may well be 0 / 0.
        """
        parts, used, asked, computed = [], [], [], {}
        names: list[str] = []
        for k, present in enumerate((wanted & ~self.absent)[rows].T):
            name = self.names[k]
            if k not in self._builders:
                values, labels = self._bare[name][rows, None], [name]
            elif not present.any():
                values, labels = np.full((len(rows), 1), np.nan), [name]
            else:
                values, computed[len(names)] = self._expression(k, rows, present)
                labels = computed[len(names)].column_names
            parts.append(values)
            names += labels
            used += [present] * len(labels)
            asked += [self._asked[k]] * len(labels)
        if len(names) > len(self.names) and self._families.is_by_response:
            raise ValueError("With a family for each, every response must be a term of its own.")
        endog = np.hstack(parts)
        families = settle_families(asked, endog, np.transpose(used), names, self._classes)
        encoder = ResponseEncoder(names, True, self._classes, from_formula=True, computed=computed)
        return endog, families, encoder

    def _expression(self, k: int, rows: Ints, present: Bools) -> tuple[Floats, Evaluator]:
        values, evaluator = self._builders[k].learn(rows[present], intercept=False)
        self.measurements.append(
            evaluator.measurements(self._builders[k].table.iloc[rows[present]])
        )
        names = evaluator.column_names
        if evaluator.encoding.levels:
            raise ValueError(
                f"Responses must be numeric, but these are {listing(names)}. For two classes, "
                "write the column by itself, without C(), or a condition such as I(ill == 'yes'), "
                "with family='binomial'. An ordinal response is a column by itself too."
            )
        check_values(values, names, self._index[rows[present]])
        return matrices.as_dense(matrices.spread_rows(values, present)), evaluator
