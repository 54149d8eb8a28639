"""Rows with their responses, on which a fit is scored or done again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, warn
from mcreg._types import Floats, Ints, Matrix
from mcreg.data.arrays import ArrayEncoder
from mcreg.data.dataset import Design
from mcreg.data.diagnostics.missing_codes import warn_of_codes
from mcreg.data.missing import wanted_cells
from mcreg.data.offsets import new_sides
from mcreg.data.responses import check_response_values
from mcreg.data.row_arguments import cell_weights, check_sides, total_offset
from mcreg.data.schema import Schema
from mcreg.data.tables.conversion import as_array
from mcreg.data.tables.frames import Rows, as_frame, check_same_index, check_same_length, has_index
from mcreg.data.tables.matrices import find


@dataclass(frozen=True)
class Observations:
    """All but `exog` are rows by responses, and are 0 in each cell that is left out."""

    exog: Matrix
    endog: Floats
    weights: Floats
    offset: Floats

    @staticmethod
    def of(exog: Matrix, endog: Floats, weights: Floats, offset: Floats) -> "Observations":
        weights = np.broadcast_to(weights, endog.shape)
        used = weights > 0
        return Observations(exog, np.where(used, endog, 0), weights, np.where(used, offset, 0))

    @staticmethod
    def of_design(design: Design) -> "Observations":
        return Observations.of(design.exog, design.endog, design.weights, design.offset)

    def of_rows(self, rows: Ints) -> "Observations":
        return Observations(
            self.exog[rows], self.endog[rows], self.weights[rows], self.offset[rows]
        )

    @property
    def shares(self) -> Floats:
        """The weights, summing to 1 for each response that has any."""
        totals = self.weights.sum(axis=0)
        shares: Floats = self.weights / np.where(totals > 0, totals, 1)
        return shares


def read_observations(schema: Schema, data: Any, asked: Mapping[str, Any]) -> Observations:
    """`asked` has the weights, offset and exposure as `new_sides` takes them."""
    endog, exog = _both_sides(schema, data)
    values, index = schema.encoder.encode(exog)
    rows_of_endog = _matching_rows(endog, exog, index)
    sides = new_sides(schema, exog, index, asked)
    for argument, side in sides.items():
        if side.index is not None and side.columns is None:
            rows_of_endog.check_index(side.index.to_series(), argument)
    wanted = wanted_cells(sides, (len(index), len(schema.responses)))
    responses = schema.response_encoder.encode(endog, wanted)
    weights = np.broadcast_to(cell_weights(sides, responses), responses.shape).copy()
    weights[find(values, np.isnan)[0]] = 0
    used = weights > 0
    check_sides(sides, index, schema.family, used)
    check_response_values(np.where(used, responses, 0), schema.family, schema.responses, index)
    if not len(rows := np.flatnonzero(used.any(axis=1))):
        raise ValueError("No row of the data has every predictor and a response.")
    if lost := int(np.sum(np.any(wanted & ~np.isnan(responses) & ~used, axis=1))):
        warn(
            f"Left out responses in {lost:,} of {counted(len(index), 'row')}, for a missing "
            "predictor, weight, offset or exposure."
        )
    warn_of_codes((np.where(used, responses, np.nan), schema.responses))
    every = Observations.of(values, responses, weights, total_offset(sides, len(index)))
    return every if len(rows) == len(index) else every.of_rows(rows)


def _both_sides(schema: Schema, data: Any) -> tuple[Any, Any]:
    if isinstance(data, tuple) and len(data) == 2:
        return data
    if (frame := as_frame(data, "data", may_repeat=True)) is None:
        raise TypeError(
            "data must be a frame with the responses and predictors, or the tuple (endog, exog), "
            f"not {type(data).__name__}."
        )
    if isinstance(schema.encoder, ArrayEncoder):
        is_named = schema.encoder.named and schema.response_encoder.named
        if not (is_named or {*schema.responses, *schema.terms} <= set(frame.columns)):
            raise ValueError("The fit had unnamed columns, so pass the tuple (endog, exog).")
        if not set(schema.responses).isdisjoint(schema.terms):
            raise ValueError("A response has a predictor's name, so pass the tuple (endog, exog).")
    return data, data


def _matching_rows(endog: Any, exog: Any, index: "pd.Index[Any]") -> Rows:
    """Those of `endog`, which must be those of `exog` too."""
    frame = as_frame(endog, "endog", may_repeat=True)
    table = endog if frame is None else frame
    n_rows = (table if getattr(table, "shape", None) else as_array(table, "endog")).shape[0]
    check_same_length(n_rows, len(index))
    if not has_index(endog):
        return Rows(index, has_index=False)
    if has_index(exog):
        check_same_index(table.index, index)
    return Rows(table.index)
