"""The offset of the rows to predict."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing
from mcreg._types import Floats
from mcreg.data.design import Design, check_takes_exposure
from mcreg.data.frames import Rows, as_frame
from mcreg.data.sides import Side, read_sides, total_offset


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
    design: Design, exog: Any, index: "pd.Index[Any]", given: Mapping[str, Any]
) -> Floats:
    """For new rows. What the fit took from columns is found there, unless it is given."""
    given = _given(design, given)
    wanted = [name for name in ("offset", "exposure") if name in design.sides or name in given]
    if not wanted:
        return np.zeros((len(index), 1))
    is_one_row = isinstance(exog, pd.Series) and not exog.index.equals(index)
    frame = as_frame(exog.to_frame().T if is_one_row else exog, "exog", may_repeat=True)
    if frame is not None:
        frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    columns = exog.values() if isinstance(exog, Mapping) else [exog]
    has_index = any(isinstance(each, pd.DataFrame | pd.Series) for each in columns)
    rows = Rows(index, has_index and not is_one_row, frame)
    for argument in set(wanted) - set(given):
        names = design.sides[argument].columns
        if names is None or frame is None or not set(names) <= set(frame.columns):
            column = f", or the column {listing(names)} in the new data" if names else ""
            neutral = "1 for a rate" if argument == "exposure" else "0 for none"
            raise ValueError(
                f"The fit has an {argument}, so new rows need one too: pass {argument}= "
                f"({neutral}){column}."
            )
        given[argument] = names
    return total_offset(_read(given, rows, design), len(index))


def _given(design: Design, given: Mapping[str, Any]) -> dict[str, Any]:
    check_takes_exposure(design.family, given["exposure"])
    return {argument: values for argument, values in given.items() if values is not None}


def _length(values: Any) -> int | None:
    if isinstance(values, Mapping) and len(values):
        return _length(next(iter(values.values())))
    if isinstance(values, list | tuple):
        return len(values)
    return next(iter(getattr(values, "shape", ())), None)


def _read(given: Mapping[str, Any], rows: Rows, design: Design) -> dict[str, Side]:
    def spread(values: Any) -> Any:
        is_number = isinstance(values, Real) and not isinstance(values, bool)
        return np.full(len(rows.index), float(values)) if is_number else values

    given = {argument: spread(values) for argument, values in given.items()}
    sides = read_sides(given, rows, design.responses, design.aliases)
    for side in sides.values():
        side.check(rows.index, design.family)
    return sides
