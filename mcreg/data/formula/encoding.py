"""Turns the values of factors into dummies and their products, through formulaic."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, ModelSpec
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term

from mcreg._types import OBJECT, Floats, Matrix
from mcreg.data.formula.code.factor_values import is_categorical
from mcreg.data.formula.formulaic_internals import unwrapped, with_quick_merging
from mcreg.data.formula.syntax import despite_other_threads
from mcreg.data.formula.terms import is_number
from mcreg.data.tables import columns, matrices
from mcreg.data.tables.frames import label_index
from mcreg.data.tables.levels import level_codes


class Encoding:
    """The dummy coding of some terms, each a list of the codes of its factors.

    `states` holds each factor's kind and levels. If it is empty, the first `encode` learns them.
    """

    def __init__(
        self,
        terms: Sequence[Sequence[str]],
        intercept: bool,
        output: str,
        states: Mapping[str, Sequence[Any]],
    ) -> None:
        self.intercept, self.output = intercept, output
        products = [("1",)] * intercept + list(terms)
        self._spec = ModelSpec(
            SimpleFormula([Term(map(_factor, term)) for term in products], _ordering="none"),
            na_action="ignore",
            output=output,
            encoder_state={code: (Factor.Kind(kind), own) for code, (kind, own) in states.items()},
        )

    @property
    def states(self) -> dict[str, list[Any]]:
        learned = self._spec.encoder_state.items()
        return {code: [kind.value, _without_contrasts(own)] for code, (kind, own) in learned}

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The levels of each categorical factor, by its code. A hashed factor has an empty list."""
        return {
            code: list(own.get("categories", ()))
            for code, (kind, own) in self._spec.encoder_state.items()
            if kind is Factor.Kind.CATEGORICAL
        }

    @property
    def names(self) -> list[list[str]]:
        """The names of each term's columns. The list is empty until some rows have been encoded."""
        return [names for _, _, names in (self._spec.structure or [])[self.intercept :]]

    def as_fitted(self, code: str, values: Any, name: str) -> Any:
        """Return a factor's new values as the kind that it had in the fit. Refuse new levels."""
        if code not in self._spec.encoder_state or np.ndim(unwrapped(values)) != 1:
            return values
        kind, own = self._spec.encoder_state[code]
        column = pd.Series(unwrapped(values), name=name)
        if kind is not Factor.Kind.CATEGORICAL:
            return columns.as_numbers(column.astype(OBJECT)) if is_categorical(values) else values
        # A column that `Preparation` has already given the fit's levels needs no second check.
        declared = list(getattr(column.dtype, "categories", ()))
        if "categories" in own and not (declared and declared == list(own["categories"])):
            level_codes(column, label_index(own["categories"]))
        return values if is_categorical(values) else column.astype(OBJECT)

    def encode(self, factors: Mapping[str, Any], n_rows: int) -> Matrix:
        """Return the matrix with `n_rows` rows, without the intercept's column."""
        # With their kind stated, formulaic does not go by dtypes, which differ between versions.
        known = {
            code: FactorValues(values, kind="categorical", spans_intercept=True)
            for code, values in factors.items()
            if not isinstance(values, FactorValues) and is_categorical(values)
        }
        no_columns = pd.DataFrame(index=pd.RangeIndex(n_rows))
        materializer = self._spec.get_materializer(no_columns, context={**factors, **known})
        build = partial(with_quick_merging(materializer).get_model_matrix, self._spec)
        matrix: Any = despite_other_threads(build)  # formulaic parses each number
        self._spec = matrix.model_spec
        if self.output == "sparse":
            return matrices.as_sparse(unwrapped(matrix), "A term")[:, self.intercept :]
        return _as_floats(np.asarray(matrix))[:, self.intercept :]


def _factor(code: str) -> Factor:
    return Factor(code, eval_method="literal" if is_number(code) else "lookup")


def _as_floats(cells: "np.ndarray[Any, Any]") -> Floats:
    """Convert to floats, even the dummies of nullable or Arrow levels, which come as objects."""
    are_numbers = cells.dtype == object and columns.numeric_columns(pd.DataFrame(cells)).all()
    return cells.astype(float, casting="unsafe" if are_numbers else "same_kind")


def _without_contrasts(state: dict[Any, Any]) -> dict[Any, Any]:
    """Drop the contrast matrices, which formulaic never reads: it makes them anew from the code."""
    return {
        key: _without_contrasts(value) if isinstance(value, dict) else value
        for key, value in state.items()
        if key != "contrasts"
    }
