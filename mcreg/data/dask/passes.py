"""One pass over the partitions of a Dask frame, whose findings are joined in a fixed order."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, Protocol, Self, TypeVar

import pandas as pd

from mcreg.data.dask.frames import map_partitions

_JOINED_AT_ONCE = 4


class Joinable(Protocol):
    def joined(self, other: Self) -> Self: ...


J = TypeVar("J", bound=Joinable)


def run_pass(frame: Any, find: Callable[[pd.DataFrame, int], J]) -> J:
    """Call `find(partition, number)` on every partition, and join the results."""
    import dask

    level = map_partitions(frame, partial(_found, find), pd.Series(dtype=object)).to_delayed()
    join = dask.delayed(_joined, pure=True)
    # The tree is fixed, so the result does not depend on which task ends first.
    while len(level) > 1:
        starts = range(0, len(level), _JOINED_AT_ONCE)
        level = [join(*level[start : start + _JOINED_AT_ONCE]) for start in starts]
    total: J = level[0].compute().iloc[0]
    return total


def _found(
    find: Callable[[pd.DataFrame, int], Joinable], partition: pd.DataFrame, number: int
) -> "pd.Series[Any]":
    """The finding comes in a Series, so that Dask makes it in the task that reads the rows."""
    return pd.Series([find(partition, number)])


def _joined(*parts: "pd.Series[Any]") -> "pd.Series[Any]":
    return pd.Series([reduce(lambda a, b: a.joined(b), (part.iloc[0] for part in parts))])
