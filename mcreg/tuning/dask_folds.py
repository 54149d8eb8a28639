"""The one pass over a Dask frame, which finds the moments of each fold."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial, reduce
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from mcreg._messages import show
from mcreg._types import OBJECT, Ints
from mcreg.data.arguments.adjust import refuse_collinear
from mcreg.data.dask.census import Census
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.frames import map_partitions
from mcreg.data.diagnostics.limits import check_moment_cells
from mcreg.data.moments import Moments
from mcreg.data.tables.frames import with_text_names
from mcreg.parallel.blas import serial_blas
from mcreg.solver.kernels.control import Control
from mcreg.tuning.folds import Fold
from mcreg.tuning.losses import Scoring
from mcreg.tuning.splits import (
    check_fold_count,
    check_fold_labels,
    check_training_size,
    deal_groups,
)

if TYPE_CHECKING:  # it is slow to import
    from mcreg.data.dask.reader import PartitionReader

# From a partition's usable rows and its number, to each row's position among some fold labels.
_Assign: TypeAlias = Callable[[pd.DataFrame, int], tuple[Ints, list[Hashable]]]

_MOST_FOLDS = 100
_MERGED_AT_ONCE = 4


def read_moments(data: DaskDataset) -> DaskDataset:
    """The dataset with the moments of all its rows."""
    return _read(data, partial(_at_random, 1, 0))[0]


def read_folds(
    data: DaskDataset, cv: Any, scoring: Scoring, rng: np.random.Generator
) -> tuple[DaskDataset, list[Fold]]:
    """As `read_moments`, along with the folds that `cv` asks for."""
    if scoring != "deviance":
        raise ValueError(
            f"scoring={scoring!r} needs the rows, but a Dask frame is tuned on its "
            "cross-products. Use the default, the squared error."
        )
    if isinstance(cv, str):
        data.input_column(cv, "cv")
        data, parts = _read(data, partial(_by_column, cv), cv)
    elif isinstance(cv, Integral) and not isinstance(cv, bool):
        check_fold_count(n_folds := int(cv))
        _check_size(n_folds, len(data.schema.terms) + len(data.schema.responses))
        data, parts = _read(data, _random_assignment(data, n_folds, rng))
        check_fold_count(n_folds, data.n_rows)
        if len(parts) < n_folds:
            raise ValueError(
                f"cv={n_folds} leaves folds empty, since no partition has that many usable "
                "rows. Use fewer folds, or frame.repartition()."
            )
    else:
        raise TypeError(
            "With a Dask frame, cv must be a number of folds or the name of a column of fold "
            f"labels, not {type(cv).__name__}: its rows have no positions."
        )
    check_fold_labels(len(parts))
    check_training_size(data.n_rows - max(part.n_rows for part in parts))
    none = data.rows
    return data, [Fold(none, none, parts[:i] + parts[i + 1 :], own) for i, own in enumerate(parts)]


def _random_assignment(data: DaskDataset, n_folds: int, rng: np.random.Generator) -> _Assign:
    """Deals the rows, or else their groups. To list those takes a pass of its own."""
    if (groups := data.schema.row_arguments.get("row_groups")) is None:
        return partial(_at_random, n_folds, int(rng.integers(2**63)))
    assert groups.columns is not None
    task = partial(_groups_of_partition, data.reader, groups.columns[0])
    found = map_partitions(data.with_columns([]), task, pd.Series(dtype=object)).compute()
    labels = pd.factorize(found, sort=True)[1]
    folds = deal_groups(np.zeros((len(labels), 0), dtype=bool), n_folds, rng)
    return partial(_by_group, groups.columns[0], labels, folds)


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
    codes, labels = pd.factorize(frame[column])
    if (codes < 0).any():
        raise ValueError(f"cv has no fold label for row {show(frame.index[codes < 0][0])}.")
    return codes, labels.tolist()


@dataclass(frozen=True)
class _Totals:
    """What some partitions hold. The folds are in the order in which they first occur."""

    by_fold: dict[Hashable, Moments]
    census: Census

    def joined(self, other: "_Totals") -> "_Totals":
        by_fold = dict(self.by_fold)
        for label, part in other.by_fold.items():
            by_fold[label] = Moments.merge([by_fold[label], part]) if label in by_fold else part
            _check_size(len(by_fold), len(part.mean))
        return _Totals(by_fold, self.census.joined(other.census))

    def __sizeof__(self) -> int:
        return sum(part.products.nbytes for part in self.by_fold.values())


def _read(data: DaskDataset, assign: _Assign, *columns: str) -> tuple[DaskDataset, list[Moments]]:
    import dask

    task = partial(_of_partition, data.reader, assign)
    level = map_partitions(data.with_columns(columns), task, pd.Series(dtype=object)).to_delayed()
    merge = dask.delayed(_merged, pure=True)
    # The tree of merges is fixed, so the result does not depend on which task ends first.
    while len(level) > 1:
        starts = range(0, len(level), _MERGED_AT_ONCE)
        level = [merge(*level[start : start + _MERGED_AT_ONCE]) for start in starts]
    totals: _Totals = level[0].compute().iloc[0]
    data.review(totals.census)
    # As in memory: folds from a column by first appearance, and dealt ones by their number.
    labels: list[Any] = list(totals.by_fold)
    parts = [totals.by_fold[label] for label in (labels if columns else sorted(labels))]
    data = replace(
        data, moments=Moments.merge(parts), census=totals.census._replace(witnesses=None)
    )
    refuse_collinear(data)
    return data, parts


def _check_size(n_folds: int, width: int) -> None:
    if n_folds > _MOST_FOLDS:
        raise ValueError(
            f"cv makes over {_MOST_FOLDS} folds, the most for a Dask frame, where each keeps its "
            "cross-products. Use fewer, such as a column of id % 10."
        )
    check_moment_cells(n_folds, width)


def _of_partition(
    reader: "PartitionReader", assign: _Assign, partition: pd.DataFrame, number: int
) -> "pd.Series[Any]":
    """The totals come in a Series, so that Dask finds them in the task that reads the rows."""
    data, census = reader.read(partition)
    assert data.input.frame is not None
    codes, labels = assign(data.input.frame, number)
    _check_size(len(labels), data.exog.shape[1] + data.endog.shape[1])
    tables = data.exog, data.net_endog, data.row_weights
    with serial_blas():
        by_fold = {
            labels[code]: Moments.of(*tables, np.flatnonzero(codes == code), Control())
            for code in np.unique(codes).tolist()
        }
    return pd.Series([_Totals(by_fold, census)])


def _merged(*parts: "pd.Series[Any]") -> "pd.Series[Any]":
    return pd.Series([reduce(_Totals.joined, (part.iloc[0] for part in parts))])
