"""Reads a formula as its responses and predictors, and warns of likely slips."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd

from mcreg._messages import listing, show, warn
from mcreg.data.diagnostics.limits import check_response_count
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.parsing.expansion import FormulaExpansion
from mcreg.data.formula.parsing.grammar import left_and_right, wrong_form
from mcreg.data.formula.parsing.tokens import STRING_OR_QUOTED_NAME, Node, tokens_of, unreadable
from mcreg.data.formula.terms import Factor, Number, Term, term_name

_MOST_TOKENS_IN_A_NAME = 9


@dataclass(frozen=True)
class ParsedFormula:
    responses: list[Term]
    predictors: list[Term]  # without the intercept
    intercept: bool
    dotted: frozenset[str]  # columns that only `.` brings in


def parse(formula: str, frame: pd.DataFrame, set_aside: Iterable[str]) -> ParsedFormula:
    """Expand both sides into terms. `.` leaves out the responses and the columns `set_aside`."""
    tokens = list(tokens_of(formula))
    left, right = left_and_right(formula, tokens)
    of_left = FormulaExpansion(frame, dot=[])
    if not (responses := of_left.terms(left, intercept=False)):
        raise wrong_form(formula)
    check_response_count(len(responses))
    taken = {*usage(responses + of_left.subtracted, frame).columns, *set_aside}
    taken.update(map(term_name, responses))  # a column named log(y) is the response log(y)
    of_right = FormulaExpansion(
        frame, [name for name in frame.columns.tolist() if name not in taken]
    )
    terms = of_right.terms(right, intercept=True)
    predictors = sorted(filter(None, terms), key=_degree)
    dotted: frozenset[str] = frozenset()
    if of_right.has_dot:
        named = usage(FormulaExpansion(frame, dot=[]).terms(right, True), frame).columns
        dotted = frozenset(usage(predictors, frame).columns).difference(named)

    if names := _names_read_as_operations(formula, tokens, frame, of_right.subtracted):
        warn(
            f"The formula reads {listing(names)} as operations on terms. For a column of that "
            f"name, use backticks: `{names[0]}`."
        )
    elif doubt := _warning_for_left_side(left, tokens, responses, frame):
        warn(doubt)
    if not names and (idle := of_right.parts_without_effect(predictors)):
        warn(f"Part of the formula changes nothing. {' '.join(idle[:8])}")
    return ParsedFormula(responses, predictors, len(predictors) < len(terms), dotted)


@contextmanager
def explaining_errors(formula: str, frame: pd.DataFrame) -> Iterator[None]:
    """Add to a formula's error that a column's name lacks its backticks, where one does."""
    try:
        yield
    except RecursionError:
        raise unreadable("its brackets or signs are nested too deeply.") from None
    except ValueError as error:
        if (name := _unquoted_name(formula, frame)) is None:
            raise
        raise ValueError(f"{error} Write the column {show(name)} in backticks: `{name}`.") from None


def _degree(term: Term) -> int:
    return len(term) - list(map(type, term)).count(Number) if len(term) > 1 else 1


def _warning_for_left_side(
    left: Node, tokens: list[Node], responses: list[Term], frame: pd.DataFrame
) -> str | None:
    """Return a warning if the left side has a sign other than +, which looks like arithmetic."""
    own = (each for each in tokens if each.start < left.end and each.kind in ("sign", "number"))
    if all(each.text in "+()[]" for each in own):
        return None
    doubt = (
        f"The left side {show(left.text)} is not arithmetic: the responses "
        f"are {listing(map(term_name, responses))}. To compute one, write it as I(a - b)."
    )
    columns: list[Factor] = list(frame.columns)
    for ends in responses:
        if len(ends) == 2 and set(ends) <= set(columns) and ":" in left.text:
            first, last = sorted(map(columns.index, ends))
            return (
                f"{doubt} {show(term_name(ends))} is a product, and no range of columns. For "
                f"{listing(columns[first : last + 1])}, join their names with +."
            )
    return doubt


def _names_read_as_operations(
    formula: str, tokens: Sequence[Node], frame: pd.DataFrame, subtracted: Sequence[Term]
) -> list[str]:
    """Return columns such as a-b, whose names the formula reads as operations on a and b."""
    if not (awkward := set(filter(re.compile(r"[-+*/^]").search, frame.columns.tolist()))):
        return []
    spans = (
        formula[first.start : last.end]
        for at, first in enumerate(tokens)
        if first.kind != "sign"
        for last in tokens[at + 2 : at + _MOST_TOKENS_IN_A_NAME]
    )
    return [name for name in dict.fromkeys(spans) if name in awkward and (name,) not in subtracted]


def _unquoted_name(formula: str, frame: pd.DataFrame) -> str | None:
    """Return the longest column name that the formula writes without the backticks it needs."""
    outside = STRING_OR_QUOTED_NAME.sub("\n", formula)
    is_bare = re.compile(r"(?![0-9.]+$)[\w.]+|`[^`]*`").fullmatch
    found = [
        name
        for name in frame.columns
        if not is_bare(name.strip()) and name.strip(" 01.") and name in outside
        if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", outside)
    ]
    return max(found, key=len, default=None)
