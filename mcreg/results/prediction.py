"""Each kind of prediction, for any kind of rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import one_of
from mcreg._types import Floats, Ints, Matrix
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.frames import is_dask_frame
from mcreg.data.dataset import Dataset
from mcreg.data.new_rows import new_row_arguments, replaced_offset
from mcreg.data.row_arguments import total_offset
from mcreg.data.schema import Schema
from mcreg.data.tables.frames import label_index
from mcreg.data.tables.matrices import find
from mcreg.families import Families
from mcreg.results import lazy

_OF_LEVELS = ("prob", "class")


@dataclass(frozen=True)
class Predictor:
    """The `predict` of a fit or a refit. It holds no rows, so it can go to Dask's workers."""

    schema: Schema
    families: Families
    linear: Callable[[Matrix], Floats]  # the linear predictors of some terms, without an offset

    def __call__(
        self, exog: Any, which: str = "mean", offset: Any = None, exposure: Any = None
    ) -> Any:
        """`exog` is new rows, or a `Dataset` that was fitted."""
        schema, which = self.schema, _read_which(which, self.families)
        if which in _OF_LEVELS and "exposure" in schema.row_arguments:
            exposure = 1  # it acts on counts alone
        given = {"offset": offset, "exposure": exposure}
        if isinstance(exog, DaskDataset) or is_dask_frame(exog):
            lazy.refuse_row_dependence(schema)
            offsets = lazy.offset_columns(schema, given)
            frame = exog.usable_rows(offsets) if isinstance(exog, DaskDataset) else exog
            return lazy.lazy_predictions(
                frame, schema, partial(self, which=which, **given), offsets
            )
        if isinstance(exog, Dataset):
            linear, index = self.linear(exog.exog) + replaced_offset(exog, given), exog.index
        else:
            values, index = schema.encode(exog)
            offset = total_offset(new_row_arguments(schema, exog, index, given), len(index))
            linear = self.linear(values) + offset
            linear[find(values, np.isnan)[0]] = np.nan
        return _predicted(schema, self.families, linear, index, which)


def _read_which(which: object, families: Families) -> str:
    kind = one_of(which, "which", ("mean", "linear", *_OF_LEVELS))
    if kind in _OF_LEVELS and not families.has_levels.any():
        raise ValueError(
            f"which={kind!r} is for binary and ordinal responses, and these are {families.name}. "
            "Use 'mean' or 'linear'."
        )
    return kind


def _predicted(
    schema: Schema, families: Families, linear: Floats, index: "pd.Index[Any]", which: str
) -> Any:
    if which not in _OF_LEVELS:
        return schema.table(linear if which == "linear" else families.mean(linear), index)
    responses = np.flatnonzero(families.has_levels).tolist()
    chances = [families[k].chances(linear[:, k]) for k in responses]
    if which == "prob":
        columns = schema.level_index({k: schema.levels(k) for k in responses})
        table = pd.DataFrame(np.hstack(chances), index, columns)
        return table.droplevel(0, axis=1) if len(families) == 1 else table
    classes = {
        k: _labels(schema, k, np.where(np.isnan(own).any(axis=1), -1, own.argmax(axis=1)))
        for k, own in zip(responses, chances, strict=True)
    }
    names = label_index(schema.responses[k] for k in responses)
    table = pd.DataFrame(classes).set_axis(index).set_axis(names, axis=1)
    return table.iloc[:, 0] if schema.single_response else table


def _labels(schema: Schema, k: int, codes: Ints) -> Any:
    """The levels at these positions, and a gap for -1."""
    levels = schema.levels(k)
    if schema.families[k].is_ordinal and schema.responses[k] in schema.response_encoder.classes:
        return pd.Categorical.from_codes(codes, dtype=pd.CategoricalDtype(levels, ordered=True))
    return pd.Series(levels).reindex(codes).array
