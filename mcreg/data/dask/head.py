"""Rows that stand in for a Dask frame while a formula learns its columns and families."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd

from mcreg._messages import listing
from mcreg._types import Bools
from mcreg.data.dask.frames import map_partitions, without_rows
from mcreg.data.dask.passes import run_pass
from mcreg.data.diagnostics.limits import MOST_LEVELS, check_level_count
from mcreg.data.formula.encoder import formula_frame
from mcreg.data.tables import columns
from mcreg.data.tables.frames import select

_FIRST_ROWS = 200


@dataclass(frozen=True)
class RequiredColumns:
    """The columns without which a row, or one of its responses, is of no use."""

    of_row: Sequence[str]
    of_responses: Sequence[Sequence[str]]
    weights: Sequence[str | None]  # by response

    def usable_cells(self, frame: pd.DataFrame) -> Bools:
        """(n, r) the response cells that have all their columns, and a weight other than 0."""
        is_complete = columns.complete_rows(select(frame, self.of_row))
        present = [columns.complete_rows(select(frame, names)) for names in self.of_responses]
        is_usable: Bools = np.column_stack(present) & is_complete[:, None]
        for k, name in enumerate(self.weights):
            if name is not None:
                is_usable[:, k] &= columns.as_numbers(frame[name]) != 0
        return is_usable

    def only(self, responses: Sequence[int]) -> "RequiredColumns":
        sources = [self.of_responses[k] for k in responses]
        return RequiredColumns(self.of_row, sources, [self.weights[k] for k in responses])


def first_rows(frame: Any, required: RequiredColumns) -> pd.DataFrame:
    """Usable rows of the first partitions, among which each response occurs."""
    tops = map_partitions(frame, partial(_first_usable, required), without_rows(frame)).to_delayed()
    found: list[pd.DataFrame] = []
    start, is_lacking = 0, np.ones(len(required.of_responses), dtype=bool)
    while is_lacking.any() and start < len(tops):
        for computed in dask.compute(*tops[start : 2 * start + 1]):
            has = required.usable_cells(top := formula_frame(computed, "data")).any(axis=0)
            if np.any(has & is_lacking):
                found.append(top)
            is_lacking &= ~has
        start = 2 * start + 1
    if is_lacking.any():
        names = dict.fromkeys([*required.of_responses[int(is_lacking.argmax())], *required.of_row])
        raise ValueError(
            f"No row of the Dask frame has all of {listing(names)}"
            + (", and a weight above 0." if any(required.weights) else ".")
            + " Leave out any column that is empty."
        )
    return pd.concat(found)


def _first_usable(required: RequiredColumns, partition: pd.DataFrame, number: int) -> pd.DataFrame:
    is_usable = required.usable_cells(formula_frame(partition, "data"))
    is_early = is_usable & (np.cumsum(is_usable, axis=0) <= _FIRST_ROWS)
    return partition.iloc[np.flatnonzero(is_early.any(axis=1))]


@dataclass(frozen=True)
class _Distinct:
    values: dict[str, list[Any]]  # by column, in the order of first appearance

    def joined(self, other: "_Distinct") -> "_Distinct":
        both = {name: own + other.values[name] for name, own in self.values.items()}
        return _Distinct({name: list(dict.fromkeys(both[name]))[:MOST_LEVELS] for name in both})


def distinct_values(frame: Any, required: RequiredColumns) -> dict[str, "pd.Index[Any]"]:
    """The distinct usable values of each response, by one pass. Each must be a plain column."""
    found = run_pass(frame, partial(_distinct, required))
    return {name: pd.Index(values) for name, values in found.values.items()}


def _distinct(required: RequiredColumns, partition: pd.DataFrame, number: int) -> _Distinct:
    frame = formula_frame(partition, "data")
    usable = required.usable_cells(frame)
    return _Distinct(
        {
            name: frame[name][is_usable].drop_duplicates().iloc[:MOST_LEVELS].tolist()
            for (name,), is_usable in zip(required.of_responses, usable.T, strict=True)
        }
    )


def with_every_level(
    first: pd.DataFrame, dtypes: Mapping[str, Any], declared: Mapping[str, "pd.Index[Any]"]
) -> pd.DataFrame:
    """The rows repeated until each declared level occurs thrice, with 0 in unused columns."""
    n_rows = max([2, len(first), *(3 * len(levels) for levels in declared.values())])
    rows = first.iloc[np.arange(n_rows) % len(first)].reindex(columns=list(dtypes), fill_value=0)
    for name, levels in declared.items():
        check_level_count(len(levels), name)
        in_turn = levels[np.arange(n_rows) % len(levels)]
        rows[name] = pd.Series(in_turn, dtype=dtypes[name]).array
    return rows
