"""Turns new rows into a formula's predictors. Numeric columns bypass formulaic, for speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mcreg._caching import cached_property
from mcreg._types import Bools, Ints, Matrix
from mcreg.data.diagnostics.misread_files import has_row_labels, warn_if_shifted
from mcreg.data.diagnostics.missing_codes import NamedColumns, warn_of_codes
from mcreg.data.diagnostics.values import check_values
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.formula.width import is_worth_keeping_sparse
from mcreg.data.imputation import Imputation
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
    """Return the data as a pandas frame whose column names are text, as a formula has them."""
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
class FormulaEncoder:
    """A fitted right side, which turns any rows into the columns of the design matrix.

    A term is *plain* if it is a numeric column of the data as it stands. Those are copied, and the
    `evaluator` computes the others, if there are any.
    """

    names: Sequence[str]  # of the p columns, without the intercept
    is_plain: Bools  # (p,)
    evaluator: Evaluator | None
    had_row_labels: bool

    @cached_property
    def plain(self) -> list[str]:
        return list(compress(self.names, self.is_plain))

    @property
    def sources(self) -> list[str]:
        """The columns that the data must have."""
        others = self.evaluator.inputs.sources if self.evaluator else []
        return list(dict.fromkeys(self.plain + others))

    @property
    def required(self) -> list[str]:
        """The columns, derived ones too, that a row needs a value in."""
        return self.plain + (self.evaluator.inputs.columns if self.evaluator else [])

    def computed_columns(self) -> list[Ints]:
        """The positions of the columns of each of the evaluator's terms."""
        if self.evaluator is None:
            return []
        ends = np.cumsum([len(names) for names in self.evaluator.encoding.names])
        return np.split(np.flatnonzero(~self.is_plain), ends[:-1])

    def encode(
        self, data: Any, imputation: Imputation | None = None
    ) -> tuple[Matrix, "pd.Index[Any]"]:
        """Return the (n, p) matrix, with a NaN in each incomplete row, and the rows' labels."""
        if isinstance(data, pd.Series):
            data = row_or_column(data, self.sources)
        frame = formula_frame(data, "exog", may_repeat=True)
        # An empty last column alone is no sign of a misread file here: it may be the response.
        if has_row_labels(frame) and not self.had_row_labels:
            warn_if_shifted(frame)
        frame = imputation.filled_frame(frame) if imputation else frame
        plain = columns.as_matrix(select(frame, self.plain))
        inputs = self.evaluator.inputs.read(frame) if self.evaluator else frame.iloc[:, :0]
        complete = columns.complete_rows(inputs)
        complete[matrices.find_missing(plain)[0]] = False
        if self.evaluator and len(frame):
            self.evaluator.inputs.warn_of_other_rows(frame)
        if not complete.any():
            return np.full((len(frame), len(self.names)), np.nan), frame.index
        if not complete.all():
            plain, inputs = plain[np.flatnonzero(complete)], inputs[complete]
        warn_of_codes(*self.measurements(plain, inputs))
        values = self.joined(plain, self.evaluator.evaluate(inputs) if self.evaluator else None)
        check_values(values, self.names, inputs.index)
        return values if complete.all() else matrices.spread_rows(values, complete), frame.index

    def measurements(self, plain: Matrix, inputs: pd.DataFrame) -> list[NamedColumns]:
        """Return the columns in which a code such as -999 would be taken for a number."""
        named = plain, self.plain
        return [named, self.evaluator.measurements(inputs)] if self.evaluator else [named]

    def joined(self, plain: Matrix, computed: "Matrix | None") -> Matrix:
        """Put the plain and the computed columns in the order of `names`."""
        values = plain if computed is None else matrices.interleave(plain, computed, self.is_plain)
        return values if is_worth_keeping_sparse(values) else matrices.as_dense(values)


def evaluators_of(schema: Schema) -> list[Evaluator]:
    """Return the evaluator of the predictors, if any, and that of each computed response."""
    assert isinstance(schema.encoder, FormulaEncoder)
    computed = schema.response_encoder.computed.values()
    return list(filter(None, [schema.encoder.evaluator, *computed]))
