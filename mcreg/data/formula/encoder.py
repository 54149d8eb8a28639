"""New rows as the columns of a formula. Plain numeric columns bypass formulaic, for speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._types import Bools, Ints, Matrix
from mcreg.data.diagnostics.misread_files import has_row_labels, warn_if_shifted
from mcreg.data.diagnostics.missing_codes import NamedColumns, warn_of_codes
from mcreg.data.diagnostics.values import check_values
from mcreg.data.formula.derived.inputs import Inputs
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.formula.width import is_thin
from mcreg.data.missing import Gaps
from mcreg.data.schema import Schema
from mcreg.data.tables import columns, matrices
from mcreg.data.tables.frames import (
    as_frame,
    check_distinct,
    row_or_column,
    select,
    with_text_names,
)


def formula_frame(data: Any, argument: str, may_repeat: bool = False) -> pd.DataFrame:
    """The data with column names as a formula writes them."""
    frame = as_frame(data, argument, may_repeat=True)
    if frame is None:
        raise TypeError(
            f"With a formula, {argument} must be a frame or a dict of columns, "
            f"not {type(data).__name__}."
        )
    frame = with_text_names(frame)
    if not may_repeat:
        check_distinct(frame.columns.tolist(), f"{argument} has")
    return frame


@dataclass(frozen=True)
class Sources:
    """The columns of the data that the terms are made of."""

    plain: Matrix  # those that are terms as they stand
    others: pd.DataFrame  # the evaluator's inputs
    gaps: Gaps

    def of_rows(self, rows: Ints) -> tuple[Matrix, pd.DataFrame]:
        if len(rows) == len(self.others):
            return self.plain, self.others
        return self.plain[rows], self.others.iloc[rows]


class SourceReader:
    """`columns` has each of the data's columns once, as messages should list them."""

    def __init__(self, plain: list[str], inputs: Inputs, columns: list[str]) -> None:
        self.columns, self.plain, self.inputs = columns, plain, inputs
        self._names, others = [*columns, *inputs.derived], inputs.columns
        place = {name: j for j, name in enumerate(self._names)}
        self._plain_places = np.array([place[name] for name in plain], dtype=int)
        self._other_places = np.array([place[name] for name in others], dtype=int)
        self._is_only_other = ~np.isin(self._other_places, self._plain_places)

    def read(self, frame: pd.DataFrame, others: pd.DataFrame | None = None) -> Sources:
        """`others` are the inputs, if they have been read."""
        plain = columns.as_matrix(select(frame, self.plain))
        others = self.inputs.read(frame) if others is None else others
        rows, at = matrices.find(plain, np.isnan)
        other_rows, other_at = np.nonzero(columns.missing_cells(others) & self._is_only_other)
        places = np.append(self._plain_places[at], self._other_places[other_at])
        gaps = Gaps(np.append(rows, other_rows), places, self._names)
        return Sources(plain, others, gaps)


@dataclass(frozen=True)
class FormulaEncoder:
    names: Sequence[str]
    is_plain: Bools  # of each name; the `evaluator` makes the others
    reader: SourceReader
    evaluator: Evaluator | None
    had_row_labels: bool

    def encode(self, data: Any) -> tuple[Matrix, "pd.Index[Any]"]:
        if isinstance(data, pd.Series):
            data = row_or_column(data, self.reader.columns)
        frame = formula_frame(data, "exog", may_repeat=True)
        # An empty last column alone is no sign here: it may be the response.
        if has_row_labels(frame) and not self.had_row_labels:
            warn_if_shifted(frame)
        sources, complete = self.reader.read(frame), np.ones(len(frame), dtype=bool)
        complete[sources.gaps.rows] = False
        if len(frame):
            self.reader.inputs.warn_of_other_rows(frame)
        if not complete.any():
            return np.full((len(frame), len(self.names)), np.nan), frame.index
        plain, others = sources.of_rows(np.flatnonzero(complete))
        warn_of_codes(*self.measurements(plain, others))
        made = None if self.evaluator is None else self.evaluator.evaluate(others)
        values = self.joined(plain, made)
        check_values(values, self.names, others.index)
        return values if complete.all() else matrices.spread_rows(values, complete), frame.index

    def measurements(self, plain: Matrix, others: pd.DataFrame) -> list[NamedColumns]:
        """The sources in which a code for a missing value would count as a number."""
        named = plain, self.reader.plain
        return [named] if self.evaluator is None else [named, self.evaluator.measurements(others)]

    def joined(self, plain: Matrix, made: "Matrix | None") -> Matrix:
        values = plain if made is None else matrices.interleave(plain, made, self.is_plain)
        return values if is_thin(values) else matrices.as_dense(values)


def evaluators_of(schema: Schema) -> list[Evaluator]:
    """Of a formula's predictors, and of each response that it computes."""
    assert isinstance(schema.encoder, FormulaEncoder)
    computed = schema.response_encoder.computed.values()
    return list(filter(None, [schema.encoder.evaluator, *computed]))
