"""A dataset from `endog` and `exog`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, warn
from mcreg._types import Floats, Matrix
from mcreg.data.arguments.families import AskedFamilies
from mcreg.data.dataset import CONSTANT_NAMES, Dataset, is_all_ones
from mcreg.data.diagnostics.limits import check_response_count
from mcreg.data.diagnostics.missing_codes import suspect_columns, warn_of_codes
from mcreg.data.diagnostics.values import check_values
from mcreg.data.imputation import Imputation
from mcreg.data.missing import Gaps, rows_with_responses, usable_rows, wanted_cells
from mcreg.data.options import DataOptions
from mcreg.data.response_encoder import ResponseEncoder
from mcreg.data.responses import Classes, read_classes, settle_families
from mcreg.data.tables import matrices
from mcreg.data.tables.columns import GIVE_A_FAMILY, USE_A_FORMULA, as_matrix
from mcreg.data.tables.conversion import as_array, categorical_of
from mcreg.data.tables.frames import (
    InputRows,
    as_frame,
    check_same_index,
    check_same_length,
    row_or_column,
    select,
)
from mcreg.families import Family, Gaussian

_NUMBERS = AskedFamilies(Gaussian())


@dataclass(frozen=True)
class Features:
    """An `exog` in which every column is a term, so that none of ones becomes the intercept."""

    values: Any


@dataclass(frozen=True)
class _Table:
    values: Matrix
    names: list[Hashable]
    named: bool
    index: "pd.Index[Any] | None"
    flat: bool
    classes: Classes


def _read(
    data: Any, argument: str, prefix: str, families: AskedFamilies = _NUMBERS, copy: bool = True
) -> _Table:
    """Read a table. A `copy` is safe from the caller's later changes."""

    def asked(names: list[Hashable]) -> dict[Hashable, Family | None]:
        return dict(zip(names, families.of(names, {}), strict=True))

    remedy = USE_A_FORMULA if argument == "exog" else GIVE_A_FAMILY
    flat = isinstance(data, pd.Series)
    named = not flat or data.name is not None
    if flat:
        data = data.to_frame(data.name if named else f"{prefix}1")
    if (frame := as_frame(data, argument)) is not None:
        frame, classes = read_classes(frame, asked(list(frame.columns.tolist())))
        values = as_matrix(frame, remedy, copy=copy)
        values = values if copy else _borrowed(values)
        return _Table(values, list(frame.columns.tolist()), named, frame.index, flat, classes)

    if matrices.is_sparse(data) and data.ndim > 1:
        values = matrices.as_sparse(data, argument)
        return _Table(values, _numbered(prefix, values.shape[1]), False, None, False, {})
    array = as_array(data.toarray() if matrices.is_sparse(data) else data, argument)
    flat = array.ndim == 1
    array = array[:, None] if flat else array
    masked = np.ma.getmaskarray(data).reshape(array.shape) if np.ma.isMaskedArray(data) else None
    names, classes = _numbered(prefix, array.shape[1]), {}
    takes_levels = any(each is None or each.has_levels for each in families.every)
    categorical = categorical_of(data) if takes_levels else None
    if array.dtype.kind in "biuf" and categorical is None:
        values = np.array(array, dtype=float) if copy or masked is not None else _borrowed(array)
        if array.dtype.kind == "b":
            classes = read_classes(pd.DataFrame(array[:1], columns=names), asked(names))[1]
        if masked is not None:
            values[masked] = np.nan
    else:
        # From the data itself, since NumPy writes a list's NaN among text as text.
        cells = (
            np.array(data, dtype=object).reshape(array.shape) if isinstance(data, list) else array
        )
        frame = pd.DataFrame(cells, columns=names)
        if categorical is not None:
            frame[names[0]] = categorical
        frame, classes = read_classes(frame if masked is None else frame.mask(masked), asked(names))
        values = as_matrix(frame, remedy)
    return _Table(values, names, False, None, flat, classes)


def _borrowed(values: Matrix) -> Matrix:
    """A read-only view of the caller's array, or of a copy if that is not aligned floats."""
    if not isinstance(values, np.ndarray):
        return values
    view: Floats = np.require(values, float, "A").view()
    view.flags.writeable = False
    return view


def _numbered(prefix: str, count: int) -> list[Hashable]:
    return [f"{prefix}{j + 1}" for j in range(count)]


@dataclass(frozen=True)
class ArrayEncoder:
    terms: Sequence[Hashable]
    named: bool
    constant_position: int | None

    def encode(
        self, data: Any, imputation: Imputation | None = None
    ) -> tuple[Matrix, "pd.Index[Any]"]:
        if isinstance(data, pd.Series) and self._goes_by_name(data.index):
            data = row_or_column(data, self.terms)
        frame = as_frame(data, "exog", may_repeat=True)
        if frame is not None and self._goes_by_name(frame.columns):
            if not self.named:
                self._warn_if_names_are_doubtful(frame)
            values, index = as_matrix(select(frame, self.terms)), frame.index
        else:
            values, index = self._by_position(_read(data, "exog", "x"))
        check_values(values, self.terms, index, missing_ok=True)
        warn_of_codes((values, self.terms))
        return imputation.filled_matrix(values, self.terms) if imputation else values, index

    def _goes_by_name(self, labels: "pd.Index[Any]") -> bool:
        return self.named or set(self.terms) <= set(labels)

    def _warn_if_names_are_doubtful(self, frame: pd.DataFrame) -> None:
        """The caller's own x1 need not be the column that was called so for want of a name."""
        labels = [label for label in frame.columns if label not in CONSTANT_NAMES]
        if labels[: len(self.terms)] != list(self.terms):
            warn(
                f"The fit had unnamed columns, so they are called {listing(self.terms)} and are "
                f"found by those names, although exog has {listing(labels)}. If these are names "
                "of your own, pass an array in the fit's order, or fit on the frame."
            )

    def _by_position(self, table: _Table) -> tuple[Matrix, "pd.Index[Any]"]:
        values, index = table.values, table.index
        if table.flat and len(self.terms) > 1:
            values, index = matrices.as_dense(values).T, None
        constant = self.constant_position
        if constant is not None and values.shape[1] == len(self.terms) + 1:
            if not is_all_ones(matrices.column_of(values, constant)):
                raise ValueError(f"The column of exog at position {constant} must be all ones.")
            values = matrices.without_column(values, constant)
        if values.shape[1] != len(self.terms):
            raise ValueError(
                f"exog has {counted(values.shape[1], 'column')}, but the model has "
                f"{counted(len(self.terms), 'predictor')}."
            )
        return values, pd.RangeIndex(values.shape[0]) if index is None else index


def dataset_from_arrays(endog: Any, exog: Any, options: DataOptions) -> Dataset:
    if getattr(endog, "ndim", None) == 2:
        check_response_count(endog.shape[1])
    may_recode = None in options.families.every  # "auto" turns two values into 0 and 1
    y = _read(endog, "endog", "y", options.families, options.copy or may_recode)
    is_literal = isinstance(exog, Features)
    x = _read(exog.values if is_literal else exog, "exog", "x", copy=options.copy)
    given = InputRows(_common_index(y, x), has_index=y.index is not None or x.index is not None)
    _check_no_response_predicts(y, x)
    values, terms = x.values, x.names
    if (constant := None if is_literal else _constant_position(x)) is not None:
        values = matrices.without_column(values, constant)
        terms = terms[:constant] + terms[constant + 1 :] if x.named else terms[:-1]
    responses, by_row = matrices.as_dense(y.values), options.read_row_arguments(given, y.names, {})
    absent, imputation = matrices.missing_mask(responses), None
    if options.imputes:
        imputation = Imputation.of_matrix(values[rows_with_responses(absent, by_row)], terms)
        values = imputation.filled_matrix(values, terms)
    summary = matrices.range_summary(values)
    gaps = Gaps(*matrices.find_missing(values if matrices.has_gaps(summary) else summary), terms)
    rows = usable_rows(absent, y.names, gaps, by_row, given.index, options.missing)
    wanted = wanted_cells(by_row, absent.shape)
    if len(rows) < len(given.index):
        responses, values, wanted = responses[rows], values[rows], wanted[rows]
        summary = matrices.range_summary(values)
    families = settle_families(
        options.families.of(y.names, {}), responses, wanted, y.names, y.classes
    )
    data = Dataset(
        schema=options.schema(
            families,
            by_row,
            responses=y.names,
            imputation=imputation,
            terms=terms,
            intercept=options.intercept or constant is not None,
            single_response=y.flat,
            encoder=ArrayEncoder(terms, x.named, constant),
            response_encoder=ResponseEncoder(y.names, y.named, y.classes),
        ),
        endog=responses,
        exog=values,
        row_arguments={name: each.of_rows(rows) for name, each in by_row.items()},
        input=given,
        rows=rows,
        constant_position=constant,
    ).checked(summary)
    warn_of_codes(*data.numbers_besides_exog(), suspect_columns(values, terms, summary))
    return data


def _common_index(y: _Table, x: _Table) -> "pd.Index[Any]":
    n_rows = y.values.shape[0]
    check_same_length(n_rows, x.values.shape[0])
    indexes = [table.index for table in (y, x) if table.index is not None]
    if len(indexes) == 2:
        check_same_index(*indexes)
    return indexes[0] if indexes else pd.RangeIndex(n_rows)


def _check_no_response_predicts(y: _Table, x: _Table) -> None:
    """Refuse a response among the terms. A name is no proof: it may be last year's value."""
    position = {name: j for j, name in enumerate(x.names)}
    pairs = {
        name: (matrices.column_of(y.values, k), matrices.column_of(x.values, position[name]))
        for k, name in enumerate(y.names)
        if name in position
    }
    if same := [name for name, pair in pairs.items() if np.array_equal(*pair, equal_nan=True)]:
        raise ValueError(f"A response is also a predictor: {listing(same)}.")
    if alike := [name for name, pair in pairs.items() if _rise_together(*pair)]:
        warn(
            f"A response seems to be a predictor too: {listing(alike)}. It is in endog and in "
            "exog, with values in the same order of size. Drop it from exog, or rename it."
        )


def _rise_together(first: Floats, second: Floats) -> bool:
    """Whether the first is a rising function of the second, judged by some hundred rows."""
    pairs = np.array([each[:: 1 + len(each) // 1000] for each in (first, second)])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    rises, runs = np.diff(pairs[:, np.lexsort(pairs)])
    return bool(rises.any() and np.all(rises >= 0) and not rises[runs == 0].any())


def _constant_position(x: _Table) -> int | None:
    """Where `add_constant` put its column, if any: named in a frame, first or last in an array."""
    if x.named:
        candidates = [j for j, name in enumerate(x.names) if name in CONSTANT_NAMES]
    else:
        candidates = [0, len(x.names) - 1] if x.names else []
    return next((j for j in candidates if is_all_ones(matrices.column_of(x.values, j))), None)
