"""Has formulaic evaluate terms, on columns that it cannot misread, in fitting and in predicting."""

import copy
import re
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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

from mcreg._messages import listing, show, warn
from mcreg._types import Floats, Ints, Matrix
from mcreg.data import columns, matrices
from mcreg.data.formula.capture import capture
from mcreg.data.formula.parser import ONE
from mcreg.data.formula.preparation import Preparation
from mcreg.data.formula.renaming import Renaming
from mcreg.data.formula.row_dependence import depends_on_other_rows
from mcreg.data.formula.scope import Import, resolved, snapshot
from mcreg.data.formula.transforms import CORRECTED
from mcreg.data.formula.usage import AnyTerm, usage
from mcreg.data.formula.width import Width, check_widths, has_many_dummies, width_of
from mcreg.data.levels import level_codes
from mcreg.data.text import check_not_numbers_as_text

# Warning filters belong to the process, and Dask evaluates partitions on several threads.
_filtering_warnings = threading.RLock()


@dataclass
class Evaluator:
    """Learns levels and transforms from the first frame. Its used columns must have no gaps."""

    intercept: bool
    scope: dict[str, Any]
    preparation: Preparation
    renaming: Renaming
    spec: ModelSpec = field(init=False)
    column_names: list[str] = field(default_factory=list)
    row_dependent: list[str] = field(default_factory=list)  # factors that depend on other rows

    @staticmethod
    def of(
        terms: Sequence[AnyTerm], intercept: bool, frame: pd.DataFrame, scope: Mapping[str, Any]
    ) -> "Evaluator":
        used = usage(terms, frame)
        captured, preparation = snapshot(capture(used, scope, frame)), Preparation.of(used, frame)
        return Evaluator(intercept, captured, preparation, Renaming.of(terms, frame))

    def learn(self, frame: pd.DataFrame, n_beside: int = 0) -> Matrix:
        """`n_beside` other columns count towards the limit."""
        context = self._context(frame)
        widths = self._widths(context)
        check_widths(widths, n_beside)
        self.set_spec("sparse" if has_many_dummies(widths) else "numpy")
        values, self.spec = self._evaluate(frame, context)
        self.column_names = [name for names in self.names for name in names]
        self.row_dependent = self.row_dependent_on(frame)
        return values

    def set_spec(self, output: str, **states: Any) -> None:
        formula = SimpleFormula([ONE] * self.intercept + self.renaming.terms, _ordering="none")
        self.spec = ModelSpec(formula, na_action="raise", output=output, **states)

    def evaluate(self, frame: pd.DataFrame) -> Matrix:
        if self.row_dependent:
            warn(
                f"The value of {listing(self.row_dependent)} in a row depends on the other rows, "
                "so on new rows it is not the term that was fitted. Use center() or scale(), "
                "which keep the fit's values, or write in the constants."
            )
        if self.spec.structure is not None:
            return self._evaluate(frame, self._context(frame))[0]
        # A saved model has only the states. It must not learn anything from these rows.
        trial = copy.copy(self)
        trial.spec = copy.deepcopy(self.spec)
        values, trial.spec = trial._evaluate(frame, self._context(frame))
        has_learned = _has_new_keys(trial.spec.transform_state, self.spec.transform_state)
        if has_learned or [name for names in trial.names for name in names] != self.column_names:
            raise ValueError(
                "The saved formula does not give the terms that it gave in the fit, which were "
                f"{listing(self.column_names)}. Use the formula's functions as the fit had them, "
                "and the versions under 'written_with' in the file's model.json."
            )
        self.spec = trial.spec
        return values

    def row_dependent_on(self, frame: pd.DataFrame) -> list[str]:
        """The factors that give some of these rows other values alone than among the rest."""
        if not self.renaming.opaque:
            return []
        context = self._context(frame)
        shared = TRANSFORMS | {k: v for k, v in context.items() if k not in self.renaming.columns}

        def evaluate(code: str, rows: Ints) -> Any:
            own = {
                alias: context[alias].iloc[rows].reset_index(drop=True)
                for alias in self.renaming.opaque[code]
            }
            state = copy.copy(self.spec.transform_state)
            return stateful_eval(code, shared | own, {}, state, self.spec)

        return [
            self.renaming.written[code]
            for code in self.renaming.opaque
            if depends_on_other_rows(partial(evaluate, code), len(frame))
        ]

    @property
    def names(self) -> list[list[str]]:
        """The columns of each term."""
        assert self.spec.structure is not None
        return [
            [self.renaming.as_written(name, term) for name in names]
            for term, _, names in self.spec.structure[self.intercept :]
        ]

    @property
    def has_dummies(self) -> bool:
        return any(kind is Factor.Kind.CATEGORICAL for kind, _ in self.spec.encoder_state.values())

    def _widths(self, context: dict[str, Any]) -> list[list[Width]]:
        copies = {alias: context[alias].copy() for alias in self.renaming.columns}
        names, known = TRANSFORMS | context | copies, {}
        for code, written in self.renaming.written.items():
            try:
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore")
                    values = names[code] if code in self.renaming.columns else eval(code, names)
            except Exception:  # it will fail again in formulaic, where its cause is looked for
                values = None
            known[code] = width_of(values, written)
        return [[known[factor.expr] for factor in term.factors] for term in self.renaming.terms]

    def _context(self, frame: pd.DataFrame) -> dict[str, Any]:
        ready = self.preparation.apply(frame)
        # Copies, since the caller's function may change its argument.
        own = {alias: ready[name].copy() for alias, name in self.renaming.columns.items()}
        for alias in self.renaming.operands:  # pandas joins text, but not categories of text
            if pd.api.types.infer_dtype(getattr(own[alias].dtype, "categories", [])) == "string":
                own[alias] = own[alias].astype(object)
        scope = resolved(self.scope, self.renaming.written)
        return CORRECTED | {"Q": ready.__getitem__} | scope | own

    def _evaluate(self, frame: pd.DataFrame, context: dict[str, Any]) -> tuple[Matrix, ModelSpec]:
        with _filtering_warnings, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = self.spec.get_model_matrix(_no_columns(frame), context=context)
                if self.spec.output == "sparse":
                    values: Matrix = matrices.as_sparse(matrix.__wrapped__, "A term")
                else:
                    values = _as_floats(np.asarray(matrix))
            except DataMismatchWarning as mismatch:
                self._refuse_levels(mismatch, context)
            except (FormulaicError, AttributeError, TypeError, ValueError) as error:
                self._refuse(error, frame, context)
        assert matrix.model_spec is not None
        return values[:, self.intercept :], matrix.model_spec

    def _refuse_levels(self, mismatch: Warning, context: dict[str, Any]) -> NoReturn:
        """Of an expression, such as C(age // 10)."""
        for code, (_, state) in self.spec.encoder_state.items():
            if "categories" in state and code not in self.renaming.columns:
                values = eval(code, {**TRANSFORMS, **context})
                values = pd.Series(
                    getattr(values, "__wrapped__", values), name=self.renaming.written[code]
                )
                level_codes(values, pd.Index(state["categories"]))
        found = str(mismatch).partition(": ")[2].partition(". They")[0]
        raise ValueError(f"The formula gives levels that it does not know: {found}.") from None

    def _refuse(self, error: Exception, frame: pd.DataFrame, context: dict[str, Any]) -> NoReturn:
        """Raise formulaic's error as its cause in the data, where that can be found."""
        if gap := re.search(r"nulls in `(.*?)`: `", str(error)):
            rows: set[int] = set()
            alone = SimpleFormula([Term([Factor(gap[1], eval_method="python")])])
            spec = self.spec.update(formula=alone, structure=None, na_action="drop")
            spec.get_model_matrix(_no_columns(frame), context=context, drop_rows=rows)
            factor, row = self.renaming.written[gap[1]], frame.index[min(rows)]
            raise ValueError(
                f"{show(factor)} is nan in row {show(row)}, "
                "though its columns are not missing there. Change the term, or drop such rows."
            ) from None
        used = self.preparation
        for name in used.columns:
            if name not in used.numeric | used.categorical:
                check_not_numbers_as_text(frame[name])
        reason = self.renaming.as_written(str(error), *self.renaming.terms)
        if dates := [name for name in used.columns if frame[name].dtype.kind in "mM"]:
            reason += f" Convert the dates or times of {listing(dates)} to numbers, as with .dt."
        raise ValueError(f"The formula cannot be evaluated: {reason}") from error

    def __getstate__(self) -> dict[str, Any]:
        # Modules do not pickle; their names do.
        modules = {
            k: Import(v.__name__) for k, v in self.scope.items() if isinstance(v, ModuleType)
        }
        return {**vars(self), "scope": self.scope | modules}


def _as_floats(cells: "np.ndarray[Any, Any]") -> Floats:
    """The dummies of nullable or Arrow levels come as objects."""
    are_numbers = cells.dtype == object and columns.numeric_columns(pd.DataFrame(cells)).all()
    return cells.astype(float, casting="unsafe" if are_numbers else "same_kind")


def _has_new_keys(state: Any, before: Any) -> bool:
    return isinstance(state, dict) and any(
        key not in before or _has_new_keys(each, before[key]) for key, each in state.items()
    )


def _no_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(index=pd.RangeIndex(len(frame)))
