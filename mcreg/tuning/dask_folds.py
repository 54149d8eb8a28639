"""The one pass over a Dask frame, which gathers the moments of each fold."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial, reduce
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._caching import cached_property
from mcreg._messages import show
from mcreg._types import Ints
from mcreg.data.dask.frames import map_partitions
from mcreg.data.dataset import Design
from mcreg.data.diagnostics.limits import check_moment_cells
from mcreg.data.moments import Moments
from mcreg.data.tables.matrices import as_dense
from mcreg.parallel.blas import serial_blas
from mcreg.solver.data import Data
from mcreg.solver.families import FAMILIES
from mcreg.solver.kernels.control import Control
from mcreg.tuning.folds import MomentFold, Tally
from mcreg.tuning.losses import Scoring
from mcreg.tuning.splits import check_fold_count, check_fold_labels, check_training_size

if TYPE_CHECKING:
    from mcreg.data.dask.census import Census
    from mcreg.data.dask.dataset import Partitions
    from mcreg.data.dask.reader import Block, PartitionReader

_MOST_FOLDS = 100
_MERGED_AT_ONCE = 4
_BATCH_CELLS = 2**22  # bounds the dense copy of a partition's dummies


class Dealing(NamedTuple):
    """How rows go to folds: by the labels in a column, or else at random."""

    n_folds: int = 1
    seed: int = 0
    column: str | None = None

    @staticmethod
    def of(cv: Any, scoring: Scoring, rng: np.random.Generator, design: Design) -> "Dealing":
        if scoring != "deviance":
            raise ValueError(
                f"scoring={scoring!r} needs the rows, but a Dask frame is tuned on its "
                "cross-products. Use the default, the squared error."
            )
        if isinstance(cv, str):
            design.side_column(cv, "cv")
            return Dealing(column=cv)
        if not isinstance(cv, Integral) or isinstance(cv, bool):
            raise TypeError(
                "With a Dask frame, cv must be a number of folds or the name of a column of fold "
                f"labels, not {type(cv).__name__}: its rows have no positions."
            )
        check_fold_count(int(cv))
        _check_size(int(cv), len(design.terms) + len(design.responses))
        return Dealing(int(cv), int(rng.integers(2**63)))

    def folds(self, frame: pd.DataFrame, number: int) -> tuple[Ints, list[Hashable]]:
        """Of the rows of that partition: each one's position among the labels, and those."""
        if self.column is None:
            rng = np.random.default_rng([self.seed, number])
            # Each partition begins at another fold, so that the first folds are no larger.
            codes = (rng.permutation(len(frame)) + number) % self.n_folds
            return codes, list(range(self.n_folds))
        codes, labels = pd.factorize(frame[self.column])
        if (codes < 0).any():
            raise ValueError(f"cv has no fold label for row {show(frame.index[codes < 0][0])}.")
        return codes, labels.tolist()


@dataclass(frozen=True)
class Gathered:
    """Of some partitions, or of all. The folds are in the order in which they first occur."""

    tallies: dict[Hashable, Tally]
    census: "Census"

    @cached_property
    def total(self) -> Tally:
        return Tally.merge(list(self.tallies.values()))

    def folds(self, data: Data) -> list[MomentFold]:
        parts = list(self.tallies.values())
        return [MomentFold(data, parts[:i] + parts[i + 1 :], own) for i, own in enumerate(parts)]

    def joined(self, other: "Gathered") -> "Gathered":
        tallies = dict(self.tallies)
        for label, tally in other.tallies.items():
            _add(tallies, label, tally)
        if tallies:
            _check_size(len(tallies), len(next(iter(tallies.values())).moments.mean))
        return Gathered(tallies, self.census.joined(other.census))

    def __sizeof__(self) -> int:
        return sum(tally.moments.products.nbytes for tally in self.tallies.values())


def gather(partitions: "Partitions", dealing: Dealing) -> Gathered:
    """The tree of merges is fixed, so the result does not depend on which task ends first."""
    import dask

    frame = partitions.with_columns([] if dealing.column is None else [dealing.column])
    task = partial(_of_partition, partitions.reader, dealing)
    level = map_partitions(frame, task, pd.Series(dtype=object)).to_delayed()
    merge = dask.delayed(_merged, pure=True)
    while len(level) > 1:
        starts = range(0, len(level), _MERGED_AT_ONCE)
        level = [merge(*level[start : start + _MERGED_AT_ONCE]) for start in starts]
    gathered: Gathered = level[0].compute().iloc[0]
    partitions.review(gathered.census)
    if dealing != Dealing():
        _check_folds(gathered, dealing)
    return gathered


def _check_folds(gathered: Gathered, dealing: Dealing) -> None:
    n_rows = gathered.census.n_usable
    if dealing.column is None:
        check_fold_count(dealing.n_folds, n_rows)
        if len(gathered.tallies) < dealing.n_folds:
            raise ValueError(
                f"cv={dealing.n_folds} leaves folds empty, since no partition has that many usable "
                "rows. Use fewer folds, or frame.repartition()."
            )
    check_fold_labels(len(gathered.tallies))
    check_training_size(n_rows - max(tally.n_rows for tally in gathered.tallies.values()))


def _check_size(n_folds: int, width: int) -> None:
    if n_folds > _MOST_FOLDS:
        raise ValueError(
            f"cv makes over {_MOST_FOLDS} folds, the most for a Dask frame, where each keeps its "
            "cross-products. Use fewer, such as a column of id % 10."
        )
    check_moment_cells(n_folds, width)


def _of_partition(
    reader: "PartitionReader", dealing: Dealing, partition: pd.DataFrame, number: int
) -> "pd.Series[Any]":
    """In a Series, so that Dask can do this in the task that reads the partition."""
    block = reader.read(partition)
    codes, labels = dealing.folds(block.frame, number)
    _check_size(len(labels), block.exog.shape[1] + block.endog.shape[1])
    tallies: dict[int, Tally] = {}
    height = max(1, _BATCH_CELLS // block.exog.shape[1])
    with serial_blas():
        for start in range(0, len(codes), height):
            batch = slice(start, start + height)
            data = _as_data(block, batch)
            for code in np.unique(codes[batch]).tolist():
                rows = np.flatnonzero(codes[batch] == code)
                _add(tallies, code, Tally(len(rows), Moments.of(data, rows, Control())))
    return pd.Series([Gathered({labels[c]: tallies[c] for c in sorted(tallies)}, block.census)])


def _as_data(block: "Block", batch: slice) -> Data:
    """Moments do not depend on how they are to be fitted."""
    return Data.of(
        as_dense(block.exog[batch]),
        block.endog[batch],
        FAMILIES["gaussian"],
        block.weights[batch],
        block.offset[batch],
        intercept=True,
        standardize=False,
        standardize_endog=False,
    )


def _add(tallies: dict[Any, Tally], fold: Hashable, tally: Tally) -> None:
    tallies[fold] = Tally.merge([tallies[fold], tally]) if fold in tallies else tally


def _merged(*parts: "pd.Series[Any]") -> "pd.Series[Any]":
    return pd.Series([reduce(Gathered.joined, (part.iloc[0] for part in parts))])
