"""A dataset from a formula and a Dask frame, whose first rows settle the columns."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd

from mcreg._messages import held_warnings, listing
from mcreg.data.dask.dataset import DaskDataset, PicklableFrame
from mcreg.data.dask.frames import map_partitions, named_columns, only_columns, without_rows
from mcreg.data.dask.reader import PartitionReader
from mcreg.data.dask.terms import levels_from_dtypes, settle_terms
from mcreg.data.dataset import CONSTANT_NAMES
from mcreg.data.diagnostics.limits import check_level_count, check_moment_cells
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.encoder import formula_frame
from mcreg.data.formula.from_formula import check_is_formula, dataset_from_formula
from mcreg.data.formula.parsing.parser import explaining_errors, parse
from mcreg.data.formula.terms import column_of
from mcreg.data.options import DataOptions
from mcreg.data.tables import columns
from mcreg.data.tables.frames import InputRows, select

_FIRST_ROWS = 200


def dataset_from_dask(
    formula: str, frame: Any, scope: Mapping[str, Any], options: DataOptions
) -> DaskDataset:
    check_is_formula(formula)
    meta = formula_frame(without_rows(frame), "data")
    by_row = _argument_columns(options)
    argument_columns = [name for names in by_row.values() for name in names]
    with held_warnings(), explaining_errors(formula, meta):  # it is parsed again, and warns then
        parsed = parse(formula, meta, argument_columns)
    right = usage(parsed.predictors, meta)
    check_moment_cells(1, len(right.columns) + len(parsed.responses))
    expressions = [term for term in parsed.responses if column_of(term) is None]
    declared = levels_from_dtypes(parsed.predictors + expressions, meta)
    used = select(meta, [*usage(parsed.responses, meta).columns | right.columns])
    needed = list(dict.fromkeys([*used.columns, *select(meta, argument_columns).columns]))
    first = _first_rows(only_columns(frame, needed), by_row.get("weights", []))
    rows = _with_every_level(first, meta, declared)
    head = dataset_from_formula(formula, rows, scope, options, are_all_rows=False)
    schema = head.schema
    head.check_columns()  # the first rows cannot speak for the values of all
    check_moment_cells(1, len(schema.terms) + len(schema.responses))

    computed = schema.response_encoder.computed
    by_response = {
        start + k: each.inputs.columns
        for start, each in computed.items()
        for k in range(len(each.column_names))
    }
    reader = PartitionReader(
        schema,
        options.row_arguments,
        options.missing,
        [by_response.get(k, [str(name)]) for k, name in enumerate(schema.responses)],
        [name for name in CONSTANT_NAMES if name in right.plain and name not in schema.terms],
        {name: declared[name] for name in declared if name in right.plain | right.categorical},
    )
    for evaluator in reader.evaluators:
        settle_terms(evaluator, declared, meta.dtypes)
    no_rows = replace(head.of_rows(np.arange(0)), input=InputRows(meta.index, frame=meta))
    # A copy, since assigning a column changes a Dask frame in place.
    return DaskDataset(**vars(no_rows), source=PicklableFrame(frame.copy()), reader=reader)


def _argument_columns(options: DataOptions) -> dict[str, list[str]]:
    if not all(each and each.is_linear for each in options.families.every):
        raise ValueError(
            "A Dask frame takes only family='gaussian': any other fit needs every row in every "
            "step, not just cross-products. Fit a sample in memory, such as "
            "frame.sample(frac=0.01).compute()."
        )
    if options.imputes:
        raise ValueError(
            "A Dask frame does not take missing='impute', since it is read only once. Fill its "
            "gaps first, with frame.fillna."
        )
    by_row = {
        argument: named_columns(argument, given)
        for argument, given in options.row_arguments.items()
    }
    if len(by_row.get("weights", ())) > 1:
        raise ValueError(
            "A Dask frame takes no weights by cell: all responses share one matrix of "
            "cross-products. Name one column, or fit each response by itself."
        )
    return by_row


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
