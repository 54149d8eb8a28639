"""Converts labels, constants and arrays to JSON and back, keeping their types.

A value that JSON lacks becomes {"$": kind, "of": parts}, such as {"$": "tuple", "of": [1, 2]}.
"""

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from mcreg._messages import show
from mcreg.data.formula.code.scope import Import
from mcreg.results.saving import tables

Arrays: TypeAlias = dict[str, "np.ndarray[Any, Any]"]

_JSON_SCALARS = (str, int, bool, type(None))
_LONGEST_RANGE = 1_000_000


class _Kind(NamedTuple):
    type: Any
    parts: Callable[[Any], Any]  # takes a value apart into simpler ones
    make: Callable[[Any], Any]  # puts it together again


def _zone(moment: Any) -> str | None:
    """Return the name of a date's time zone, if it has one. ISO text keeps only the offset."""
    return getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)


def _timestamp(text: str, unit: Any, zone: str | None) -> pd.Timestamp:
    moment = pd.Timestamp(text).as_unit(unit)
    return moment if zone is None else moment.tz_convert(zone)


def _datetime(text: str, zone: str | None) -> dt.datetime:
    moment = dt.datetime.fromisoformat(text)
    return moment if zone is None else moment.astimezone(ZoneInfo(zone))


def _objects(shape: list[int], items: list[Any]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _scalar_parts(value: np.generic) -> list[Any]:
    is_plain = value.dtype.kind in "biufU" and type(value.item()) in (*_JSON_SCALARS, float)
    return [value.item() if is_plain else np.asarray(value), value.dtype.str]


def _scalar(value: Any, dtype: str) -> Any:
    tables.check_item_size(np.dtype(dtype), np.asarray(value).itemsize)
    return np.array(value, dtype)[()]


_KINDS = {
    # As a key, a NaN is found only if it is the same object.
    "float": _Kind(float, repr, lambda of: math.nan if of == "nan" else float(of)),
    "na": _Kind(type(pd.NA), lambda v: None, lambda of: pd.NA),
    "nat": _Kind(type(pd.NaT), lambda v: None, lambda of: pd.NaT),
    "tuple": _Kind(tuple, list, tuple),
    "dict": _Kind(dict, lambda v: list(map(list, v.items())), dict),
    "set": _Kind(set, lambda v: sorted(v, key=repr), set),
    "frozenset": _Kind(frozenset, lambda v: sorted(v, key=repr), frozenset),
    "range": _Kind(range, lambda v: [v.start, v.stop, v.step], lambda of: range(*of)),
    "bytes": _Kind(bytes, bytes.hex, bytes.fromhex),
    "decimal": _Kind(Decimal, str, Decimal),
    "fraction": _Kind(
        Fraction, lambda v: [v.numerator, v.denominator], lambda of: Fraction(of[0], of[1])
    ),
    "timestamp": _Kind(
        pd.Timestamp, lambda v: [v.isoformat(), v.unit, _zone(v)], lambda of: _timestamp(*of)
    ),
    "datetime": _Kind(dt.datetime, lambda v: [v.isoformat(), _zone(v)], lambda of: _datetime(*of)),
    "date": _Kind(dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": _Kind(dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "pandas timedelta": _Kind(
        pd.Timedelta,
        lambda v: [int(v.asm8.view("i8")), v.unit],
        lambda of: pd.Timedelta(np.timedelta64(*of)),
    ),
    "timedelta": _Kind(
        dt.timedelta, lambda v: [v.days, v.seconds, v.microseconds], lambda of: dt.timedelta(*of)
    ),
    "period": _Kind(
        pd.Period, lambda v: [v.ordinal, v.freqstr], lambda of: pd.Period(ordinal=of[0], freq=of[1])
    ),
    "interval": _Kind(
        pd.Interval, lambda v: [v.left, v.right, v.closed], lambda of: pd.Interval(*of)
    ),
    "categorical": _Kind(
        pd.Categorical,
        lambda v: [v.codes, v.categories, bool(v.ordered)],
        lambda of: pd.Categorical.from_codes(*of),
    ),
    "pandas array": _Kind(ExtensionArray, tables.array_parts, lambda of: tables.make_array(*of)),
    "multi index": _Kind(pd.MultiIndex, tables.multi_index_parts, pd.MultiIndex.from_arrays),
    "index": _Kind(pd.Index, tables.index_parts, lambda of: tables.make_index(*of)),
    "series": _Kind(pd.Series, tables.series_parts, lambda of: tables.make_series(*of)),
    "frame": _Kind(pd.DataFrame, tables.frame_parts, lambda of: tables.make_frame(*of)),
    "scalar": _Kind(np.generic, _scalar_parts, lambda of: _scalar(*of)),
    "objects": _Kind(np.ndarray, lambda v: [list(v.shape), list(v.flat)], lambda of: _objects(*of)),
    "import": _Kind(Import, lambda v: [v.module, v.member], lambda of: Import(*of)),
}


class CannotSave(TypeError):
    """A value of a type that the format lacks."""


def pack(value: Any, arrays: Arrays) -> Any:
    """Return `value` ready for JSON. NumPy arrays are put in `arrays`, and referred to by name."""
    if type(value) in _JSON_SCALARS or (type(value) is float and math.isfinite(value)):
        return value
    if type(value) is list:
        return [pack(each, arrays) for each in value]
    if type(value) is dict and "$" not in value and all(type(key) is str for key in value):
        return {key: pack(each, arrays) for key, each in value.items()}
    if type(value) is np.ndarray and not value.dtype.hasobject:
        arrays[name := f"arrays/{len(arrays)}.npy"] = value
        return {"$": "array", "of": name}
    for name, kind in _KINDS.items():
        if _is_of(value, kind.type):
            return {"$": name, "of": pack(kind.parts(value), arrays)}
    raise CannotSave(
        f"The model cannot be saved: a file cannot hold the {type(value).__name__} {show(value)}. "
        "Use text, numbers, dates or tuples of them as names and levels."
    )


def _is_of(value: Any, kind: Any) -> bool:
    if kind is ExtensionArray:
        return isinstance(value, kind) and tables.has_restorable_dtype(value)
    # Any other subclass, such as a defaultdict, would come back as something else.
    return isinstance(value, kind) if kind in (pd.Index, np.generic) else type(value) is kind


def unpack(packed: Any, arrays: Arrays, is_constant: bool = False) -> Any:
    """Undo `pack`. A formula's constant may be a range of any length: loading never expands it."""
    if isinstance(packed, list):
        return [unpack(each, arrays, is_constant) for each in packed]
    if not isinstance(packed, dict):
        return packed
    if "$" not in packed:
        return {k: unpack(each, arrays, is_constant or k == "scope") for k, each in packed.items()}
    if packed["$"] == "array":
        return arrays[packed["of"]]
    value = _KINDS[packed["$"]].make(unpack(packed["of"], arrays))
    # A damaged file could have a huge range where a list belongs, which would fill the memory.
    if isinstance(value, range) and value[_LONGEST_RANGE:] and not is_constant:
        raise ValueError(f"it has {value} where no such range can be")
    return value
