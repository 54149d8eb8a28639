"""A design from a formula and a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from mcreg._messages import listing, show, warn
from mcreg._types import Floats
from mcreg.data import columns
from mcreg.data.design import CONSTANT_NAMES, INTERCEPT, Design, is_constant_column
from mcreg.data.formula_encoder import FormulaEncoder, formula_frame
from mcreg.data.formula_terms import ParsedFormula, capture, parse, usage
from mcreg.data.missing import Gaps, usable_rows


def design_from_formula(
    formula: str, data: Any, scope: Mapping[str, Any], intercept: bool, missing: str
) -> Design:
    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be a string such as 'y1 + y2 ~ x1 + x2', not {type(formula).__name__}. "
            "For arrays, call the class: mcreg.MCEN(endog, exog)."
        )
    frame = formula_frame(data, "data")
    parsed = parse(formula, frame)
    terms, has_constant = _real_predictors(parsed, frame)
    intercept = has_constant or (intercept and parsed.intercept)
    used = usage(terms, frame)
    scope = capture(used.other_names | usage(parsed.responses, frame).other_names, scope, frame)

    _check_responses(parsed.responses, set(used.columns), frame)
    for name in used.columns:
        if name in used.plain and not columns.is_numeric(frame[name]):
            columns.check_categories(frame[name], name in parsed.dotted)
    gaps = Gaps(frame[list(used.columns)].isna().to_numpy(dtype=bool), list(used.columns))
    rows = usable_rows(_response_gaps(parsed.responses, frame), gaps, frame.index, missing)
    usable = frame if len(rows) == len(frame) else frame.iloc[rows]

    endog, responses = _evaluate_responses(parsed.responses, usable, scope)
    encoder = FormulaEncoder(terms, intercept, usable, scope)
    return Design(
        endog=endog,
        exog=encoder.learn(usable) if terms else np.empty((len(rows), 0)),
        responses=responses,
        terms=encoder.names if terms else [],
        intercept=intercept,
        single_response=len(responses) == 1,
        input_index=frame.index,
        rows=rows,
        encoder=encoder,
        formula=formula,
        frame=frame,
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


def _check_responses(responses: list[Term], predictors: set[str], frame: pd.DataFrame) -> None:
    sources = [usage([term], frame) for term in responses]
    both = [n for s in sources if len(s.columns) == 1 for n in s.columns if n in predictors]
    if both:
        raise ValueError(f"A response is also a predictor: {listing(both)}.")
    for term, source in zip(responses, sources, strict=True):
        if not source.columns:
            raise ValueError(f"The response {show(str(term))} uses no column of the data.")
        for name in source.plain:
            columns.as_numbers(frame[name])


def _response_gaps(responses: list[Term], frame: pd.DataFrame) -> Gaps:
    masks = [frame[list(usage([term], frame).columns)].isna().any(axis=1) for term in responses]
    return Gaps(np.column_stack(masks), [str(term) for term in responses])


def _evaluate_responses(
    responses: list[Term], frame: pd.DataFrame, scope: Mapping[str, Any]
) -> tuple[Floats, list[str]]:
    encoder = FormulaEncoder(responses, False, frame, scope)
    endog = encoder.learn(frame)
    if encoder.has_dummies:
        raise ValueError(f"Responses must be numeric, but these are {listing(encoder.names)}.")
    return endog, encoder.names
