"""Refuses the terms that no partition can compute by itself."""

import ast
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from dask.dataframe.utils import UNKNOWN_CATEGORIES
from formulaic.parser.types import Factor
from pandas.api.types import is_bool_dtype, is_object_dtype

from mcreg._messages import as_written, listing, show
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.formula.renaming import Renaming
from mcreg.data.formula.usage import AnyTerm

_TRUTH = pd.Index([False, True])


def declared_levels(dtype: Any) -> "pd.Index[Any] | None":
    if isinstance(dtype, pd.CategoricalDtype):
        return None if UNKNOWN_CATEGORIES in dtype.categories else dtype.categories
    return _TRUTH if is_bool_dtype(dtype) else None


def refuse_unknown_levels(terms: Sequence[AnyTerm], meta: pd.DataFrame) -> None:
    """As far as dtypes tell, before any row is read. A column of objects may yet hold numbers."""
    renaming, dtypes = Renaming.of(terms, meta), meta.dtypes
    for code in renaming.written:
        argument, lists_levels = _categorical_parts(code, renaming.columns)
        if (column := renaming.columns.get(argument)) is not None and not lists_levels:
            dtype = dtypes[column]
            is_text = dtype.kind in "OU" and not is_object_dtype(dtype)
            if (is_text or argument != code) and declared_levels(dtype) is None:
                raise _unknown_levels(column)


def _unknown_levels(name: str) -> ValueError:
    return ValueError(
        f"The levels of {show(name)} are not known until all of the Dask frame has been read. "
        f"List them, as in C({as_written(name)}, levels=[...]), or make them known with "
        f"frame.astype({{{name!r}: pd.CategoricalDtype([...])}}) or frame.categorize(). To leave "
        f"the column out, write `. - {as_written(name)}`."
    )


def refuse_whole_column_terms(terms: Iterable[str]) -> None:
    if names := list(terms):
        raise ValueError(
            f"The value of {listing(names)} in a row depends on the other rows, but a Dask frame "
            "is read one partition at a time. Write in the constants, as in I((x - 3.2) / 1.5), "
            "or make the term a column of the frame. Predictors are standardized anyway."
        )


def settle_terms(evaluator: Evaluator, dtypes: "pd.Series[Any]") -> dict[str, "pd.Index[Any]"]:
    """Make what it learned from a few rows hold for all, or refuse.

    Returns the levels of the columns that have them from their dtype alone.
    """
    renaming, spec, levels = evaluator.renaming, evaluator.spec, evaluator.preparation.levels
    learned = [code for code, state in spec.transform_state.items() if state]
    refuse_whole_column_terms(
        written
        for code, written in renaming.written.items()
        if written in evaluator.row_dependent or any(_calls(code, each) for each in learned)
    )
    from_dtype: dict[str, pd.Index[Any]] = {}
    listed = set()
    for code, (kind, state) in spec.encoder_state.items():
        if kind is not Factor.Kind.CATEGORICAL:
            continue
        argument, lists_levels = _categorical_parts(code, renaming.columns)
        column = renaming.columns.get(argument)
        if column is None:
            if not (lists_levels or pd.Index(state["categories"]).identical(_TRUTH)):
                raise ValueError(
                    f"The levels of {show(renaming.written[code])} are not known until all of the "
                    "Dask frame has been read. List them, as in C(..., levels=[...])."
                )
        elif (declared := declared_levels(dtypes[column])) is not None:
            from_dtype |= {} if lists_levels else {column: declared}
        elif lists_levels:
            levels[column] = pd.CategoricalDtype(list(state["categories"]))
            listed.add(column)
        else:
            raise _unknown_levels(column)
    for column in levels:
        if column not in listed and declared_levels(dtypes[column]) is None:
            raise _unknown_levels(column)
    return from_dtype


def _calls(code: str, call: str) -> bool:
    """formulaic keeps a transform's state under the text of its call, in its own spacing."""
    return "".join(call.split()) in "".join(code.split())


def _categorical_parts(code: str, columns: dict[str, str]) -> tuple[str, bool]:
    """What a factor takes as categories, and whether it lists their levels without the data."""
    match ast.parse(code, mode="eval").body:
        case ast.Call(func=ast.Name(id="C"), args=[argument, *_], keywords=keywords):
            given = [list(ast.walk(each.value)) for each in keywords if each.arg == "levels"]
            is_listed = any(
                not isinstance(nodes[0], ast.Constant)
                and columns.keys().isdisjoint(getattr(node, "id", None) for node in nodes)
                for nodes in given
            )
            return ast.unparse(argument), is_listed
    return code, False
