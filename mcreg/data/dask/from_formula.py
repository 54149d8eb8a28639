"""A design without rows, from a formula and the first rows of a Dask frame."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd

from mcreg._messages import held_warnings, listing
from mcreg.data.dask.dataset import Partitions
from mcreg.data.dask.frames import map_partitions, named_columns, only_columns, without_rows
from mcreg.data.dask.reader import PartitionReader
from mcreg.data.dask.terms import levels_from_dtypes, settle_terms
from mcreg.data.dataset import CONSTANT_NAMES, Design, Reading
from mcreg.data.diagnostics.limits import check_level_count, check_moment_cells
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.encoder import formula_frame
from mcreg.data.formula.from_formula import check_is_formula, design_from_formula
from mcreg.data.formula.parsing.parser import explaining_errors, parse
from mcreg.data.formula.terms import column_of
from mcreg.data.tables import columns
from mcreg.data.tables.frames import Rows, select

_FIRST_ROWS = 200


def design_from_partitions(
    formula: str, frame: Any, scope: Mapping[str, Any], reading: Reading
) -> tuple[Design, Partitions]:
    check_is_formula(formula)
    meta = formula_frame(without_rows(frame), "data")
    sides = _side_columns(reading)
    of_sides = [name for names in sides.values() for name in names]
    with held_warnings(), explaining_errors(formula, meta):  # the design gives the warnings
        parsed = parse(formula, meta, of_sides)
    right = usage(parsed.predictors, meta)
    check_moment_cells(1, len(right.columns) + len(parsed.responses))
    expressions = [term for term in parsed.responses if column_of(term) is None]
    declared = levels_from_dtypes(parsed.predictors + expressions, meta)
    used = select(meta, [*usage(parsed.responses, meta).columns | right.columns])
    needed = list(dict.fromkeys([*used.columns, *select(meta, of_sides).columns]))
    first = _first_rows(only_columns(frame, needed), sides.get("weights", []))
    rows = _with_every_level(first, meta, declared)
    design = design_from_formula(formula, rows, scope, reading, are_all_rows=False)
    design.check_columns()  # the first rows cannot speak for the values of all
    check_moment_cells(1, len(design.terms) + len(design.responses))

    computed = design.response_encoder.computed
    by_response = {
        start + k: each.inputs.columns
        for start, each in computed.items()
        for k in range(len(each.column_names))
    }
    reader = PartitionReader(
        design.schema,
        reading.sides,
        reading.missing,
        [by_response.get(k, [str(name)]) for k, name in enumerate(design.responses)],
        [name for name in CONSTANT_NAMES if name in right.plain and name not in design.terms],
        {name: declared[name] for name in declared if name in right.plain | right.categorical},
    )
    for evaluator in reader.evaluators:
        settle_terms(evaluator, declared, meta.dtypes)
    no_rows = replace(design.of_rows(np.arange(0)), input=Rows(meta.index, frame=meta))
    # A copy, since assigning a column changes a Dask frame in place.
    return no_rows, Partitions(frame.copy(), reader)


def _side_columns(reading: Reading) -> dict[str, list[str]]:
    if reading.family != "gaussian":
        raise ValueError(
            f"A Dask frame takes only family='gaussian': a {reading.family} fit needs every row "
            "in every step, not just cross-products. Fit a sample in memory, such as "
            "frame.sample(frac=0.01).compute()."
        )
    sides = {argument: named_columns(argument, given) for argument, given in reading.sides.items()}
    if len(sides.get("weights", ())) > 1:
        raise ValueError(
            "A Dask frame takes no weights by cell: all responses share one matrix of "
            "cross-products. Name one column, or fit each response by itself."
        )
    return sides


def _first_rows(frame: Any, weights: list[str]) -> pd.DataFrame:
    """Complete rows of the first partitions that have some."""
    tops = map_partitions(frame, partial(_complete_top, weights), without_rows(frame)).to_delayed()
    found: list[pd.DataFrame] = []
    start = 0
    while not found and start < len(tops):
        computed = dask.compute(*tops[start : 2 * start + 1])
        found, start = [top for top in computed if len(top)], 2 * start + 1
    if not found:
        raise ValueError(
            f"No row of the Dask frame has all of {listing(frame.columns)}"
            + (", and a weight above 0." if weights else ".")
            + " Leave out any column that is empty."
        )
    return formula_frame(found[0], "data")


def _complete_top(weights: list[str], partition: pd.DataFrame, number: int) -> pd.DataFrame:
    frame = formula_frame(partition, "data")
    is_complete = ~columns.missing_cells(frame).any(axis=1)
    for name in weights:
        is_complete &= columns.as_numbers(frame[name]) != 0
    return partition.iloc[np.flatnonzero(is_complete)[:_FIRST_ROWS]]


def _with_every_level(
    first: pd.DataFrame, meta: pd.DataFrame, declared: Mapping[str, "pd.Index[Any]"]
) -> pd.DataFrame:
    """The rows repeated until each declared level occurs thrice, with 0 in unused columns."""
    n_rows = max([2, len(first), *(3 * len(levels) for levels in declared.values())])
    rows = first.iloc[np.arange(n_rows) % len(first)].reindex(columns=meta.columns, fill_value=0)
    for name, levels in declared.items():
        check_level_count(len(levels), name)
        in_turn = levels[np.arange(n_rows) % len(levels)]
        rows[name] = pd.Series(in_turn, dtype=meta[name].dtype).array
    return rows
