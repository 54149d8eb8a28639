"""Reads columns as numbers. Whole frames are read at once: a Series for each column is slow."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from pandas.api import types

from mcreg._messages import show
from mcreg._types import Bools, Column, Floats, Matrix
from mcreg.data.diagnostics.text import check_not_numbers_as_text
from mcreg.data.tables import matrices

USE_A_FORMULA = " A formula turns categories into dummies."
GIVE_A_FAMILY = " For a binary or an ordinal response, pass family='auto'."
_MISSING_TYPES = {type(None), type(pd.NA), type(pd.NaT)}


def is_numeric(column: Column) -> bool:
    """Whether the column holds only real numbers, booleans and gaps, and is not categorical."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if _is_real(column.dtype):
        return True
    return _are_numbers(column.to_numpy()) if column.dtype == object else bool(column.isna().all())


def numeric_columns(frame: pd.DataFrame) -> Bools:
    """Tell of each column whether it `is_numeric`."""
    dtypes = list(frame.dtypes)
    numeric, is_object = _each(_is_real, dtypes), _each(types.is_object_dtype, dtypes)
    for j in np.flatnonzero(~numeric & ~is_object).tolist():
        numeric[j] = is_numeric(frame.iloc[:, j])
    if is_object.any():
        cells = frame.loc[:, is_object].to_numpy()
        numeric[is_object] = [_are_numbers(column) for column in cells.T]
    return numeric


def missing_cells(frame: pd.DataFrame) -> Bools:
    """Mark the missing cells, with any NaN among nullable or Arrow floats, which pandas misses."""
    missing = frame.isna().to_numpy(dtype=bool, copy=True)
    is_float = _each(lambda d: d.kind == "f" and not isinstance(d, np.dtype), list(frame.dtypes))
    if is_float.any():
        missing[:, is_float] = np.isnan(matrices.as_dense(as_matrix(frame.loc[:, is_float])))
    return missing


def complete_rows(frame: pd.DataFrame) -> Bools:
    return np.asarray(~missing_cells(frame).any(axis=1))


def _each(test: Callable[[Any], bool], dtypes: list[Any]) -> Bools:
    answers = {dtype: test(dtype) for dtype in set(dtypes)}
    return np.array(list(map(answers.get, dtypes)), dtype=bool)


def _is_real(dtype: Any) -> bool:
    if isinstance(dtype, pd.CategoricalDtype) or types.is_complex_dtype(dtype):
        return False
    return types.is_numeric_dtype(dtype) or types.is_bool_dtype(dtype)


def _are_numbers(cells: Iterable[object]) -> bool:
    return all(
        issubclass(kind, Real | Decimal | np.bool_) and not issubclass(kind, np.timedelta64)
        for kind in set(map(type, cells)) - _MISSING_TYPES
    )


def as_numbers(column: Column, remedy: str = "") -> Floats:
    """Return the column as floats, with NaN for gaps. If it is refused, `remedy` ends the error."""
    if not is_numeric(column):
        _refuse(column, remedy)
    if _is_real(column.dtype):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return _from_objects(column.to_numpy(dtype=object))


def as_matrix(frame: pd.DataFrame, remedy: str = "", *, copy: bool = True) -> Matrix:
    """The frame as floats, with NaN for gaps. The matrix is sparse if most columns are.

    Unless it must be a `copy`, it is a view of a frame that is one block of floats.
    """
    dtypes = list(frame.dtypes)
    is_real, is_sparse = _each(_is_real, dtypes), _each(_is_sparse_about_zero, dtypes)
    if 2 * is_sparse.sum() > len(dtypes):
        thin: Any = frame.loc[:, is_sparse].astype(pd.SparseDtype(float, 0)).sparse
        others = as_matrix(frame.loc[:, ~is_sparse], remedy)
        return matrices.interleave(matrices.as_sparse(thin.to_coo(), "exog"), others, is_sparse)
    if all(isinstance(dtype, np.dtype) for dtype in dtypes) and is_real.all():
        return frame.to_numpy(dtype=float, copy=copy)
    if is_real.all():
        return frame.to_numpy(dtype=float, copy=True, na_value=np.nan)
    rest = frame.loc[:, ~is_real]
    if not (numeric := numeric_columns(rest)).all():
        _refuse(rest.iloc[:, int(numeric.argmin())], remedy)
    objects = _from_objects(rest.to_numpy(dtype=object))
    return matrices.interleave(as_matrix(frame.loc[:, is_real]), objects, is_real)


def _is_sparse_about_zero(dtype: Any) -> bool:
    is_sparse = isinstance(dtype, pd.SparseDtype) and dtype.subtype.kind in "biuf"
    return is_sparse and bool(pd.notna(dtype.fill_value) and dtype.fill_value == 0)


def _from_objects(cells: "np.ndarray[Any, Any]") -> Floats:
    cells = np.where(pd.isna(cells), np.nan, cells)
    try:
        return cells.astype(float)
    except OverflowError:  # an integer past all floats; as infinity it is refused by its place
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(cells) > 1e308, np.inf, cells).astype(float)


def _refuse(column: Column, remedy: str) -> NoReturn:
    check_not_numbers_as_text(column, may_be_category=remedy == USE_A_FORMULA)
    present = column.dropna()
    if isinstance(column.dtype, pd.CategoricalDtype):
        found = "is categorical"
        if len(present):
            found += f", with {show(present.iloc[0])} in row {show(present.index[0])}"
    else:
        row = next((i for i, value in enumerate(present) if not _are_numbers([value])), 0)
        found = f"holds {show(present.iloc[row])} in row {show(present.index[row])}"
    raise ValueError(f"Column {show(column.name)} must be numeric, but {found}.{remedy}")
