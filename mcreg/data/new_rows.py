"""Rows that a fit has not seen, read as its own were: to predict, to score or to refit on."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, warn
from mcreg._types import Floats
from mcreg.data.arguments.by_row import read_row_arguments
from mcreg.data.arrays import ArrayEncoder
from mcreg.data.dataset import Dataset
from mcreg.data.diagnostics.missing_codes import warn_of_codes
from mcreg.data.missing import wanted_cells
from mcreg.data.responses import check_response_values
from mcreg.data.row_arguments import (
    RowArgument,
    cell_weights,
    check_fitted_exposure,
    check_takes_exposure,
    total_offset,
    with_exposure_of_counts,
)
from mcreg.data.schema import Schema
from mcreg.data.tables.conversion import as_array
from mcreg.data.tables.frames import (
    InputRows,
    as_frame,
    check_same_index,
    check_same_length,
    has_index,
    with_text_names,
)
from mcreg.data.tables.matrices import find

_NEUTRAL = {
    "weights": "1 for equal ones",
    "offset": "0 for none",
    "exposure": "1 for a rate",
    "row_groups": "a label for each row",
}
# What becomes of new rows that lack an argument of the fit, where they can do without.
_WITHOUT = {"weights": "count equally", "row_groups": "count as independent"}


def new_dataset(schema: Schema, data: Any, asked: Mapping[str, Any]) -> Dataset:
    """Read new rows that have responses, as for a score.

    `asked` has the row arguments that matter. One that is None is sought in the fit's columns.
    """
    endog, exog = _endog_and_exog(schema, data)
    values, index = schema.encode(exog)
    given = _matching_rows(endog, exog, index)
    by_row = new_row_arguments(schema, exog, index, asked)
    for name, each in by_row.items():
        if each.index is not None and each.columns is None:
            given.check_index(each.index.to_series(), name)
    wanted = wanted_cells(by_row, (len(index), len(schema.responses)))
    responses = schema.response_encoder.encode(endog, wanted)
    used = np.broadcast_to(cell_weights(by_row, responses), responses.shape) > 0
    used[find(values, np.isnan)[0]] = False
    check_fitted_exposure(by_row, index, used)
    check_response_values(responses, used, schema.families, schema.responses, index)
    if not len(rows := np.flatnonzero(used.any(axis=1))):
        raise ValueError("No row of the data has every predictor and a response.")
    if lost := int(np.sum(np.any(wanted & ~np.isnan(responses) & ~used, axis=1))):
        warn(
            f"Left out responses in {lost:,} of {counted(len(index), 'row')}, for a missing "
            "predictor, weight, offset or exposure"
            + ", or row group" * ("row_groups" in by_row)
            + "."
        )
    warn_of_codes((np.where(used, responses, np.nan), schema.responses))
    every = Dataset(schema, responses, values, by_row, given, np.arange(len(index)))
    return every if len(rows) == len(index) else every.of_rows(rows)


def calibration_rows(schema: Schema, data: Any) -> Dataset:
    """As `new_dataset`, with weights, offset and exposure from the columns that the fit named."""
    sources = schema.row_arguments
    for name in {"offset", "exposure"}.intersection(sources):
        if sources[name].columns is None:
            raise ValueError(
                f"The calibration rows need an {name} too, which only a column can give them. "
                f"Fit with a formula, and {name}= the name of a column."
            )
    has_weights = "weights" in sources and sources["weights"].columns is not None
    return new_dataset(
        schema, data, dict.fromkeys(["offset", "exposure", *["weights"] * has_weights])
    )


def new_row_arguments(
    schema: Schema, exog: Any, index: "pd.Index[Any]", asked: Mapping[str, Any]
) -> dict[str, RowArgument]:
    """Read the `asked` arguments. One that is None is found in the columns that the fit used."""
    given = _given(schema, asked)
    lacking = [name for name in asked if name in schema.row_arguments and name not in given]
    if not given and not lacking:
        return {}
    is_one_row = isinstance(exog, pd.Series) and not exog.index.equals(index)
    frame = as_frame(exog.to_frame().T if is_one_row else exog, "exog", may_repeat=True)
    frame = None if frame is None else with_text_names(frame)
    for name in lacking:
        columns = schema.row_arguments[name].columns
        if columns is not None and frame is not None and set(columns) <= set(frame.columns):
            given[name] = columns if len(columns) > 1 else columns[0]
            continue
        column = f", or the column {listing(columns)} in the new data" if columns else ""
        remedy = f"pass {name}= ({_NEUTRAL[name]}){column}."
        if name not in _WITHOUT:
            raise ValueError(f"The fit has an {name}, so new rows need one too: {remedy}")
        warn(f"The fit has {name}, but the new rows {_WITHOUT[name]}. To say otherwise, {remedy}")
    return _read(given, InputRows(index, has_index(exog) and not is_one_row, frame), schema)


def replaced_offset(data: Dataset, asked: Mapping[str, Any]) -> Floats:
    """The dataset's offset, with any new values: one for each of its rows, or of the input's."""
    by_row = dict(data.row_arguments)
    for name, values in _given(data.schema, asked).items():
        if _length(values) == data.n_rows:
            frame = None if data.input.frame is None else data.input.frame.iloc[data.rows]
            used = replace(data.input, index=data.index, frame=frame)
            by_row |= _read({name: values}, used, data.schema)
        else:
            by_row[name] = _read({name: values}, data.input, data.schema)[name].of_rows(data.rows)
    return total_offset(by_row, data.n_rows)


def _given(schema: Schema, asked: Mapping[str, Any]) -> dict[str, Any]:
    check_takes_exposure(schema.families, asked["exposure"])
    return {name: values for name, values in asked.items() if values is not None}


def _length(values: Any) -> int | None:
    if isinstance(values, Mapping) and len(values):
        return _length(next(iter(values.values())))
    if isinstance(values, list | tuple):
        return len(values)
    return next(iter(getattr(values, "shape", ())), None)


def _read(given: Mapping[str, Any], rows: InputRows, schema: Schema) -> dict[str, RowArgument]:
    def for_each_row(values: Any) -> Any:
        is_number = isinstance(values, Real) and not isinstance(values, bool)
        return np.full(len(rows.index), float(values)) if is_number else values

    given = {name: for_each_row(values) for name, values in given.items()}
    by_row = read_row_arguments(given, rows, schema.responses, schema.aliases)
    by_row = with_exposure_of_counts(by_row, schema.families)
    for each in by_row.values():
        each.check(rows.index, schema.families)
    return by_row


def _endog_and_exog(schema: Schema, data: Any) -> tuple[Any, Any]:
    if isinstance(data, tuple) and len(data) == 2:
        return data
    if (frame := as_frame(data, "data", may_repeat=True)) is None:
        raise TypeError(
            "data must be a frame with the responses and predictors, or the tuple (endog, exog), "
            f"not {type(data).__name__}."
        )
    if isinstance(schema.encoder, ArrayEncoder):
        is_named = schema.encoder.named and schema.response_encoder.named
        if not (is_named or {*schema.responses, *schema.given_terms} <= set(frame.columns)):
            raise ValueError("The fit had unnamed columns, so pass the tuple (endog, exog).")
        if not set(schema.responses).isdisjoint(schema.terms):
            raise ValueError("A response has a predictor's name, so pass the tuple (endog, exog).")
    return data, data


def _matching_rows(endog: Any, exog: Any, index: "pd.Index[Any]") -> InputRows:
    """The rows of `endog`, which must match those of `exog`."""
    frame = as_frame(endog, "endog", may_repeat=True)
    table = endog if frame is None else frame
    n_rows = (table if getattr(table, "shape", None) else as_array(table, "endog")).shape[0]
    check_same_length(n_rows, len(index))
    if not has_index(endog):
        return InputRows(index, has_index=False)
    if has_index(exog):
        check_same_index(table.index, index)
    return InputRows(table.index)
