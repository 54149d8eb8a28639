"""Reads what a factor's code gives: a column, a table or a dict of columns, perhaps in a proxy."""

from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues

from mcreg._types import OBJECT, Bools
from mcreg.data.formula.formulaic_internals import is_marked_categorical, marked_labels, unwrapped
from mcreg.data.tables import columns, matrices


def is_categorical(values: Any) -> bool:
    is_text = isinstance(values, pd.Series | pd.Categorical) and values.dtype.kind == "O"
    return is_text or is_marked_categorical(values)


def in_usual_form(values: Any) -> Any:
    """Return a column of text as a Series of objects, the form in which formulaic knows it."""
    is_column = isinstance(values, np.ndarray | pd.Series | pd.Index | list)
    if not is_column or isinstance(values, FactorValues) or np.ndim(values) != 1:
        return values
    column = pd.Series(values)
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.CategoricalDtype):
        return values
    if not isinstance(values, pd.Series) and columns.is_numeric(column):
        return columns.as_numbers(column)
    return column.astype(OBJECT)


def by_label(values: Any) -> dict[Any, Any]:
    """Return the columns of a factor that has several, by the labels that end their names."""
    if isinstance(values, dict | pd.DataFrame):
        return {key: each for key, each in values.items() if not str(key).startswith("__")}
    return dict(zip(marked_labels(values) or range(values.shape[1]), cells(values).T, strict=True))


def cells(values: Any) -> "np.ndarray[Any, Any]":
    values = unwrapped(values)
    if isinstance(values, dict):
        return np.column_stack(list(map(cells, by_label(values).values())))
    return np.asarray(values.toarray() if matrices.is_sparse(values) else values)


def missing_rows(values: Any) -> Bools:
    values = unwrapped(values)
    missing = np.atleast_1d(pd.isna(values if isinstance(values, pd.Series) else cells(values)))
    return np.asarray(missing.reshape(len(missing), -1).any(axis=1))


def as_column(values: Any, n_rows: int) -> "pd.Series[Any] | None":
    """Return a Series in row order, even after groupby, or None unless each row has one value."""
    if not isinstance(values, np.ndarray | pd.Series | pd.api.extensions.ExtensionArray):
        return None
    if np.shape(values := unwrapped(values)) != (n_rows,):
        return None
    column = pd.Series(in_usual_form(values))
    if not (rows := column.index.get_level_values(-1)).sort_values().equals(pd.RangeIndex(n_rows)):
        return None
    return column.iloc[rows.argsort()].reset_index(drop=True)
