"""Recognizes Dask frames without importing Dask, and hands their partitions to functions."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any
from uuid import uuid4

import pandas as pd


def is_dask_frame(data: object) -> bool:
    """Whether the data is a Dask DataFrame or Series."""
    kind = type(data)
    return kind.__module__.startswith("dask") and hasattr(kind, "divisions")


def refuse_dask_frame(data: object, argument: str) -> None:
    """Refuse a Dask frame as an argument that is read at once, which would compute all of it."""
    if any(map(is_dask_frame, data.values() if type(data) is dict else [data])):
        raise TypeError(
            f"{argument} is a Dask collection, which is not computed unasked. Only from_formula "
            "and predict take a Dask DataFrame, and other arguments then name its columns. If "
            "it fits in memory, pass its .compute()."
        )


def named_columns(argument: str, given: object) -> list[str]:
    """Return the column names given as weights or an offset: a Dask frame takes only names."""
    parts = list(given.values()) if isinstance(given, Mapping) else given
    names: list[Any] = list(parts) if isinstance(parts, list | tuple | pd.Index) else [parts]
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"With a Dask frame, {argument} must be the name of a column. Add one with "
            "frame.assign()."
        )
    return names


def without_rows(frame: Any) -> Any:
    """Return an empty pandas table with the frame's columns, dtypes and kind of index."""
    from dask.dataframe.utils import make_meta

    return make_meta(frame)


def only_columns(frame: Any, names: Iterable[object]) -> Any:
    """Keep the named columns, so that no others are read from a file. Names match as text."""
    wanted = set(map(str, names))
    kept = [label for label in frame.columns if str(label) in wanted]
    return frame if len(kept) == len(frame.columns) else frame[kept]


def map_partitions(frame: Any, function: Callable[[pd.DataFrame, int], Any], meta: Any) -> Any:
    """Apply `function(partition, number)` lazily. Each call must return a table like `meta`."""
    return frame.map_partitions(_Task(function), meta=meta, enforce_metadata=False)


class _Task:
    """A function with a random token. Dask would hash its pickle, which varies for an encoder."""

    __name__ = "mcreg"

    def __init__(self, function: Callable[[pd.DataFrame, int], Any]) -> None:
        self._function, self._token = function, uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token

    def __call__(self, partition: pd.DataFrame, partition_info: Any = None) -> Any:
        return self._function(partition, partition_info["number"])
