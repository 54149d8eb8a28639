"""Deals the rows of a Dask frame into folds, one partition at a time and alike in every pass."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcreg._types import OBJECT, Ints
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.frames import map_partitions
from mcreg.data.dataset import Dataset
from mcreg.data.tables.frames import with_text_names
from mcreg.tuning.splits import deal_groups, fold_codes

if TYPE_CHECKING:  # it is slow to import
    from mcreg.data.dask.reader import PartitionReader


@dataclass(frozen=True)
class Dealing:
    """A rule that gives each row of a Dask frame its fold."""

    # Takes a partition's usable rows and its number. Returns a code by row, and the codes' labels.
    assign: Callable[[pd.DataFrame, int], tuple[Ints, list[Hashable]]]
    columns: tuple[str, ...] = ()  # those that `assign` reads, besides the model's

    @staticmethod
    def by_column(column: str) -> "Dealing":
        return Dealing(partial(_by_column, column), (column,))

    @staticmethod
    def at_random(data: DaskDataset, n_folds: int, rng: np.random.Generator) -> "Dealing":
        """Deal the rows at random, or any row groups. Listing those takes a pass of its own."""
        if (groups := data.schema.row_arguments.get("row_groups")) is None:
            return Dealing(partial(_at_random, n_folds, int(rng.integers(2**63))))
        assert groups.columns is not None
        task = partial(_groups_of_partition, data.reader, groups.columns[0])
        found = map_partitions(data.with_columns([]), task, pd.Series(dtype=object)).compute()
        labels = pd.factorize(found, sort=True)[1]
        folds = deal_groups(np.zeros((len(labels), 0), dtype=bool), n_folds, rng)
        return Dealing(partial(_by_group, groups.columns[0], labels, folds))

    def rows_by_label(self, partition: Dataset, number: int) -> dict[Hashable, Ints]:
        assert partition.input.frame is not None
        codes, labels = self.assign(partition.input.frame, number)
        return {labels[code]: np.flatnonzero(codes == code) for code in np.unique(codes).tolist()}


def _groups_of_partition(
    reader: "PartitionReader", column: str, partition: pd.DataFrame, number: int
) -> "pd.Series[Any]":
    labels = with_text_names(partition)[column][reader.usable(partition)]
    return labels.drop_duplicates().astype(OBJECT)


def _by_group(
    column: str, labels: "pd.Index[Any]", folds: Ints, frame: pd.DataFrame, number: int
) -> tuple[Ints, list[Hashable]]:
    places = labels.get_indexer(pd.Index(frame[column], dtype=OBJECT))
    return folds[places], list(range(folds.max() + 1))


def _at_random(
    n_folds: int, seed: int, frame: pd.DataFrame, number: int
) -> tuple[Ints, list[Hashable]]:
    order = np.random.default_rng([seed, number]).permutation(len(frame))
    # Each partition begins at another fold, so that the first folds are no larger.
    return (order + number) % n_folds, list(range(n_folds))


def _by_column(column: str, frame: pd.DataFrame, number: int) -> tuple[Ints, list[Hashable]]:
    return fold_codes(frame[column], frame.index)


def _as_one(frame: pd.DataFrame, number: int) -> tuple[Ints, list[Hashable]]:
    return np.zeros(len(frame), dtype=int), [0]


AS_ONE = Dealing(_as_one)
