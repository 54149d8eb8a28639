"""A formula's terms.

formulaic takes quadratic time over a sum, so sums are added up here, and it reads each summand that
is more than a name.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, OrderedSet, Term, Token

from mcreg._messages import listing, show, warn
from mcreg.data.formula.grammar import SummandParser
from mcreg.data.formula.syntax import (
    STRING_OR_QUOTED_NAME,
    alias,
    bare_name,
    has_arithmetic,
    split,
    with_aliases,
    without_aliases,
)
from mcreg.data.formula.usage import AnyTerm, term_name, usage
from mcreg.data.limits import check_formula_width, check_response_count
from mcreg.data.misread_files import missing_column

# Terms in order, each under what makes it the same term: a column's name, or a set of factors.
_Sum: TypeAlias = dict[Hashable, AnyTerm]

_LOOKUP = Factor.EvalMethod.LOOKUP
ONE = Term([Factor("1", eval_method="literal")])


@dataclass(frozen=True)
class ParsedFormula:
    responses: list[AnyTerm]
    predictors: list[AnyTerm]  # without the intercept
    intercept: bool
    dotted: frozenset[str]  # columns that only `.` brings in


def parse(formula: str, frame: pd.DataFrame, set_aside: Iterable[str]) -> ParsedFormula:
    """`.` leaves out the responses, and the columns that are `set_aside`."""
    try:
        return _parse(formula, frame, set_aside)
    except ValueError as error:
        if (name := _unquoted_name(formula, frame)) is None:
            raise
        raise ValueError(f"{error} Write the column {show(name)} in backticks: `{name}`.") from None


def _parse(formula: str, frame: pd.DataFrame, set_aside: Iterable[str]) -> ParsedFormula:
    if (sides := split(formula, "~|")) is None:
        raise ValueError(
            f"The formula cannot be read: the brackets of {show(formula)} do not pair."
        )
    wrong_form = f"The formula must have the form 'y1 + y2 ~ x1 + x2', not {show(formula)}."
    if [mark for mark, _ in sides] != ["", "~"]:
        raise ValueError(wrong_form)
    (_, left), (_, right) = sides
    written = _Reader(frame, dot=[])
    if not (responses := list(written.sum(left).values())):
        raise ValueError(wrong_form)
    check_response_count(len(responses))
    taken = {*usage(responses + written.subtracted, frame).columns, *set_aside}
    reader = _Reader(frame, dot=[name for name in frame.columns if name not in taken])
    terms = reader.sum(right, _keyed([ONE]))
    intercept = terms.pop(_key(ONE), None) is not None
    check_formula_width(len(terms), "The formula", "terms")
    predictors = sorted(terms.values(), key=_degree)
    dotted: frozenset[str] = frozenset()
    if reader.has_dot:
        named = usage(list(written.sum(right).values()), frame).columns
        dotted = frozenset(usage(predictors, frame).columns).difference(named)
    _warn_of_arithmetic(left, right, responses, frame)
    return ParsedFormula(responses, predictors, intercept, dotted)


def _warn_of_arithmetic(
    left: str, right: str, responses: list[AnyTerm], frame: pd.DataFrame
) -> None:
    """Outside brackets, its signs add, remove and cross terms."""
    if not any(sign in left + right for sign in "-*/^"):
        return
    summands = [piece for side in (left, right) for _, piece in split(side, "+") or ()]
    if names := [piece for piece in summands if has_arithmetic(piece) and piece in frame]:
        warn(
            f"The formula reads {listing(names)} as operations on terms. For a column of that "
            f"name, use backticks: `{names[0]}`."
        )
    elif has_arithmetic(left):
        warn(
            f"The left side {show(left)} is not arithmetic: the responses are "
            f"{listing(map(term_name, responses))}. To compute one, write it as I(a - b)."
        )


def _unquoted_name(formula: str, frame: pd.DataFrame) -> str | None:
    """The longest name that the formula has without the backticks that it needs."""
    outside = STRING_OR_QUOTED_NAME.sub("\n", formula)
    awkward = (name for name in frame.columns if bare_name(name.strip()) is None)
    found = [
        name
        for name in awkward
        if name.strip(" 01.") and name in outside
        if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", outside)
    ]
    return max(found, key=len, default=None)


class _Reader:
    def __init__(self, frame: pd.DataFrame, dot: list[str]) -> None:
        self._frame, self._dot = frame, dot
        self._names = set(frame.columns)
        self._parser = SummandParser(self._names)
        self.has_dot = False
        self.subtracted: list[AnyTerm] = []

    def sum(self, text: str, start: _Sum | None = None) -> _Sum:
        total, pieces, adds = start or {}, split(text, "+-"), True
        assert pieces is not None
        if len(pieces) > 1 and not pieces[-1][1]:
            raise ValueError(f"The formula cannot be read: no term follows its {pieces[-1][0]}.")
        for sign, piece in pieces:
            adds ^= (sign == "-") ^ (piece == "0")  # + 0 is - 1
            if piece:
                terms = self._summand(piece)
                if adds:
                    for key, term in terms.items():
                        total.setdefault(key, term)
                else:
                    self.subtracted += terms.values()
                    for key in terms:
                        total.pop(key, None)
                adds = True
        return total

    def _summand(self, piece: str) -> _Sum:
        if (name := bare_name(piece)) is not None:
            return {name: self._known(name)}
        if piece in ("0", "1"):
            return _keyed([ONE])
        if piece == ".":
            self.has_dot = True
            return {name: name for name in self._dot}
        if piece[0] + piece[-1] == "()" and len(split(piece[1:-1], "~|") or ()) == 1:
            return self.sum(piece[1:-1])
        return _keyed(self._by_formulaic(with_aliases(piece)))

    def _known(self, name: str) -> str:
        # formulaic lets `. - misspelt` pass, and with it the column that was to be left out.
        if name not in self._names:
            raise missing_column(name, self._frame)
        return name

    def _by_formulaic(self, text: str) -> Iterator[Term]:
        try:
            tokens = list(self._parser.get_tokens(text))
            for token in tokens:
                if token.kind is Token.Kind.NAME:
                    self._known(without_aliases(token.token, quoted=False))
            has_dot = any(token.token == "." for token in tokens)
            context = {
                "__formulaic_variables_available__": list(map(alias, self._dot)) if has_dot else [],
                "__formulaic_variables_used_lhs__": [],
            }
            terms = getattr(self._parser.get_terms(text, context=context), "root", None)
        except (FormulaicError, SyntaxError, TypeError, StopIteration) as error:
            reason = without_aliases(re.sub(r"\x1b\[[0-9;]*m", "", str(error)), quoted=True)
            raise ValueError(f"The formula cannot be read: {reason}") from error
        if not isinstance(terms, OrderedSet):
            raise ValueError(f"The formula cannot be read: {show(text)} is no sum of terms.")
        self.has_dot |= has_dot
        return (Term(map(_with_own_names, term.factors)) for term in terms)


def _with_own_names(factor: Factor) -> Factor:
    method = factor.eval_method
    return Factor(without_aliases(factor.expr, quoted=method is not _LOOKUP), eval_method=method)


def _key(term: Term) -> Hashable:
    if len(term.factors) == 1 and term.factors[0].eval_method is _LOOKUP:
        return str(term.factors[0].expr)
    return frozenset((factor.eval_method, factor.expr) for factor in term.factors)


def _keyed(terms: Iterable[Term]) -> _Sum:
    return {(key := _key(term)): key if isinstance(key, str) else term for term in terms}


def _degree(term: AnyTerm) -> int:
    return 1 if isinstance(term, str) else term.degree
