"""Gives dates and durations the fit's unit and time zone, since code may read them as numbers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._messages import show, warn
from mcreg._types import Column


class Clock(NamedTuple):
    kind: str  # NumPy's letter: "M" for dates, "m" for durations
    unit: str
    zone: str | None

    @staticmethod
    def of(column: Column) -> "Clock":
        zone = getattr(column.dtype, "tz", None)
        return Clock(column.dtype.kind, column.dt.unit, None if zone is None else str(zone))

    def applied_to(self, column: Any) -> Any:
        if column.dtype.kind not in "mM" and column.isna().all():
            gaps = np.full(len(column), "NaT", f"{self.kind}8[{self.unit}]")
            column = pd.Series(gaps, column.index, name=column.name)
            column = column if self.zone is None else column.dt.tz_localize("UTC")
        if pd.api.types.infer_dtype(column) == "date":
            column = pd.to_datetime(column)
        column = column.infer_objects()  # a single row comes as objects
        if column.dtype.kind != self.kind:
            return column
        column = column.dt.as_unit(self.unit)
        if (zone := Clock.of(column).zone) == self.zone:
            return column
        if zone is not None and self.zone is not None:
            try:
                return column.dt.tz_convert(self.zone)
            except (LookupError, ValueError):  # a zone without a name, as dateutil's are
                pass
        warn(
            f"Column {show(column.name)} has the time zone {zone}, but had {self.zone} in the fit. "
            "Make them agree with .dt.tz_localize() or .dt.tz_convert()."
        )
        return column
