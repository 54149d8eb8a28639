"""Runs several Newton iterations side by side, so that they share each pass over a Dask frame."""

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
RowFilter: TypeAlias = Callable[[_Rows], _Rows]  # picks the rows that a fit is summed over


def in_fold(label: Hashable) -> RowFilter:
    return partial(_pooled, label, True)


def outside_fold(label: Hashable) -> RowFilter:
    return partial(_pooled, label, False)


def _pooled(label: Hashable, is_inside: bool, folds: _Rows) -> _Rows:
    parts = [rows for key, rows in folds.items() if (key == label) == is_inside]
    return {label: np.sort(np.concatenate(parts))} if parts else {}


def run_fits(
    fits: Sequence[Passes[T]],
    data: DaskDataset,
    control: Control,
    dealing: Dealing = AS_ONE,
    rows: Sequence[RowFilter] = (),
) -> list[T]:
    """Run the `fits` to their ends, with one pass for each round of points that they yield.

    `rows` has a filter for each fit. By default each gets all rows, with the sums of each fold.
    """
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
class _PassSums:
    n_rows: int
    by_fold: list[dict[Hashable, Taylor]]  # at each point

    def joined(self, other: "_PassSums") -> "_PassSums":
        by_fold = [
            own | {key: own[key].joined(part) if key in own else part for key, part in new.items()}
            for own, new in zip(self.by_fold, other.by_fold, strict=True)
        ]
        return _PassSums(self.n_rows + other.n_rows, by_fold)

    def __sizeof__(self) -> int:
        return sum(each.hessian.nbytes for own in self.by_fold for each in own.values())


def _of_partition(
    reader: "PartitionReader",
    dealing: Dealing,
    asked: Sequence[tuple[Point, RowFilter]],
    partition: pd.DataFrame,
    number: int,
) -> _PassSums:
    data = reader.read(partition)
    folds = dealing.rows_by_label(data, number)
    # A step that is far too long may overflow, and is then rejected.
    with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
        by_fold = [
            {label: Taylor.of(data, rows, point) for label, rows in choose(folds).items()}
            for point, choose in asked
        ]
    return _PassSums(len(data.rows), by_fold)
