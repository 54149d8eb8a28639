"""The columns and other names that a formula's terms use.

formulaic's own account of required variables misses those inside `scale()` and splines.
"""

import ast
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd
from formulaic.transforms import TRANSFORMS

from mcreg.data.formula.code.expression import Expression, ufunc_of
from mcreg.data.formula.terms import Code, Term

_LOGIC = (ast.Invert, ast.BitAnd, ast.BitOr, ast.BitXor)


@dataclass
class Usage:
    """The names in some terms, grouped by how they are used. A dict serves as an ordered set."""

    columns: dict[str, None] = field(default_factory=dict)
    plain: set[str] = field(default_factory=set)  # whole factors, so that text becomes dummies
    categorical: set[str] = field(default_factory=set)  # as the argument of C()
    # Used in logic or as levels. All other numbers become floats, which do not overflow.
    discrete: set[str] = field(default_factory=set)
    # The operands of each operation in which text would pass for numbers unnoticed.
    computed: list[list[str]] = field(default_factory=list)
    other_names: set[str] = field(default_factory=set)  # not columns: functions and constants
    unlagged: set[str] = field(default_factory=set)  # columns read in the row itself, not lagged
    called: set[str] = field(default_factory=set)  # other names that are called
    wanted_as_data: set[str] = field(default_factory=set)  # other names where a column belongs

    def add(self, code: Expression) -> None:
        as_category = [call for call in code.calls if getattr(call.func, "id", None) == "C"]
        self.columns |= dict.fromkeys(code.columns.values())
        self.plain.update(code.bare([code.root]))
        self.categorical.update(code.bare(first for c in as_category for first in c.args[:1]))
        if as_category or any(isinstance(node, _LOGIC) for node in code.nodes):
            self.discrete.update(code.columns.values())
        lagged = {node for call in filter(_is_lag, code.calls) for node in ast.walk(call)}
        self.unlagged.update(name for node, name in code.columns.items() if node not in lagged)
        others = code.other_names
        self.other_names.update(others.values())
        self.called.update(others[call.func] for call in code.calls if call.func in others)
        firsts = [call.args[0] for call in code.calls if call.args and _takes_data(call.func)]
        self.wanted_as_data.update(others[n] for n in firsts + code.operands if n in others)
        for node in code.nodes:
            if isinstance(node, ast.Compare):
                if any(map(_is_number, compared := [node.left, *node.comparators])):
                    self.computed.append(code.bare(compared))
            elif isinstance(node, ast.BinOp) and not as_category and not _is_string(node):
                self.computed.append(code.bare([node.left, node.right]))


def usage(terms: Iterable[Term], frame: pd.DataFrame) -> Usage:
    found = Usage()
    for factor in dict.fromkeys(factor for term in terms for factor in term):
        if isinstance(factor, str):
            found.columns[factor] = None
            found.plain.add(factor)
            found.unlagged.add(factor)
        elif isinstance(factor, Code):
            found.add(Expression(factor.source, frame))
    return found


def _is_lag(call: ast.Call) -> bool:
    is_shift = getattr(call.func, "attr", None) == "shift" or getattr(call.func, "id", 0) == "lag"
    steps = [*call.args, *(each.value for each in call.keywords if each.arg != "fill_value")]
    looks_ahead = any(getattr(node, "arg", None) == "center" for node in ast.walk(call))
    return is_shift and not (looks_ahead or any(getattr(s, "value", None) == 0 for s in steps))


def _takes_data(function: ast.AST) -> bool:
    return ufunc_of(function) is not None or getattr(function, "id", None) in TRANSFORMS


def _is_number(node: ast.AST) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float)


def _is_string(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_string(node.left) or _is_string(node.right)
    return isinstance(node, ast.Constant) and isinstance(node.value, str)
