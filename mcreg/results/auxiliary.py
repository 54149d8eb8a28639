"""Thresholds and dispersions, with their labels."""

from typing import Any

import numpy as np
import pandas as pd

from mcreg._types import Floats
from mcreg.data.schema import Schema
from mcreg.data.tables.frames import label_index


def thresholds_of(schema: Schema, auxiliary: Floats) -> "pd.Series[Any]":
    if not (responses := np.flatnonzero(schema.families.is_ordinal).tolist()):
        raise AttributeError("This fit has no thresholds; one with an ordinal response does.")
    levels = {k: schema.levels(k)[:-1] for k in responses}
    values = np.concatenate([auxiliary[k, : len(own)] for k, own in levels.items()])
    return pd.Series(values, schema.level_index(levels), name="threshold")


def dispersion_of(schema: Schema, auxiliary: Floats) -> "pd.Series[Any]":
    if not (responses := np.flatnonzero(schema.families.has_dispersion).tolist()):
        raise AttributeError(
            "This fit has no dispersion; one with a negative binomial response does."
        )
    names = label_index(schema.responses[k] for k in responses)
    return pd.Series(auxiliary[responses, 0], names, name="dispersion")
