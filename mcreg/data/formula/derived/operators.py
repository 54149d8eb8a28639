"""Corrects, or warns of, operators that mean one thing in Python and another in R or Excel."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import show, warn
from mcreg.data.formula.code.expression import BIND_VARIABLES, ufunc_of
from mcreg.data.formula.code.factor_values import cells
from mcreg.data.formula.derived.gap_handling import is_selection
from mcreg.data.formula.derived.trial import Trial

_LOGIC = (ast.BitAnd, ast.BitOr, ast.BitXor)
_NEVER_BOOLEAN = (ast.Add, ast.Sub, ast.Div, ast.Pow)


def review_operators(
    root: ast.expr, name: str, trial: Callable[[ast.expr], Trial], rows: "pd.Index[Any]"
) -> None:
    """Warn of doubtful operators in the factor `name`, and correct sums of booleans in place."""
    nodes = _parts(root)
    doubts = list(dict.fromkeys(filter(None, (_warning_for(node, trial) for node in nodes))))
    if any(map(_reads_labels, nodes)) and not rows.equals(pd.RangeIndex(len(rows))):
        doubts.append("rows have their positions, not the data's index. Make that a column.")
    if doubts:
        warn(f"In {show(name)}, {' Also, '.join(doubts)}")
    _count_booleans(nodes, trial)


def _count_booleans(nodes: list[ast.AST], trial: Callable[[ast.expr], Trial]) -> None:
    """Turn booleans in sums into 0 and 1: NumPy adds them by `or`, and pandas negates by `not`."""

    def is_boolean(node: ast.expr) -> bool:
        is_plain = isinstance(node, ast.BinOp) and isinstance(node.op, _NEVER_BOOLEAN)
        return not (is_plain or isinstance(node, ast.Constant)) and trial(node).kind == "b"

    conditions = _conditions(nodes)
    for node in reversed([each for each in nodes if each not in conditions]):
        match node:
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                if is_boolean(node.right) and is_boolean(node.left):
                    node.left = _as_number(node.left)
            case ast.UnaryOp(op=ast.USub()) if is_boolean(node.operand):
                node.operand = _as_number(node.operand)
            case ast.Call(func=ast.Attribute(attr="add"), args=[*_, last]) if is_boolean(last):
                node.args[-1] = _as_number(last)


def _conditions(nodes: list[ast.AST]) -> set[ast.AST]:
    """Return the nodes that serve as conditions, in which `or` and `not` are what is meant."""
    found: set[ast.AST] = set()
    for node in nodes:
        match node:
            case ast.BinOp() if node in found or isinstance(node.op, _LOGIC):
                found |= {node.left, node.right}
            case ast.UnaryOp() if node in found or isinstance(node.op, ast.Invert):
                found.add(node.operand)
            case ast.Subscript():
                found.add(node.slice)
            case ast.Call() if is_selection(node):
                found.add(node.args[0])
    return found


def _reads_labels(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Attribute(attr="groupby" | "interpolate")):
            return re.search(r"level=|'(index|time|values)'", ast.unparse(node)) is not None
    return isinstance(node, ast.Attribute) and node.attr == "index"


def _parts(root: ast.AST) -> list[ast.AST]:
    """List the nodes of the tree, each before its children."""
    nodes = [root]
    for node in nodes:
        if not isinstance(node, BIND_VARIABLES):
            nodes += ast.iter_child_nodes(node)
    return nodes


def _as_number(boolean: ast.expr) -> ast.expr:
    return ast.BinOp(ast.Constant(1), ast.Mult(), boolean)


def _warning_for(node: ast.AST, trial: Callable[[ast.expr], Trial]) -> str | None:
    match node:
        case ast.BinOp(op=ast.BitXor()) if trial(node).values is not None:  # else an error says so
            if not (_is_binary(node.left, trial) and _is_binary(node.right, trial)):
                return "^ is the exclusive or of bits, and no power. For a power, write **."
        case ast.Compare() if _has_bare_logic(node):
            return "& and | come before comparisons. Write brackets, as in (a > 0) & (b > 0)."
        case ast.Compare(comparators=[ast.Attribute(attr="nan") | ast.Constant(value=None)]):
            return "no value equals a missing one. Write x.isna() or x.notna()."
        case ast.Compare(
            comparators=[
                ast.BoolOp(values=[ast.Constant(), *_])
                | ast.BinOp(left=ast.Constant(), op=ast.BitOr(), right=ast.Constant())
            ]
        ):
            return "the values are joined before they are compared. Write x.isin([1, 2])."
        case ast.Call(func=function, args=arguments) if ufunc := ufunc_of(function):
            if len(arguments) > ufunc.nin:
                return (
                    f"np.{ufunc.__name__} reads only {ufunc.nin} of its {len(arguments)} "
                    "arguments. Nest the calls, as in np.maximum(a, np.maximum(b, c))."
                )
    return None


def _is_binary(node: ast.expr, trial: Callable[[ast.expr], Trial]) -> bool:
    """Whether the node gives only 0 and 1. Even x ^ 1 is logic: nobody writes a first power."""
    values = node.value if isinstance(node, ast.Constant) else trial(node).values
    return values is not None and bool(np.isin(cells(values), [0, 1]).all())


def _has_bare_logic(node: ast.Compare) -> bool:
    """Whether & or | lacks brackets: in `a > 0 & b`, but not `flags & 4 > 0` or `(a & b) > 0`."""

    def is_logic(side: ast.expr) -> bool:
        return isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)

    left, right = node.left, node.comparators[-1]
    is_mask = isinstance(getattr(left, "right", None), ast.Constant)
    return (is_logic(left) and not is_mask and left.col_offset == node.col_offset) or (
        is_logic(right) and right.end_col_offset == node.end_col_offset
    )
