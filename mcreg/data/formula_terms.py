"""Parses a formula, and finds the columns and other names that its terms use.

formulaic's own account of required variables misses those inside `scale()` and splines.
"""

import ast
import builtins
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term, Token
from formulaic.transforms import TRANSFORMS

from mcreg._messages import show
from mcreg.data.frames import missing_column

_LOGIC = (ast.Invert, ast.BitAnd, ast.BitOr, ast.BitXor)
_STRING_OR_QUOTED_NAME = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")


@dataclass
class Usage:
    """Columns by how they are used; dicts serve as ordered sets."""

    columns: dict[str, None] = field(default_factory=dict)
    plain: set[str] = field(default_factory=set)  # as they are, so that text becomes dummies
    categorical: set[str] = field(default_factory=set)  # as the argument of C()
    # In logic or in the names of levels. Other numbers become floats, which neither overflow nor
    # add up as booleans do.
    discrete: set[str] = field(default_factory=set)
    other_names: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class ParsedFormula:
    responses: list[Term]
    predictors: list[Term]  # without the intercept
    intercept: bool
    dotted: frozenset[str]  # columns that only `.` brings in


def parse(formula: str, frame: pd.DataFrame, set_aside: Iterable[str]) -> ParsedFormula:
    """`.` leaves out the responses, and the columns that are `set_aside`."""
    left, written = _sides(formula, [])
    for token in tokenize(formula):
        # formulaic lets `. - misspelt` pass, and with it the column that was to be left out.
        if token.kind is Token.Kind.NAME and token.token != "." and token.token not in frame:
            raise missing_column(token.token, frame)
        if token.kind is Token.Kind.NAME and token.token == "1":
            raise _column_called_one()
    taken = {*usage(left, frame).columns, *set_aside}
    right = _sides(formula, [name for name in frame.columns if name not in taken])[1]
    has_dot = "." in (token.token for token in tokenize(formula))
    if has_dot and "1" in frame:
        raise _column_called_one()
    predictors = [term for term in right if term != "1"]
    return ParsedFormula(
        left,
        predictors,
        intercept=len(predictors) < len(right),
        dotted=frozenset(usage(predictors, frame).columns) - set(usage(written, frame).columns),
    )


def _column_called_one() -> ValueError:
    return ValueError(
        "In a formula, a column named '1' cannot be told from the intercept. Rename the columns, "
        "for example with data.add_prefix('x')."
    )


def _sides(formula: str, dot: list[str]) -> tuple[list[Term], list[Term]]:
    try:
        parsed: Any = Formula.from_spec(
            formula, ordering="none", context={"__formulaic_variables_available__": dot}
        )
    except (FormulaicError, SyntaxError) as error:
        reason = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        raise ValueError(f"The formula cannot be read: {reason}") from error
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not (isinstance(left, SimpleFormula) and isinstance(right, SimpleFormula) and len(left)):
        raise ValueError(
            f"The formula must have the form 'y1 + y2 ~ x1 + x2', not {show(formula)}."
        )
    return list(left), sorted(right, key=lambda term: term.degree)


def usage(terms: Iterable[Term], frame: pd.DataFrame) -> Usage:
    found = Usage()
    for term in terms:
        for factor in term.factors:
            if factor.eval_method is Factor.EvalMethod.LOOKUP:
                found.columns[factor.expr] = None
                found.plain.add(factor.expr)
            elif factor.eval_method is Factor.EvalMethod.PYTHON:
                _read_expression(factor.expr, frame, found)
    return found


def _read_expression(expression: str, frame: pd.DataFrame, found: Usage) -> None:
    code = _STRING_OR_QUOTED_NAME.sub(lambda m: m[1] or f"Q({m[2]!r})", expression)
    root = ast.parse(code.strip(), mode="eval").body
    nodes = list(ast.walk(root))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = {call.func for call in calls}
    local = {node.arg for node in nodes if isinstance(node, ast.arg)} | {
        node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }

    def column_in(node: ast.AST) -> str | None:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                if name not in frame:
                    raise missing_column(name, frame)
                return name
            case ast.Call(func=ast.Name(id="I"), args=[inner]):
                return column_in(inner)
            case ast.Name(id=name) if name in frame and name not in local and node not in functions:
                return name
        return None

    is_discrete = any(isinstance(node, _LOGIC) for node in nodes) or any(
        isinstance(function, ast.Name) and function.id == "C" for function in functions
    )
    for node in nodes:
        if (column := column_in(node)) is not None:
            found.columns[column] = None
            if is_discrete:
                found.discrete.add(column)
        elif isinstance(node, ast.Name) and node.id not in local:
            found.other_names.add(node.id)
    if (column := column_in(root)) is not None:
        found.plain.add(column)
    for call in calls:
        match call:
            case ast.Call(func=ast.Name(id="C"), args=[first, *_]) if column := column_in(first):
                found.categorical.add(column)


def capture(names: Iterable[str], scope: Mapping[str, Any], frame: pd.DataFrame) -> dict[str, Any]:
    """The caller's functions and constants that a formula uses."""
    captured = {}
    for name in sorted(names):
        if name in TRANSFORMS and not callable(scope.get(name)):
            continue
        if name in scope:
            if getattr(scope[name], "shape", None) and len(scope[name]) == len(frame):
                raise ValueError(
                    f"The formula uses {show(name)}, which has a value per row but is not in the "
                    "data. Make it a column, so that predictions can find it too."
                )
            captured[name] = scope[name]
        elif name == "offset":
            raise ValueError("An offset is no part of the formula. Pass offset=, or exposure=.")
        elif not hasattr(builtins, name):
            raise missing_column(name, frame)
    return captured
