"""Turns the columns of a frame into a formula's terms, alike for fitting and for predicting."""

import importlib
import re
import warnings
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term

from mcreg._messages import listing, show
from mcreg._types import Matrix
from mcreg.data import columns, matrices
from mcreg.data.columns import Column
from mcreg.data.formula_terms import capture, usage
from mcreg.data.formula_width import has_many_dummies, is_thin
from mcreg.data.frames import as_frame, check_distinct, missing_column, row_or_column


def formula_frame(data: Any, argument: str) -> pd.DataFrame:
    """The data with column names as a formula writes them."""
    frame = as_frame(data, argument)
    if frame is None:
        raise TypeError(
            f"With a formula, {argument} must be a frame or a dict of columns, "
            f"not {type(data).__name__}."
        )
    names = [str(name) for name in frame.columns]
    check_distinct(names, f"{argument} has")
    return frame.set_axis(names, axis=1)


class FormulaEncoder:
    """Learns levels and transforms from `frame`, whose used columns must have no gaps."""

    def __init__(
        self, terms: Sequence[Term], intercept: bool, frame: pd.DataFrame, scope: Mapping[str, Any]
    ) -> None:
        used = usage(terms, frame)
        self._intercept = intercept
        self._scope = capture(used.other_names, scope, frame)
        self._columns = list(used.columns)
        self._numeric = {name for name in used.columns if columns.is_numeric(frame[name])}
        self._categorical = used.categorical | (used.plain - self._numeric)
        self._discrete = {
            name: _discrete_type(frame[name]) for name in used.discrete & self._numeric
        }
        self._levels: dict[str, pd.CategoricalDtype] = {}
        for name in self._columns:
            if name in self._categorical or isinstance(frame[name].dtype, pd.CategoricalDtype):
                columns.check_level_count(frame[name])
                self._levels[name] = columns.levels_of(frame[name])
        constant = [Term([Factor("1", eval_method="literal")])] if intercept else []
        formula = SimpleFormula([*constant, *terms], _ordering="none")
        output = "sparse" if has_many_dummies(terms, frame) else "numpy"
        self._spec = ModelSpec(formula, na_action="raise", output=output)

    def learn(self, frame: pd.DataFrame) -> Matrix:
        values, self._spec = self._evaluate(frame)
        return values

    def encode(self, data: Any) -> tuple[Matrix, "pd.Index[Any]"]:
        if isinstance(data, pd.Series):
            data = row_or_column(data, self._columns)
        frame = formula_frame(data, "exog")
        if absent := [name for name in self._columns if name not in frame]:
            raise missing_column(absent[0], frame)
        frame = frame[self._columns]
        complete = frame.notna().all(axis=1).to_numpy()
        if not complete.any():
            return np.full((len(frame), len(self.names)), np.nan), frame.index
        values = self._evaluate(frame[complete])[0]
        columns.check_values(values, self.names, frame.index[complete])
        return values if complete.all() else matrices.spread_rows(values, complete), frame.index

    @property
    def names(self) -> list[str]:
        return list(self._spec.column_names[self._intercept :])

    @property
    def has_dummies(self) -> bool:
        return any(kind is Factor.Kind.CATEGORICAL for kind, _ in self._spec.encoder_state.values())

    def factors(self, frame: pd.DataFrame) -> dict[str, list[int]]:
        """The columns of each term, by its own name and, for `C(site)`, by `site` too."""
        by_name, by_column = {}, {}
        for term, positions in self._spec.term_indices.items():
            if term != "1":
                own = [position - self._intercept for position in positions]
                by_name[":".join(factor.expr for factor in term.factors)] = own
                if len(term.factors) == 1:
                    by_column.update(dict.fromkeys(usage([term], frame).categorical, own))
        return by_column | by_name

    def _evaluate(self, frame: pd.DataFrame) -> tuple[Matrix, ModelSpec]:
        prepared = pd.DataFrame(
            {name: self._prepare(frame[name]) for name in self._columns},
            index=pd.RangeIndex(len(frame)),
        )
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = self._spec.get_model_matrix(prepared, context=self._scope)
                if self._spec.output == "sparse":
                    values: Matrix = matrices.as_sparse(matrix.__wrapped__, "A term")
                    values = values if is_thin(values) else matrices.as_dense(values)
                else:
                    values = np.asarray(matrix).astype(float, casting="same_kind")
            except DataMismatchWarning as mismatch:
                found = str(mismatch).partition(": ")[2].partition(". They")[0]
                raise ValueError(
                    f"The formula gives levels that it does not know: {found}."
                ) from None
            except (FormulaicError, TypeError, ValueError) as error:
                self._refuse(error, frame, prepared)
        assert matrix.model_spec is not None
        return values[:, self._intercept :], matrix.model_spec

    def _refuse(self, error: Exception, frame: pd.DataFrame, prepared: pd.DataFrame) -> NoReturn:
        """Raise formulaic's error as its cause in the data, where that can be found."""
        if gap := re.search(r"nulls in `(.*?)`: `", str(error)):
            rows: set[int] = set()
            self._spec.update(na_action="drop").get_model_matrix(
                prepared, context=self._scope, drop_rows=rows
            )
            raise ValueError(
                f"{show(gap[1])} is nan in row {show(frame.index[min(rows)])}, though its "
                "columns are not missing there. Change the term, or drop such rows."
            ) from None
        for name in self._columns:
            if name not in self._numeric | self._categorical:
                columns.check_not_numbers_as_text(frame[name])
        raise ValueError(f"The formula cannot be evaluated: {error}") from error

    def _prepare(self, column: Column) -> Any:
        name = str(column.name)
        if name in self._levels:
            known = self._levels[name].categories
            codes = known.astype(object).get_indexer(pd.Index(column.astype(object), dtype=object))
            if (codes < 0).any():
                raise ValueError(
                    f"Column {show(name)} has the level {show(column.iloc[codes.argmin()])}, which "
                    f"the fit never saw. It knows {listing(known, 20)}."
                )
            if name not in self._numeric:
                return pd.Categorical.from_codes(codes, dtype=self._levels[name])
            return known.to_numpy()[codes]
        if name in self._numeric:
            numbers = columns.as_numbers(column)
            columns.check_values(numbers[:, None], [name], column.index)
            with np.errstate(invalid="ignore"):
                narrowed: Any = numbers.astype(self._discrete.get(name, float))
            return narrowed if np.array_equal(narrowed, numbers) else numbers
        return column.array

    def __getstate__(self) -> dict[str, Any]:
        # Modules do not pickle; their names do.
        modules = {k: v.__name__ for k, v in self._scope.items() if isinstance(v, ModuleType)}
        others = {k: v for k, v in self._scope.items() if k not in modules}
        return {**vars(self), "_scope": others, "_modules": modules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        modules = state.pop("_modules")
        vars(self).update(state)
        self._scope.update({k: importlib.import_module(name) for k, name in modules.items()})


def _discrete_type(column: Column) -> type:
    if pd.api.types.infer_dtype(column) == "boolean":
        return bool
    return int if np.all(np.modf(columns.as_numbers(column))[0] == 0) else float
