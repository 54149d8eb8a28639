"""The survey of a Dask frame: a first pass, which checks its rows and finds each fold's moments.

Least squares needs no other. Any other loss goes on in `taylor/`.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial, reduce
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcreg.data.arguments.adjust import refuse_collinear
from mcreg.data.dask.census import Census
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.passes import run_pass
from mcreg.data.dask.tally import Tally
from mcreg.data.diagnostics.limits import check_moment_cells
from mcreg.data.moments import Moments
from mcreg.data.schema import Schema
from mcreg.parallel.blas import serial_blas
from mcreg.solver.kernels.control import Control
from mcreg.tuning.dealing import AS_ONE, Dealing
from mcreg.tuning.folds import Fold
from mcreg.tuning.options import FitOptions
from mcreg.tuning.splits import check_fold_count, check_fold_labels, check_training_size
from mcreg.tuning.taylor.dataset import with_taylor_sums

if TYPE_CHECKING:  # it is slow to import
    from mcreg.data.dask.reader import PartitionReader

_MOST_FOLDS = 100


def read_whole(data: DaskDataset, options: FitOptions) -> DaskDataset:
    """Survey the frame for a fit without a search, and fit its null model if that takes passes."""
    data, parts = _survey(data, AS_ONE)
    return data if data.is_least_squares else with_taylor_sums(data, AS_ONE, parts, options.tol)[0]


def read_folds(
    data: DaskDataset, cv: Any, options: FitOptions, rng: np.random.Generator
) -> tuple[DaskDataset, list[Fold]]:
    """As `read_whole`, along with the folds that `cv` asks for."""
    if options.scoring != "deviance":
        raise ValueError(
            f"scoring={options.scoring!r} needs the rows, but a Dask frame is tuned on its "
            "cross-products. Use the default, the deviance."
        )
    if isinstance(cv, str):
        data.input_column(cv, "cv")
        data, parts = _survey(data, dealing := Dealing.by_column(cv))
    elif isinstance(cv, Integral) and not isinstance(cv, bool):
        check_fold_count(n_folds := int(cv))
        _check_size(n_folds, data.schema, data.is_least_squares)
        data, parts = _survey(data, dealing := Dealing.at_random(data, n_folds, rng))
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
    moments, none = [own for own, _ in parts.values()], data.rows
    check_fold_labels(len(parts))
    check_training_size(data.n_rows - max(own.n_rows for own in moments))
    if not data.is_least_squares:
        return with_taylor_sums(data, dealing, parts, options.tol)
    return data, [
        Fold(none, none, moments[:i] + moments[i + 1 :], own) for i, own in enumerate(moments)
    ]


@dataclass(frozen=True)
class _Totals:
    """The sums over some partitions. The folds are in the order in which they first occur."""

    by_fold: dict[Hashable, tuple[Moments, Tally]]
    census: Census

    def joined(self, other: "_Totals") -> "_Totals":
        by_fold = dict(self.by_fold)
        for label, (moments, tally) in other.by_fold.items():
            if (known := by_fold.get(label)) is not None:
                moments, tally = Moments.merge([known[0], moments]), known[1].joined(tally)
            by_fold[label] = moments, tally
            _check_folds(len(by_fold), len(moments.mean))
        return _Totals(by_fold, self.census.joined(other.census))

    def __sizeof__(self) -> int:
        return sum(moments.nbytes for moments, _ in self.by_fold.values())


def _survey(
    data: DaskDataset, dealing: Dealing
) -> tuple[DaskDataset, dict[Hashable, tuple[Moments, Tally]]]:
    """The dataset with the sums over all its rows, and those of each fold by its label."""
    task = partial(_of_partition, data.reader, dealing)
    totals = run_pass(data.with_columns(dealing.columns), task)
    data.review(totals.census)
    # As in memory: folds from a column by first appearance, and dealt ones by their number.
    labels: list[Any] = list(totals.by_fold)
    parts = {key: totals.by_fold[key] for key in (labels if dealing.columns else sorted(labels))}
    moments, tallies = zip(*parts.values(), strict=True)
    data = replace(
        data,
        moments=Moments.merge(moments),
        tally=reduce(Tally.joined, tallies),
        census=totals.census._replace(witnesses=None),
    )
    data.check_observed()
    refuse_collinear(data)
    _check_size(len(parts), data.schema, data.is_least_squares)
    return data, parts


def _check_size(n_folds: int, schema: Schema, is_least_squares: bool) -> None:
    p, r = len(schema.terms), len(schema.responses)
    _check_folds(n_folds, p + r)
    if not is_least_squares:
        check_moment_cells(n_folds, p + 1 + schema.families.auxiliary.shape[1], n_responses=r)


def _check_folds(n_folds: int, width: int) -> None:
    if n_folds > _MOST_FOLDS:
        raise ValueError(
            f"cv makes over {_MOST_FOLDS} folds, the most for a Dask frame, where each keeps its "
            "cross-products. Use fewer, such as a column of id % 10."
        )
    check_moment_cells(n_folds, width)


def _of_partition(
    reader: "PartitionReader", dealing: Dealing, partition: pd.DataFrame, number: int
) -> _Totals:
    data, census = reader.survey(partition)
    folds = dealing.rows_by_label(data, number)
    _check_folds(len(folds), data.exog.shape[1] + data.endog.shape[1])
    tables = data.exog, data.net_endog, data.row_weights
    with serial_blas():
        by_fold = {
            label: (Moments.of(*tables, rows, Control()), Tally.of(data, rows))
            for label, rows in folds.items()
        }
    return _Totals(by_fold, census)
