"""Each kind of prediction, from linear predictors."""

from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import one_of
from mcreg._types import Floats, Ints
from mcreg.data.schema import Schema
from mcreg.data.tables.frames import label_index
from mcreg.families import Families

OF_LEVELS = ("prob", "class")


def read_which(which: object, families: Families) -> str:
    kind = one_of(which, "which", ("mean", "linear", *OF_LEVELS))
    if kind in OF_LEVELS and not families.has_levels.any():
        raise ValueError(
            f"which={kind!r} is for binary and ordinal responses, and these are {families.name}. "
            "Use 'mean' or 'linear'."
        )
    return kind


def predicted(
    schema: Schema, families: Families, linear: Floats, index: "pd.Index[Any]", which: str
) -> Any:
    if which not in OF_LEVELS:
        return schema.table(linear if which == "linear" else families.mean(linear), index)
    responses = np.flatnonzero(families.has_levels).tolist()
    chances = [families[k].chances(linear[:, k]) for k in responses]
    if which == "prob":
        columns = schema.level_index({k: schema.levels(k) for k in responses})
        table = pd.DataFrame(np.hstack(chances), index, columns)
        return table.droplevel(0, axis=1) if len(families) == 1 else table
    classes = {
        k: _labels(schema, k, np.where(np.isnan(linear[:, k]), -1, own.argmax(axis=1)))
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
