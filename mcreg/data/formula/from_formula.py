"""A dataset from a formula and a frame."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import pandas as pd

from mcreg._messages import held_warnings
from mcreg.data.arguments.by_row import frame_columns
from mcreg.data.dataset import Dataset
from mcreg.data.diagnostics.misread_files import warn_if_shifted, warn_of_made_up_names
from mcreg.data.diagnostics.missing_codes import warn_of_codes
from mcreg.data.diagnostics.text import check_categories, warn_of_levels
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.encoder import formula_frame
from mcreg.data.formula.imputing import learn_imputation
from mcreg.data.formula.parsing.parser import explaining_errors, parse
from mcreg.data.formula.predictors import FormulaPredictors
from mcreg.data.formula.responses import FormulaResponses
from mcreg.data.missing import rows_with_responses, usable_rows, wanted_cells
from mcreg.data.options import DataOptions
from mcreg.data.tables import columns
from mcreg.data.tables.frames import InputRows

_MANY_COLUMNS, _MOST_COPIED_CELLS = 1000, 2**24


def dataset_from_formula(
    formula: str,
    data: Any,
    scope: Mapping[str, Any],
    options: DataOptions,
    are_all_rows: bool = True,
) -> Dataset:
    """Read a frame, or only the first rows of a Dask frame. The caller checks the values."""
    check_is_formula(formula)
    frame = formula_frame(_consolidated(data), "data")
    set_aside = [
        name for each in options.row_arguments.values() for name in frame_columns(each, frame)
    ]
    with explaining_errors(formula, frame):
        parsed = parse(formula, frame, set_aside)
        warn_if_shifted(frame)
        right = FormulaPredictors(parsed, frame, scope)
        used = right.used
        left = FormulaResponses(parsed.responses, used.unlagged, frame, options.families, scope)
    intercept = right.has_ones or (options.intercept and parsed.intercept)
    for name, column in right.inputs.items():
        if name in used.plain and not columns.is_numeric(column):
            check_categories(column, name in parsed.dotted)
        elif name in used.categorical and not columns.is_numeric(column):
            warn_of_levels(column)
    dotted = [name for name in used.columns if name in parsed.dotted]
    warn_of_made_up_names(dotted, frame, set(usage(parsed.responses, frame).columns))
    given = InputRows(frame.index, frame=frame)
    by_row = options.read_row_arguments(given, left.names, left.aliases)
    imputation = None
    if options.imputes and len(rows := rows_with_responses(left.absent, by_row)):
        imputation = learn_imputation(right, parsed.predictors, frame, rows)
        with held_warnings(), explaining_errors(formula, frame):  # the first reading has warned
            right = FormulaPredictors(parsed, imputation.filled_frame(frame), scope)
    with nullcontext() if are_all_rows else held_warnings():  # others will count their gaps
        rows = usable_rows(
            left.absent, left.names, right.gaps(), by_row, frame.index, options.missing
        )

    endog, families, response_encoder = left.learn(rows, wanted_cells(by_row, left.absent.shape))
    responses = response_encoder.names
    if len(responses) > len(left.names) and any(each.by_cell for each in by_row.values()):
        raise ValueError("With values for each cell, every response must be a term of its own.")
    exog, encoder, terms = right.learn(rows, intercept)
    dataset = Dataset(
        schema=options.schema(
            families,
            by_row,
            responses=responses,
            imputation=imputation,
            terms=encoder.names,
            intercept=intercept,
            single_response=len(responses) == 1,
            encoder=encoder,
            response_encoder=response_encoder,
            formula=formula,
            aliases=left.aliases,
        ),
        endog=endog,
        exog=exog,
        row_arguments={name: each.of_rows(rows) for name, each in by_row.items()},
        input=given,
        rows=rows,
        dotted_columns=frozenset(dotted),
        dummies=right.factors(encoder),
        formula_terms=terms,
    )
    warn_of_codes(*dataset.numbers_besides_exog(), *left.measurements, *right.measurements)
    return dataset


def _consolidated(data: Any) -> Any:
    """Copy a wide frame, so that pandas stores its columns of one dtype as one block.

    read_csv keeps each column apart. Every selection then makes objects for each, and collecting
    those doubles the time to build a model.
    """
    is_wide = isinstance(data, pd.DataFrame) and data.shape[1] > _MANY_COLUMNS
    return data.copy() if is_wide and data.size < _MOST_COPIED_CELLS else data


def check_is_formula(formula: object) -> None:
    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be a string such as 'y1 + y2 ~ x1 + x2', not {type(formula).__name__}. "
            "For arrays, call the class: mcreg.MCEN(endog, exog)."
        )
