"""A dataset from a formula and a Dask frame, whose first rows settle the columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import held_warnings, show
from mcreg.data.arguments.by_row import read_row_arguments
from mcreg.data.dask.dataset import DaskDataset, PicklableFrame
from mcreg.data.dask.frames import named_columns, only_columns, without_rows
from mcreg.data.dask.head import RequiredColumns, distinct_values, first_rows, with_every_level
from mcreg.data.dask.reader import PartitionReader
from mcreg.data.dask.terms import levels_from_dtypes, settle_terms
from mcreg.data.dataset import CONSTANT_NAMES, Dataset
from mcreg.data.diagnostics.limits import check_moment_cells
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.encoder import formula_frame
from mcreg.data.formula.from_formula import check_is_formula, dataset_from_formula
from mcreg.data.formula.parsing.parser import explaining_errors, parse
from mcreg.data.formula.responses import aliases_of
from mcreg.data.formula.terms import column_of, term_name
from mcreg.data.options import DataOptions
from mcreg.data.tables import columns
from mcreg.data.tables.frames import InputRows, select
from mcreg.families import Family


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
    sources = [list(usage([term], meta).columns) for term in parsed.responses]
    by_cell = [name for names in by_row.values() if len(names) > 1 for name in names]
    of_row = [*right.columns, *(names[0] for names in by_row.values() if len(names) == 1)]
    of_row = list(select(meta, [*dict.fromkeys(of_row)]).columns)
    used = [*of_row, *usage(parsed.responses, meta).columns]
    used += list(select(meta, [*dict.fromkeys(by_cell)]).columns)
    names = list(map(term_name, parsed.responses))
    aliases = aliases_of(names, sources)
    weights = by_row.get("weights", [])
    if len(weights) == len(names) > 1:  # a dict may have them in any order
        given = {"weights": options.row_arguments["weights"]}
        read = read_row_arguments(given, InputRows(meta.index, frame=meta), names, aliases)
        required = RequiredColumns(of_row, sources, read["weights"].columns or [])
    else:
        required = RequiredColumns(
            of_row, sources, [weights[0] if len(weights) == 1 else None] * len(names)
        )

    asked = options.families.of(names, aliases)
    bare = list(map(column_of, parsed.responses))
    rows = _stand_in_rows(only_columns(frame, used), meta, required, bare, asked, declared, by_cell)
    lenient = replace(options, missing="drop")  # a pass refuses gaps, and knows their rows
    head = dataset_from_formula(formula, rows, scope, lenient, are_all_rows=False)
    schema = head.schema
    head.check_columns()  # the first rows cannot speak for the values of all
    _refuse_unsettled_expressions(head, options)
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


def _stand_in_rows(
    frame: Any,
    meta: pd.DataFrame,
    required: RequiredColumns,
    bare: Sequence[str | None],
    asked: Sequence[Family | None],
    declared: Mapping[str, "pd.Index[Any]"],
    by_cell: Sequence[str],
) -> pd.DataFrame:
    """The frame's first rows, altered to have every level of the factors and the responses.

    `bare` has each response's column, or None for an expression. `declared` has the levels that
    dtypes declare, and `by_cell` the columns of any arguments that are given for each response.
    """
    first = first_rows(frame, required)
    is_usable = required.usable_cells(first)
    unsettled = [
        k
        for k, name in enumerate(bare)
        if name is not None and not _is_settled(first[name][is_usable[:, k]], asked[k])
    ]
    found = distinct_values(frame, required.only(unsettled)) if unsettled else {}
    dtypes = dict[str, Any](zip(meta.columns, meta.dtypes, strict=True))
    for name, levels in found.items():
        # The order of categories tells which is the event, but partitions may each have their own.
        dtype = first[name].dtype
        is_listed = isinstance(dtype, pd.CategoricalDtype) and levels.isin(dtype.categories).all()
        dtypes[name] = dtype if is_listed else None
    rows = with_every_level(first, dtypes, {**declared, **found})
    # Fill gaps and zeros, lest they drop a level. A zero weight stays beside a response's real
    # values, since such a cell may hold anything.
    real_weights = set(required.weights) - set(required.only(unsettled).weights)
    for name in by_cell:
        values = columns.as_numbers(rows[name])
        is_filled = np.isnan(values) | ((values == 0) & (name not in real_weights))
        rows[name] = np.where(is_filled, 1, values)
    return rows


def _argument_columns(options: DataOptions) -> dict[str, list[str]]:
    if options.imputes:
        raise ValueError(
            "A Dask frame does not take missing='impute', since that needs all rows. Fill its "
            "gaps first, with frame.fillna."
        )
    return {
        argument: named_columns(argument, given)
        for argument, given in options.row_arguments.items()
    }


def _is_settled(first: "pd.Series[Any]", family: Family | None) -> bool:
    """Whether a response's first values tell its family and levels. None is "auto"."""
    if family is not None and not family.has_levels:
        return True
    if isinstance(first.dtype, pd.CategoricalDtype):
        takes_grades = family is None or family.is_ordinal
        return len(first.dtype.categories) == 2 or (bool(first.dtype.ordered) and takes_grades)
    if not columns.is_numeric(first):
        return False
    return first.nunique() > 2 if family is None else family.is_binary


def _refuse_unsettled_expressions(head: Dataset, options: DataOptions) -> None:
    """Refuse a computed response that may have levels: only plain columns are searched for them."""
    schema = head.schema
    asked = options.families.of(schema.responses, schema.aliases)
    for k in schema.response_encoder.computed:
        family, values = asked[k], head.endog[:, k]
        if family.is_ordinal if family else len(np.unique(values[~np.isnan(values)])) <= 2:
            raise ValueError(
                f"The levels of {show(schema.responses[k])} are not known until all of the Dask "
                "frame has been read. Make it a column, with frame.assign()"
                + ("." if family else ", or name its family.")
            )
