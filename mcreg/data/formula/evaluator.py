"""Has formulaic evaluate terms, on columns that it cannot misread, in fitting and in predicting."""

import copy
import importlib
import re
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from mcreg._messages import listing, show
from mcreg._types import Column, Ints, Matrix
from mcreg.data import columns, matrices
from mcreg.data.formula.parser import ONE
from mcreg.data.formula.renaming import Renaming
from mcreg.data.formula.row_dependence import depends_on_other_rows
from mcreg.data.formula.transforms import CORRECTED
from mcreg.data.formula.usage import AnyTerm, capture, usage
from mcreg.data.formula.width import Width, check_widths, has_many_dummies, width_of
from mcreg.data.levels import level_codes, levels_of
from mcreg.data.text import check_not_computing_with_text, check_not_numbers_as_text, count_levels
from mcreg.data.values import check_values


class Evaluator:
    """Learns levels and transforms from the first frame. Its used columns must have no gaps."""

    def __init__(
        self,
        terms: Sequence[AnyTerm],
        intercept: bool,
        frame: pd.DataFrame,
        scope: Mapping[str, Any],
    ) -> None:
        used = usage(terms, frame)
        self._intercept = intercept
        self._scope = capture(used, scope, frame)
        self._columns = list(used.columns)
        self._numeric = {name for name in used.columns if columns.is_numeric(frame[name])}
        self._categorical = used.categorical | (used.plain - self._numeric)
        for operands in used.computed:
            check_not_computing_with_text([frame[n] for n in operands if n not in self._numeric])
        self._discrete = {
            name: _discrete_type(frame[name]) for name in used.discrete & self._numeric
        }
        self._levels: dict[str, pd.CategoricalDtype] = {}
        for name in self._columns:
            if name in self._categorical or isinstance(frame[name].dtype, pd.CategoricalDtype):
                count_levels(frame[name])
                self._levels[name] = levels_of(frame[name])
        self._renaming = Renaming(terms, frame)

    def learn(self, frame: pd.DataFrame, n_beside: int = 0) -> Matrix:
        """`n_beside` other columns count towards the limit."""
        context = self._context(frame)
        widths = self._widths(context)
        check_widths(widths, n_beside)
        output = "sparse" if has_many_dummies(widths) else "numpy"
        formula = SimpleFormula([ONE] * self._intercept + self._renaming.terms, _ordering="none")
        self._spec = ModelSpec(formula, na_action="raise", output=output)
        values, self._spec = self._evaluate(frame, context)
        return values

    def evaluate(self, frame: pd.DataFrame) -> Matrix:
        return self._evaluate(frame, self._context(frame))[0]

    def row_dependent(self, frame: pd.DataFrame) -> list[str]:
        """The factors whose value in a row depends on the other rows. Call `learn` first."""
        if not self._renaming.opaque:
            return []
        context = self._context(frame)
        shared = TRANSFORMS | {k: v for k, v in context.items() if k not in self._renaming.columns}

        def evaluate(code: str, rows: Ints) -> Any:
            own = {
                alias: context[alias].iloc[rows].reset_index(drop=True)
                for alias in self._renaming.opaque[code]
            }
            state = copy.copy(self._spec.transform_state)
            return stateful_eval(code, shared | own, {}, state, self._spec)

        return [
            self._renaming.written[code]
            for code in self._renaming.opaque
            if depends_on_other_rows(partial(evaluate, code), len(frame))
        ]

    @property
    def names(self) -> list[list[str]]:
        """The columns of each term."""
        assert self._spec.structure is not None
        return [
            [self._renaming.as_written(name, term) for name in names]
            for term, _, names in self._spec.structure[self._intercept :]
        ]

    @property
    def has_dummies(self) -> bool:
        return any(kind is Factor.Kind.CATEGORICAL for kind, _ in self._spec.encoder_state.values())

    def _widths(self, context: dict[str, Any]) -> list[list[Width]]:
        copies = {alias: context[alias].copy() for alias in self._renaming.columns}
        names, known = TRANSFORMS | context | copies, {}
        for code, written in self._renaming.written.items():
            try:
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore")
                    values = names[code] if code in self._renaming.columns else eval(code, names)
            except Exception:  # it will fail again in formulaic, where its cause is looked for
                values = None
            known[code] = width_of(values, written)
        return [[known[factor.expr] for factor in term.factors] for term in self._renaming.terms]

    def _context(self, frame: pd.DataFrame) -> dict[str, Any]:
        ready = {name: pd.Series(self._prepare(frame[name]), name=name) for name in self._columns}
        # Copies, since the caller's function may change its argument.
        own = {alias: ready[name].copy() for alias, name in self._renaming.columns.items()}
        for alias in self._renaming.operands:  # pandas joins text, but not categories of text
            if pd.api.types.infer_dtype(getattr(own[alias].dtype, "categories", [])) == "string":
                own[alias] = own[alias].astype(object)
        return CORRECTED | {"Q": ready.__getitem__} | self._scope | own

    def _prepare(self, column: Column) -> Any:
        name = str(column.name)
        if name in self._levels:
            known = self._levels[name].categories
            codes = level_codes(column, known)
            if name not in self._numeric:
                return pd.Categorical.from_codes(codes, dtype=self._levels[name])
            return known.to_numpy()[codes]
        if name in self._numeric:
            numbers = columns.as_numbers(column)
            check_values(numbers[:, None], [name], column.index)
            with np.errstate(invalid="ignore"):
                narrowed: Any = numbers.astype(self._discrete.get(name, float))
            return narrowed if np.array_equal(narrowed, numbers) else numbers
        # formulaic knows text by its dtype, and not by all of them.
        is_text = pd.api.types.is_string_dtype(column.dtype)
        return (column.astype(object) if is_text else column.copy()).reset_index(drop=True)

    def _evaluate(self, frame: pd.DataFrame, context: dict[str, Any]) -> tuple[Matrix, ModelSpec]:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = self._spec.get_model_matrix(_no_columns(frame), context=context)
                if self._spec.output == "sparse":
                    values: Matrix = matrices.as_sparse(matrix.__wrapped__, "A term")
                else:
                    values = np.asarray(matrix).astype(float, casting="same_kind")
            except DataMismatchWarning as mismatch:
                self._refuse_levels(mismatch, context)
            except (FormulaicError, AttributeError, TypeError, ValueError) as error:
                self._refuse(error, frame, context)
        assert matrix.model_spec is not None
        return values[:, self._intercept :], matrix.model_spec

    def _refuse_levels(self, mismatch: Warning, context: dict[str, Any]) -> NoReturn:
        """Of an expression, such as C(age // 10)."""
        for code, (_, state) in self._spec.encoder_state.items():
            if "categories" in state and code not in self._renaming.columns:
                values = eval(code, {**TRANSFORMS, **context})
                values = pd.Series(
                    getattr(values, "__wrapped__", values), name=self._renaming.written[code]
                )
                level_codes(values, pd.Index(state["categories"]))
        found = str(mismatch).partition(": ")[2].partition(". They")[0]
        raise ValueError(f"The formula gives levels that it does not know: {found}.") from None

    def _refuse(self, error: Exception, frame: pd.DataFrame, context: dict[str, Any]) -> NoReturn:
        """Raise formulaic's error as its cause in the data, where that can be found."""
        if gap := re.search(r"nulls in `(.*?)`: `", str(error)):
            rows: set[int] = set()
            alone = SimpleFormula([Term([Factor(gap[1], eval_method="python")])])
            spec = self._spec.update(formula=alone, structure=None, na_action="drop")
            spec.get_model_matrix(_no_columns(frame), context=context, drop_rows=rows)
            factor, row = self._renaming.written[gap[1]], frame.index[min(rows)]
            raise ValueError(
                f"{show(factor)} is nan in row {show(row)}, "
                "though its columns are not missing there. Change the term, or drop such rows."
            ) from None
        for name in self._columns:
            if name not in self._numeric | self._categorical:
                check_not_numbers_as_text(frame[name])
        reason = self._renaming.as_written(str(error), *self._renaming.terms)
        if dates := [name for name in self._columns if frame[name].dtype.kind in "mM"]:
            reason += f" Convert the dates or times of {listing(dates)} to numbers, as with .dt."
        raise ValueError(f"The formula cannot be evaluated: {reason}") from error

    def __getstate__(self) -> dict[str, Any]:
        # Modules do not pickle; their names do.
        modules = {k: v.__name__ for k, v in self._scope.items() if isinstance(v, ModuleType)}
        others = {k: v for k, v in self._scope.items() if k not in modules}
        return {**vars(self), "_scope": others, "_modules": modules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        modules = state.pop("_modules")
        vars(self).update(state)
        self._scope.update({k: importlib.import_module(name) for k, name in modules.items()})


def _no_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(index=pd.RangeIndex(len(frame)))


def _discrete_type(column: Column) -> type:
    if pd.api.types.infer_dtype(column) == "boolean":
        return bool
    return int if np.all(np.modf(columns.as_numbers(column))[0] == 0) else float
