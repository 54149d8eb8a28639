"""A dataset from a formula and a Dask frame, whose first rows settle the columns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import held_warnings, show
from mcreg.data.dask.dataset import DaskDataset, PicklableFrame
from mcreg.data.dask.frames import named_columns, only_columns, without_rows
from mcreg.data.dask.head import Needs, distinct_values, first_rows, with_every_level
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
    weights = by_row.get("weights", [])
    needs = Needs(of_row, weights if len(weights) == 1 else [], sources)
    needed = [*of_row, *usage(parsed.responses, meta).columns]
    needed += list(select(meta, [*dict.fromkeys(by_cell)]).columns)
    names = list(map(term_name, parsed.responses))
    asked = options.families.of(names, aliases_of(names, sources))

    first = first_rows(only_columns(frame, needed), needs)
    unsettled = [
        [name]
        for name, family in zip(map(column_of, parsed.responses), asked, strict=True)
        if name is not None and not _is_settled(first[name], family)
    ]
    found, dtypes = {}, dict[str, Any](zip(meta.columns, meta.dtypes, strict=True))
    if unsettled:
        found = distinct_values(only_columns(frame, needed), replace(needs, of_responses=unsettled))
        dtypes |= dict.fromkeys(found)
    rows = with_every_level(first, dtypes, declared | found)
    for name in by_cell:
        values = columns.as_numbers(rows[name])  # no response may be left out of these rows
        rows[name] = np.where(np.isnan(values) | (values == 0), 1, values)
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
        return bool(first.dtype.ordered) or len(first.dtype.categories) == 2
    if not columns.is_numeric(first):
        return False
    return first.nunique() > 2 if family is None else family.is_binary


def _refuse_unsettled_expressions(head: Dataset, options: DataOptions) -> None:
    """Only a plain column is searched for its levels."""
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
