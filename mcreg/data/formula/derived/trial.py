"""Runs a part of a factor on the data, to see what it gives and which rows it reads."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcreg._caching import cached_property
from mcreg._types import Ints
from mcreg.data.formula.code.calculation import Calculation
from mcreg.data.formula.code.factor_values import as_column, missing_rows
from mcreg.data.formula.code.preparation import Form, Preparation
from mcreg.data.formula.code.renaming import Renaming
from mcreg.data.formula.code.row_dependence import OnRows, depends_on_order, depends_on_other_rows
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.derived.inputs import Reads
from mcreg.data.formula.formulaic_internals import is_marked_categorical
from mcreg.data.formula.terms import Code
from mcreg.data.tables.columns import complete_rows
from mcreg.data.tables.frames import select

_ROWS_WITH_GAPS = 300
_TYPES = {"boolean": bool, "integer": int, "floating": float, "mixed-integer-float": float}
# Code usually gets booleans as floats, but pandas will not fill floats with True or False.
_FILLS_WITH_BOOLEAN = re.compile(r"(fillna\(|fill_value=)(True|False)\b")


class Trial:
    """A part of a factor, run on the complete rows.

    `values` is None if the part uses no column, or fails. A failure is not reported here, since
    the whole factor will meet it again.
    """

    def __init__(
        self,
        part: Code,
        frame: pd.DataFrame,
        scope: dict[str, Any],
        discrete: set[str],
        forms: Mapping[str, Form],
    ) -> None:
        used = usage([(part,)], frame)
        used.discrete |= (
            used.columns.keys() if _FILLS_WITH_BOOLEAN.search(part.source) else discrete
        )
        self.name, self.columns = part.name, list(used.columns)
        table = select(frame, self.columns)
        self._complete = table[complete_rows(table)]
        self.values: Any = None
        try:
            preparation = Preparation.of(used, frame, forms)
            self.calculation = Calculation(scope, preparation, Renaming.of([(part,)], frame))
            if self.columns:
                self.values = next(self.calculation.factors(self._complete))
        except (TypeError, ValueError):
            pass

    @cached_property
    def _column(self) -> Any:
        return as_column(self.values, len(self._complete))

    @property
    def kind(self) -> str:
        """NumPy's letter for the dtype of the values."""
        return str(getattr(getattr(self.values, "dtype", None), "kind", ""))

    @property
    def form(self) -> Form:
        found = pd.api.types.infer_dtype(self._column)
        return Form(_TYPES.get(found), isinstance(self.values, np.ndarray))

    @property
    def is_column(self) -> bool:
        return self._column is not None and not is_marked_categorical(self.values)

    @property
    def is_table(self) -> bool:
        is_array = isinstance(values := self.values, np.ndarray | pd.DataFrame)
        return is_array and values.ndim == 2 and len(values) == len(self._complete)

    @property
    def reads_neighbours(self) -> bool:
        return self._holds(depends_on_order, self._complete)

    @cached_property
    def is_summary(self) -> bool:
        """Whether it is like a mean, overall or by group, which a row has even in its own gap."""
        if self.is_column:
            return self.kind not in "biu" and self._holds(depends_on_other_rows, self._complete)
        return self.values is not None and pd.api.types.is_scalar(self.values)

    @property
    def first_gap(self) -> Any:
        """The label of the first row in which it is missing, though its columns are not."""
        missing = missing_rows(self._column)
        return self._complete.index[int(missing.argmax())] if missing.any() else None

    def reads(self, required: list[str]) -> Reads:
        """Tell how its value in a row depends on other rows, if it does."""
        with_gaps = self._with_gaps(required)
        if self.reads_neighbours or self._holds(depends_on_order, with_gaps):
            return "neighbours"
        if self._holds(depends_on_other_rows, self._complete):
            return "others"
        return "others in gaps" if self._holds(depends_on_other_rows, with_gaps) else None

    def _with_gaps(self, required: list[str]) -> pd.DataFrame:
        """Return some rows with made-up gaps, since new rows may have gaps that these lack."""
        if len(required) == len(self.columns):
            return self._complete[:0]
        top = self._complete[:_ROWS_WITH_GAPS]
        # In every third row, and staggered, so that one column can fill another.
        is_gap = np.add.outer(np.arange(len(top)), np.arange(top.shape[1])) % 3 == 0
        return top.mask(is_gap & ~top.columns.isin(required))

    def _holds(self, test: Callable[[OnRows, int], bool], frame: pd.DataFrame) -> bool:
        def evaluate(rows: Ints) -> Any:
            values = next(self.calculation.factors(frame.iloc[rows]))
            return values if (column := as_column(values, len(rows))) is None else column

        return self.values is not None and test(evaluate, len(frame))
