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
from mcreg.data.sides import Side, read_side, total_offset


def own_offset(design: Design, given: Mapping[str, Any]) -> Floats:
    """For the rows of the fit. What is given replaces theirs, for those or for all input rows."""
    sides = dict(design.sides)
    for argument, values in _given(design, given).items():
        if np.shape(values)[:1] == (len(design.rows),):
            used = replace(design.input, index=design.index)
            if design.input.frame is not None:
                used = replace(used, frame=design.input.frame.iloc[design.rows])
            sides[argument] = _read(values, argument, used, design)
        else:
            sides[argument] = _read(values, argument, design.input, design).of_rows(design.rows)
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
    frame = as_frame(exog.to_frame().T if is_one_row else exog, "exog")
    if frame is not None:
        frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    rows = Rows(index, isinstance(exog, pd.DataFrame | pd.Series) and not is_one_row, frame)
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
    return total_offset(
        {name: _read(given[name], name, rows, design) for name in wanted}, len(index)
    )


def _given(design: Design, given: Mapping[str, Any]) -> dict[str, Any]:
    check_takes_exposure(design.family, given["exposure"])
    return {argument: values for argument, values in given.items() if values is not None}


def _read(values: Any, argument: str, rows: Rows, design: Design) -> Side:
    if isinstance(values, Real) and not isinstance(values, bool):
        values = np.full(len(rows.index), float(values))
    side = read_side(values, argument, rows, design.responses)
    side.check(rows.index, design.family)
    return side
