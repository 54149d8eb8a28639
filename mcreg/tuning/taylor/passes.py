"""Runs the passes that fits ask for."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from mcreg._types import Ints
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.passes import run_pass
from mcreg.parallel.blas import serial_blas
from mcreg.parallel.threads import interruptibly
from mcreg.solver.kernels.control import Control
from mcreg.tuning.dealing import AS_ONE, Dealing
from mcreg.tuning.taylor.newton import Passes
from mcreg.tuning.taylor.sums import Point, Taylor

if TYPE_CHECKING:  # it is slow to import
    from mcreg.data.dask.reader import PartitionReader

T = TypeVar("T")
_Rows: TypeAlias = dict[Hashable, Ints]  # of a partition, by fold
Choose: TypeAlias = Callable[[_Rows], _Rows]  # the rows that a fit is to be sent the sums of


def in_fold(label: Hashable) -> Choose:
    return partial(_as_one, label, True)


def outside_fold(label: Hashable) -> Choose:
    return partial(_as_one, label, False)


def _as_one(label: Hashable, is_inside: bool, folds: _Rows) -> _Rows:
    parts = [rows for key, rows in folds.items() if (key == label) == is_inside]
    return {label: np.sort(np.concatenate(parts))} if parts else {}


def run_fits(
    fits: Sequence[Passes[T]],
    data: DaskDataset,
    control: Control,
    dealing: Dealing = AS_ONE,
    rows: Sequence[Choose] = (),
) -> list[T]:
    """The results of fits that share each pass. By default each has all rows, fold by fold."""
    results: dict[int, T] = {}

    def advance(sums: dict[int, Taylor | None]) -> dict[int, Point]:
        points = {}
        for number, taylor in sums.items():
            try:
                points[number] = fits[number].send(taylor) if taylor else next(fits[number])
            except StopIteration as end:
                results[number] = end.value
        return points

    sums: dict[int, Taylor | None] = dict.fromkeys(range(len(fits)))
    while points := interruptibly(partial(advance, sums), control):
        asked = [(point, rows[number] if rows else dict) for number, point in points.items()]
        task = partial(_of_partition, data.reader, dealing, asked)
        found = run_pass(data.with_columns(dealing.columns), task)
        if found.n_rows != data.n_rows:
            raise ValueError(
                f"The Dask frame had {data.n_rows:,} usable rows in the first pass, and has "
                f"{found.n_rows:,} now. Its rows must not change during a fit."
            )
        sums = dict(zip(points, map(_total, found.by_fold), strict=True))
    return [results[number] for number in range(len(fits))]


def _total(folds: dict[Hashable, Taylor]) -> Taylor:
    total = reduce(Taylor.joined, folds.values())
    return replace(total, folds=folds) if len(folds) > 1 else total


@dataclass(frozen=True)
class _Found:
    n_rows: int
    by_fold: list[dict[Hashable, Taylor]]  # at each point

    def joined(self, other: "_Found") -> "_Found":
        by_fold = [
            own | {key: own[key].joined(part) if key in own else part for key, part in new.items()}
            for own, new in zip(self.by_fold, other.by_fold, strict=True)
        ]
        return _Found(self.n_rows + other.n_rows, by_fold)

    def __sizeof__(self) -> int:
        return sum(each.hessian.nbytes for own in self.by_fold for each in own.values())


def _of_partition(
    reader: "PartitionReader",
    dealing: Dealing,
    asked: Sequence[tuple[Point, Choose]],
    partition: pd.DataFrame,
    number: int,
) -> _Found:
    data = reader.read(partition)
    folds = dealing.rows_by_label(data, number)
    # A step that is far too long may overflow, and is then rejected.
    with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
        by_fold = [
            {label: Taylor.of(data, rows, point) for label, rows in choose(folds).items()}
            for point, choose in asked
        ]
    return _Found(len(data.rows), by_fold)
