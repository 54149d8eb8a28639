"""The offset and weights of the rows to predict or to score."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, warn
from mcreg._types import Floats
from mcreg.data.arguments.by_row import read_sides
from mcreg.data.dataset import Design, check_takes_exposure
from mcreg.data.row_arguments import Side, total_offset
from mcreg.data.schema import Schema
from mcreg.data.tables.frames import Rows, as_frame, has_index, with_text_names

_NEUTRAL = {"weights": "1 for equal ones", "offset": "0 for none", "exposure": "1 for a rate"}


def own_offset(design: Design, given: Mapping[str, Any]) -> Floats:
    """For the rows of the fit. What is given replaces theirs, for those or for all input rows."""
    sides = dict(design.sides)
    for argument, values in _given(design, given).items():
        if _length(values) == len(design.rows):
            frame = design.input.frame
            frame = None if frame is None else frame.iloc[design.rows]
            used = replace(design.input, index=design.index, frame=frame)
            sides |= _read({argument: values}, used, design)
        else:
            side = _read({argument: values}, design.input, design)[argument]
            sides[argument] = side.of_rows(design.rows)
    return total_offset(sides, len(design.rows))


def new_offset(
    schema: Schema, exog: Any, index: "pd.Index[Any]", given: Mapping[str, Any]
) -> Floats:
    return total_offset(new_sides(schema, exog, index, given), len(index))


def new_sides(
    schema: Schema, exog: Any, index: "pd.Index[Any]", asked: Mapping[str, Any]
) -> dict[str, Side]:
    """Those `asked` for new rows. One that is None is found in the columns that the fit had."""
    given = _given(schema, asked)
    lacking = [argument for argument in asked if argument in schema.sides and argument not in given]
    if not given and not lacking:
        return {}
    is_one_row = isinstance(exog, pd.Series) and not exog.index.equals(index)
    frame = as_frame(exog.to_frame().T if is_one_row else exog, "exog", may_repeat=True)
    frame = None if frame is None else with_text_names(frame)
    for argument in lacking:
        names = schema.sides[argument].columns
        if names is not None and frame is not None and set(names) <= set(frame.columns):
            given[argument] = names
            continue
        column = f", or the column {listing(names)} in the new data" if names else ""
        remedy = f"pass {argument}= ({_NEUTRAL[argument]}){column}."
        if argument != "weights":
            raise ValueError(f"The fit has an {argument}, so new rows need one too: {remedy}")
        warn(f"The fit has weights, but the new rows count equally. To say otherwise, {remedy}")
    return _read(given, Rows(index, has_index(exog) and not is_one_row, frame), schema)


def _given(schema: Schema, given: Mapping[str, Any]) -> dict[str, Any]:
    check_takes_exposure(schema.family, given["exposure"])
    return {argument: values for argument, values in given.items() if values is not None}


def _length(values: Any) -> int | None:
    if isinstance(values, Mapping) and len(values):
        return _length(next(iter(values.values())))
    if isinstance(values, list | tuple):
        return len(values)
    return next(iter(getattr(values, "shape", ())), None)


def _read(given: Mapping[str, Any], rows: Rows, schema: Schema) -> dict[str, Side]:
    def spread(values: Any) -> Any:
        is_number = isinstance(values, Real) and not isinstance(values, bool)
        return np.full(len(rows.index), float(values)) if is_number else values

    given = {argument: spread(values) for argument, values in given.items()}
    sides = read_sides(given, rows, schema.responses, schema.aliases)
    for side in sides.values():
        side.check(rows.index, schema.family)
    return sides
