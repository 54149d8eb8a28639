"""A dataset whose rows stay in a Dask frame."""

import pickle
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from mcreg._messages import listing, show, warn
from mcreg._types import Floats, Ints
from mcreg.data.dask.census import Census
from mcreg.data.dask.frames import map_partitions, only_columns, without_rows
from mcreg.data.dask.tally import Tally
from mcreg.data.dataset import Dataset
from mcreg.data.diagnostics.values import check_not_tiny
from mcreg.data.missing import describe_counts, too_few_rows, warn_of_losses

if TYPE_CHECKING:  # it is slow to import
    from mcreg.data.dask.reader import PartitionReader


class PicklableFrame:
    """Holds a Dask frame, whose task graph often has lambdas that only cloudpickle can write."""

    def __init__(self, frame: Any) -> None:
        self.frame = frame

    def __getstate__(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps(self.frame))

    def __setstate__(self, state: bytes) -> None:
        self.frame = pickle.loads(state)


@dataclass(frozen=True, kw_only=True, eq=False)
class DaskDataset(Dataset):
    """A dataset whose rows stay in a Dask frame, so that its own arrays are empty.

    Each fit surveys the frame, and makes a copy that has `moments`.
    """

    source: PicklableFrame
    reader: "PartitionReader"
    census: Census | None = None  # once the frame has been surveyed
    tally: Tally | None = None  # likewise

    @property
    def n_input(self) -> int:
        return 0 if self.census is None else self.census.n_input

    def term_ranges(self) -> Floats:
        assert self.census is not None
        return self.census.ranges[:, : len(self.schema.terms)]

    @property
    def is_least_squares(self) -> bool:
        return self.families.all_linear and (self.census is None or self.census.is_even)

    def n_observed(self, rows: Ints | slice = slice(None)) -> Ints:
        return super().n_observed(rows) if self.tally is None else self.tally.count

    def null_curvatures(self) -> Floats:
        return np.empty(0)  # until a fit has found the null model

    def response_spreads(self) -> Floats:
        assert self.tally is not None
        return np.sqrt(self.tally.mean_of(self.tally.squares))

    def portable(self) -> Self:
        return replace(self, source=PicklableFrame(None), moments=None, census=None)

    def with_columns(self, others: Iterable[str]) -> Any:
        """The frame with only the model's columns, and these."""
        return only_columns(self.source.frame, [*self.reader.columns, *others])

    def usable_rows(self, others: Iterable[str] = ()) -> Any:
        frame = self.with_columns(others)
        return map_partitions(frame, partial(_usable_rows, self.reader), without_rows(frame))

    def review(self, census: Census) -> None:
        """Refuse, or warn of, what only all partitions together show."""
        from mcreg.data.dask.terms import refuse_whole_column_terms  # imports Dask

        schema = self.schema
        gaps = describe_counts({n: census.gaps[n] for n in self.reader.required if census.gaps[n]})
        if census.n_usable < 2:
            raise too_few_rows(census.n_usable, gaps)
        check_not_tiny(census.ranges, [*schema.terms, *schema.responses])
        for evaluator in self.reader.evaluators:
            if evaluator.is_opaque and census.witnesses is not None:
                refuse_whole_column_terms(evaluator.row_dependent_on(census.witnesses))
        self._review_levels(census)
        cell_gaps = describe_counts(census.cell_gaps)
        warn_of_losses(census.n_dropped, census.n_input, gaps, census.n_left_out, cell_gaps)

    def _review_levels(self, census: Census) -> None:
        """A fit in memory leaves out the levels that no row has, but here they have columns."""
        problems = []
        for name, declared in self.reader.levels.items():
            unseen = [level for level in declared.tolist() if level not in census.levels[name]]
            if declared[0] in unseen:
                raise ValueError(
                    f"No usable row has {show(declared[0])}, the first level of {show(name)}. "
                    f"Declare only the levels that occur, which leaves out {listing(unseen)}."
                )
            if unseen:
                problems.append(f"No usable row has {listing(unseen)} in {show(name)}.")
        if problems:
            warn(
                f"{' '.join(problems)} With a Dask frame, such a level keeps its columns, and is "
                "predicted though nothing is known of it. Declare only the levels that occur."
            )


def _usable_rows(reader: "PartitionReader", partition: pd.DataFrame, number: int) -> pd.DataFrame:
    return partition[reader.usable(partition)]
