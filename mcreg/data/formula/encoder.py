"""The right side of a formula. Plain numeric columns bypass formulaic, for speed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, warn
from mcreg._types import Bools, Ints, Matrix
from mcreg.data import columns, matrices
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.formula.garbage import without_garbage_collection
from mcreg.data.formula.usage import AnyTerm, factors_of, term_name, usage
from mcreg.data.formula.width import is_thin
from mcreg.data.frames import as_frame, check_distinct, row_or_column, select
from mcreg.data.misread_files import has_row_labels, warn_if_shifted
from mcreg.data.missing import Gaps
from mcreg.data.values import check_values


def formula_frame(data: Any, argument: str, may_repeat: bool = False) -> pd.DataFrame:
    """The data with column names as a formula writes them."""
    frame = as_frame(data, argument, may_repeat=True)
    if frame is None:
        raise TypeError(
            f"With a formula, {argument} must be a frame or a dict of columns, "
            f"not {type(data).__name__}."
        )
    names = list(map(str, frame.columns.tolist()))
    if not may_repeat:
        check_distinct(names, f"{argument} has")
    return frame.set_axis(pd.Index(names, dtype=object), axis=1)


@dataclass(frozen=True)
class Sources:
    """The columns of the data that the terms are made of."""

    plain: Matrix  # those that are terms as they stand
    others: pd.DataFrame
    gaps: Gaps

    def of_rows(self, rows: Ints) -> tuple[Matrix, pd.DataFrame]:
        if len(rows) == len(self.others):
            return self.plain, self.others
        return self.plain[rows], self.others.iloc[rows]


class FormulaEncoder:
    """`learn` must come before `encode`, and sets `names` and `factors`."""

    def __init__(self, terms: Sequence[AnyTerm], frame: pd.DataFrame) -> None:
        # Beside x:site, the term x decides how many dummies that has.
        interacting = {f.expr for term in terms if not isinstance(term, str) for f in term.factors}
        numeric = set(frame.columns[columns.numeric_columns(frame)].tolist()) - interacting
        used = usage(terms, frame)
        if "Q" in used.other_names:  # Q(name) may want any of them
            numeric = set()
        is_plain = [isinstance(term, str) and term in numeric for term in terms]
        self._is_plain: Bools = np.array(is_plain, dtype=bool)
        self._plain = list(map(str, compress(terms, is_plain)))
        self.other_terms = list(compress(terms, ~self._is_plain))
        self._others = list(usage(self.other_terms, frame).columns)
        self._columns = list(used.columns)
        place = {name: j for j, name in enumerate(self._columns)}
        self._plain_places = np.array([place[name] for name in self._plain], dtype=int)
        self._other_places = np.array([place[name] for name in self._others], dtype=int)
        self._is_only_other = ~np.isin(self._other_places, self._plain_places)
        self._evaluator: Evaluator | None = None
        self._row_dependent: list[str] = []
        self._had_row_labels = has_row_labels(frame)
        self.names: list[str] = []
        self.factors: dict[str, Sequence[int]] = {}

    def read(self, frame: pd.DataFrame) -> Sources:
        plain, others = columns.as_matrix(select(frame, self._plain)), select(frame, self._others)
        rows, at = matrices.find(plain, np.isnan)
        other_rows, other_at = np.nonzero(columns.missing_cells(others) & self._is_only_other)
        places = np.append(self._plain_places[at], self._other_places[other_at])
        gaps = Gaps(np.append(rows, other_rows), places, self._columns)
        return Sources(plain, others, gaps)

    def learn(
        self, sources: Sources, rows: Ints, intercept: bool, scope: Mapping[str, Any]
    ) -> Matrix:
        plain, others = sources.of_rows(rows)
        made, made_names = None, []
        if self.other_terms:
            self._evaluator = Evaluator(self.other_terms, intercept, others, scope)
            made = self._evaluator.learn(others, n_beside=len(self._plain))
            made_names = self._evaluator.names
            self._row_dependent = self._evaluator.row_dependent(others)
        plain_names, other_names = iter(self._plain), iter(made_names)
        each = [[next(plain_names)] if flag else next(other_names) for flag in self._is_plain]
        self.names = [name for names in each for name in names]
        counts = list(map(len, each))
        self._is_plain_column = np.repeat(self._is_plain, counts)
        ends = np.cumsum(counts, dtype=int)[~self._is_plain].tolist()
        places = [range(end - len(names), end) for end, names in zip(ends, made_names, strict=True)]
        self.factors = self._factors(places, others)
        return self._joined(plain, made)

    def _factors(self, places: Sequence[range], frame: pd.DataFrame) -> dict[str, Sequence[int]]:
        """The columns of each term, by its own name and, for `C(site)`, by `site` too."""
        by_name: dict[str, Sequence[int]] = {}
        by_column: dict[str, Sequence[int]] = {}
        for term, own in zip(self.other_terms, places, strict=True):
            by_name[term_name(term)] = own
            if len(factors_of(term)) == 1:
                by_column.update(dict.fromkeys(usage([term], frame).categorical, own))
        for name in by_column.keys() & self._plain:
            del by_column[name]
        return by_column | by_name

    @without_garbage_collection
    def encode(self, data: Any) -> tuple[Matrix, "pd.Index[Any]"]:
        if isinstance(data, pd.Series):
            data = row_or_column(data, self._columns)
        frame = formula_frame(data, "exog", may_repeat=True)
        self._warn_of_doubts(frame)
        sources, complete = self.read(frame), np.ones(len(frame), dtype=bool)
        complete[sources.gaps.rows] = False
        if not complete.any():
            return np.full((len(frame), len(self.names)), np.nan), frame.index
        plain, others = sources.of_rows(np.flatnonzero(complete))
        made = None if self._evaluator is None else self._evaluator.evaluate(others)
        values = self._joined(plain, made)
        check_values(values, self.names, others.index)
        return values if complete.all() else matrices.spread_rows(values, complete), frame.index

    def _warn_of_doubts(self, frame: pd.DataFrame) -> None:
        # An empty last column alone is no sign here: it may be the response.
        if has_row_labels(frame) and not self._had_row_labels:
            warn_if_shifted(frame)
        if self._row_dependent:
            warn(
                f"The value of {listing(self._row_dependent)} in a row depends on the other rows, "
                "so on new rows it is not the term that was fitted. Use center() or scale(), "
                "which keep the fit's values, or write in the constants."
            )

    def _joined(self, plain: Matrix, made: "Matrix | None") -> Matrix:
        values = plain if made is None else matrices.interleave(plain, made, self._is_plain_column)
        return values if is_thin(values) else matrices.as_dense(values)
