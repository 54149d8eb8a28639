"""Refuses the terms that no partition can compute by itself."""

import ast
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import pandas as pd
from dask.dataframe.utils import UNKNOWN_CATEGORIES
from pandas.api.types import is_bool_dtype, is_object_dtype

from mcreg._messages import as_written, listing, show
from mcreg.data.formula.code.calculation import Calculation
from mcreg.data.formula.code.renaming import Renaming
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.formula.syntax import syntax_tree
from mcreg.data.formula.terms import Term
from mcreg.data.tables.levels import plain_levels

_BOOLEAN_LEVELS = pd.Index([False, True])


def _declared_levels(dtype: Any) -> "pd.Index[Any] | None":
    if isinstance(dtype, pd.CategoricalDtype):
        # Dask gives none for a dictionary in a Parquet file that pandas did not write.
        is_known = len(dtype.categories) and UNKNOWN_CATEGORIES not in dtype.categories
        return plain_levels(dtype.categories) if is_known else None
    return _BOOLEAN_LEVELS if is_bool_dtype(dtype) else None


def levels_from_dtypes(terms: Sequence[Term], meta: pd.DataFrame) -> dict[str, "pd.Index[Any]"]:
    """Return the declared levels of the terms' categorical columns. Refuse any that are unknown."""
    renaming, dtypes = Renaming.of(terms, meta), meta.dtypes
    needed, listed = set(), set()
    for code in renaming.written:
        argument, lists_levels = _categorical_parts(code, renaming.columns)
        if (column := renaming.columns.get(argument)) is None:
            continue
        dtype = dtypes[column]
        # A column of objects may yet hold numbers.
        is_text = dtype.kind in "OU" and not is_object_dtype(dtype)
        if lists_levels:
            listed.add(column)
        elif is_text or argument != code:
            if _declared_levels(dtype) is None:
                raise _unknown_levels(column, dtype)
            needed.add(column)
    needed.update(
        column
        for column in renaming.columns.values()
        if column not in listed and isinstance(dtypes[column], pd.CategoricalDtype)
    )
    declared = {name: _declared_levels(dtypes[name]) for name in meta.columns if name in needed}
    return {name: levels for name, levels in declared.items() if levels is not None}


def _unknown_levels(name: str, dtype: Any) -> ValueError:
    seems_known = isinstance(dtype, pd.CategoricalDtype) and dtype.categories.empty
    finding = "" if seems_known else " or frame.categorize()"
    return ValueError(
        f"The levels of {show(name)} are not known until all of the Dask frame has been read. "
        f"List them, as in C({as_written(name)}, levels=[...]), or make them known with "
        f"frame.astype({{{name!r}: pd.CategoricalDtype([...])}}){finding}. To leave "
        f"the column out, write `. - {as_written(name)}`."
    )


def refuse_whole_column_terms(terms: Iterable[str]) -> None:
    if names := list(terms):
        raise ValueError(
            f"The value of {listing(names)} in a row depends on the other rows, but a Dask frame "
            "is read one partition at a time. Write in the constants, as in I((x - 3.2) / 1.5), "
            "or make the term a column of the frame. Predictors are standardized anyway."
        )


def settle_terms(evaluator: Evaluator, declared: Collection[str], dtypes: "pd.Series[Any]") -> None:
    """Make what the evaluator learned from the first rows hold for every partition, or refuse.

    Those rows had every level of the `declared` columns.
    """
    for name in evaluator.inputs.reading("others in gaps"):  # such gaps stay, and cost their rows
        derived = evaluator.inputs.derived[name]
        derived.required, derived.reads = derived.inputs, None
    refuse_whole_column_terms(evaluator.reading_other_rows)
    for calculation in evaluator.calculations:
        refuse_whole_column_terms(_factors_that_learned(calculation))
    renaming, levels = evaluator.calculation.renaming, evaluator.calculation.preparation.levels
    known = set(declared)
    for code, found in evaluator.encoding.levels.items():
        argument, lists_levels = _categorical_parts(code, renaming.columns)
        if (column := renaming.columns.get(argument)) is None or column in evaluator.inputs.derived:
            if not (lists_levels or pd.Index(found).identical(_BOOLEAN_LEVELS)):
                raise ValueError(
                    f"The levels of {show(renaming.written[code])} are not known until all of the "
                    "Dask frame has been read. List them, as in C(..., levels=[...])."
                )
        elif column not in declared:
            if not lists_levels:
                raise _unknown_levels(column, dtypes[column])
            own = _declared_levels(dtypes[column])  # whose order other terms may use
            is_ordered = own is not None and levels[column].ordered
            kept = pd.Index(found) if own is None else own[own.isin(found)]
            levels[column] = pd.CategoricalDtype(kept, is_ordered)
            known.add(column)
    for calculation in evaluator.calculations:
        allowed = {
            *evaluator.inputs.derived,
            *(known if calculation is evaluator.calculation else declared),
        }
        if unknown := [name for name in calculation.preparation.levels if name not in allowed]:
            raise _unknown_levels(unknown[0], dtypes[unknown[0]])


def _factors_that_learned(calculation: Calculation) -> list[str]:
    renaming = calculation.renaming
    if not (learned := [call for call, state in calculation.state.items() if state]):
        return []
    codes = [code for code in renaming.written if any(call in code for call in learned)]
    return [renaming.written[code] for code in codes or renaming.opaque]


def _categorical_parts(code: str, columns: dict[str, str]) -> tuple[str, bool]:
    """Return the argument of C(), or else the code, and whether constants list its levels."""
    match syntax_tree(code).body:
        case ast.Call(func=ast.Name(id="C"), args=[argument, *_], keywords=keywords):
            given = [list(ast.walk(each.value)) for each in keywords if each.arg == "levels"]
            is_listed = any(
                not isinstance(nodes[0], ast.Constant)
                and columns.keys().isdisjoint(getattr(node, "id", None) for node in nodes)
                for nodes in given
            )
            return ast.unparse(argument), is_listed
    return code, False
