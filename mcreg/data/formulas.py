"""A design from a formula and a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from mcreg._messages import listing, show, warn
from mcreg.data import columns
from mcreg.data.design import CONSTANT_NAMES, INTERCEPT, Design, Reading, is_constant_column
from mcreg.data.formula_encoder import FormulaEncoder, formula_frame
from mcreg.data.formula_responses import FormulaResponses
from mcreg.data.formula_terms import ParsedFormula, capture, parse, usage
from mcreg.data.frames import Rows
from mcreg.data.missing import Gaps, usable_rows, wanted_cells
from mcreg.data.sides import frame_columns


def design_from_formula(
    formula: str, data: Any, scope: Mapping[str, Any], reading: Reading
) -> Design:
    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be a string such as 'y1 + y2 ~ x1 + x2', not {type(formula).__name__}. "
            "For arrays, call the class: mcreg.MCEN(endog, exog)."
        )
    frame = formula_frame(data, "data")
    set_aside = [name for side in reading.sides.values() for name in frame_columns(side, frame)]
    parsed = parse(formula, frame, set_aside)
    terms, has_constant = _real_predictors(parsed, frame)
    intercept = has_constant or (reading.intercept and parsed.intercept)
    used = usage(terms, frame)
    scope = capture(used.other_names | usage(parsed.responses, frame).other_names, scope, frame)

    left = FormulaResponses(parsed.responses, set(used.columns), frame, reading.family)
    for name in used.columns:
        if name in used.plain and not columns.is_numeric(frame[name]):
            columns.check_categories(frame[name], name in parsed.dotted)
    gaps = Gaps.of(frame[list(used.columns)].isna().to_numpy(dtype=bool), list(used.columns))
    given = Rows(frame.index, frame=frame)
    sides = reading.read_sides(given, left.names, left.aliases)
    rows = usable_rows(left.absent, left.names, gaps, sides, frame.index, reading.missing)
    usable = frame if len(rows) == len(frame) else frame.iloc[rows]

    endog, responses = left.evaluate(rows, wanted_cells(sides, left.absent.shape), scope)
    if len(responses) > len(left.names) and any(len(side.labels) > 1 for side in sides.values()):
        raise ValueError("With values for each cell, every response must be a term of its own.")
    encoder = FormulaEncoder(terms, intercept, usable, scope)
    return Design(
        endog=endog,
        exog=encoder.learn(usable) if terms else np.empty((len(rows), 0)),
        sides={name: side.of_rows(rows) for name, side in sides.items()},
        family=reading.family,
        responses=responses,
        terms=encoder.names if terms else [],
        intercept=intercept,
        single_response=len(responses) == 1,
        input=given,
        rows=rows,
        encoder=encoder,
        events=left.events,
        formula=formula,
        aliases=left.aliases,
        dotted_columns=parsed.dotted & set(used.columns),
        factors=encoder.factors(frame) if terms else {},
    )


def _real_predictors(parsed: ParsedFormula, frame: pd.DataFrame) -> tuple[list[Term], bool]:
    """The terms without empty columns and without a column of ones, and whether there was one."""
    empty = [name for name in frame if name in parsed.dotted and frame[name].isna().all()]
    if empty and len(frame):
        warn(f"Left out of `.` for being empty: {listing(empty)}.")
    plain = usage(parsed.predictors, frame).plain
    ones = {
        name
        for name in plain.intersection(CONSTANT_NAMES)
        if columns.is_numeric(frame[name])
        and is_constant_column(name, columns.as_numbers(frame[name]))
    }
    if INTERCEPT in plain - ones:
        raise ValueError(f"The column {show(INTERCEPT)} is not all ones. Rename it.")
    left_out = ones.union(empty)
    terms = [
        term
        for term in parsed.predictors
        if not left_out.intersection(factor.expr for factor in term.factors)
        or (len(term.factors) > 1 and ones.intersection(factor.expr for factor in term.factors))
    ]
    return terms, bool(ones)
