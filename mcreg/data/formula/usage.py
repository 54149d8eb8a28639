"""The columns and other names that a formula's terms use.

formulaic's own account of required variables misses those inside `scale()` and splines.
"""

import ast
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from mcreg.data.formula.syntax import STRING_OR_QUOTED_NAME
from mcreg.data.misread_files import missing_column

# A column by itself is just its name, since there may be very many.
AnyTerm: TypeAlias = "str | Term"

_LOGIC = (ast.Invert, ast.BitAnd, ast.BitOr, ast.BitXor)


@dataclass
class Usage:
    """Columns by how they are used; dicts serve as ordered sets."""

    columns: dict[str, None] = field(default_factory=dict)
    plain: set[str] = field(default_factory=set)  # as they are, so that text becomes dummies
    categorical: set[str] = field(default_factory=set)  # as the argument of C()
    # In logic or in the names of levels. Other numbers become floats, which neither overflow nor
    # add up as booleans do.
    discrete: set[str] = field(default_factory=set)
    # The operands of each operation in which text would pass for numbers unnoticed.
    computed: list[list[str]] = field(default_factory=list)
    other_names: set[str] = field(default_factory=set)
    called: set[str] = field(default_factory=set)
    wanted_as_data: set[str] = field(default_factory=set)  # as arguments or operands


def term_name(term: AnyTerm) -> str:
    return term if isinstance(term, str) else ":".join(factor.expr for factor in term.factors)


def factors_of(term: AnyTerm) -> Sequence[Factor]:
    return [Factor(term, eval_method="lookup")] if isinstance(term, str) else list(term.factors)


def usage(terms: Sequence[AnyTerm], frame: pd.DataFrame) -> Usage:
    found = Usage(plain={term for term in terms if isinstance(term, str)})
    for term in terms:
        if isinstance(term, str):
            found.columns[term] = None
            continue
        for factor in term.factors:
            if factor.eval_method is Factor.EvalMethod.LOOKUP:
                found.columns[factor.expr] = None
                found.plain.add(factor.expr)
            elif factor.eval_method is Factor.EvalMethod.PYTHON:
                Expression(factor.expr, frame).add_to(found)
    return found


class Expression:
    """A factor that is Python code."""

    def __init__(self, text: str, frame: pd.DataFrame) -> None:
        def quoted(found: Any) -> str:
            return str(found[1] or f"Q({found[2]!r})")

        self._root = ast.parse(STRING_OR_QUOTED_NAME.sub(quoted, text).strip(), mode="eval")
        self._nodes = nodes = list(ast.walk(self._root))
        self._calls = [node for node in nodes if isinstance(node, ast.Call)]
        operations = (node for node in nodes if isinstance(node, ast.BinOp))
        self._sides = [side for node in operations for side in (node.left, node.right)]
        self._local = {node.arg for node in nodes if isinstance(node, ast.arg)} | {
            node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
        }
        functions = {call.func for call in self._calls}
        self._columns: dict[ast.AST, str] = {}
        for node in nodes:
            match node:
                case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str() | int() as v)]):
                    if str(v) not in frame:
                        raise missing_column(v, frame)
                    self._columns[node] = str(v)
                case ast.Name(id=name) if name not in self._local and node not in functions:
                    if (column := _column_called(name, frame)) is not None:
                        self._columns[node] = column

    def add_to(self, found: Usage) -> None:
        as_category = [call for call in self._calls if getattr(call.func, "id", None) == "C"]
        found.columns |= dict.fromkeys(self._columns.values())
        found.plain.update(self._bare([self._root.body]))
        found.categorical.update(self._bare(first for c in as_category for first in c.args[:1]))
        if as_category or any(isinstance(node, _LOGIC) for node in self._nodes):
            found.discrete.update(self._columns.values())
        lookups = {call.func for call in self._calls if call in self._columns}
        found.other_names.update(
            node.id
            for node in self._nodes
            if isinstance(node, ast.Name) and node not in self._columns
            if node.id not in self._local and node not in lookups
        )
        found.called.update(call.func.id for call in self._calls if isinstance(call.func, ast.Name))
        firsts = [call.args[0] for call in self._calls if call.args and _takes_data(call.func)]
        found.wanted_as_data.update(n.id for n in firsts + self._sides if isinstance(n, ast.Name))
        for node in self._nodes:
            if isinstance(node, ast.Compare):
                if any(map(_is_number, sides := [node.left, *node.comparators])):
                    found.computed.append(self._bare(sides))
            elif isinstance(node, ast.BinOp) and not as_category and not _is_string(node):
                found.computed.append(self._bare([node.left, node.right]))

    @property
    def operands(self) -> list[str]:
        """The columns on either side of a sign such as +."""
        return self._bare(self._sides)

    @property
    def is_elementwise(self) -> bool:
        """Whether it plainly has only operators, and functions such as np.log."""
        return all(
            _is_ufunc(node.func) or getattr(node.func, "id", None) in ("I", "C", "Q")
            if isinstance(node, ast.Call)
            else _is_ufunc(node) or not isinstance(node, ast.Attribute | ast.Subscript)
            for node in self._nodes
        )

    def _bare(self, nodes: Iterable[ast.AST]) -> list[str]:
        """The columns among them."""
        names: list[str] = []
        for node in nodes:
            match node:
                case ast.Call(func=ast.Name(id="I"), args=[inner]):
                    names += self._bare([inner])
                case _ if node in self._columns:
                    names.append(self._columns[node])
        return names

    def renamed(self, prefix: str) -> tuple[str, dict[str, str]]:
        """The code with a new identifier for each column, and the column of each identifier."""
        columns = self._columns
        new = {name: f"{prefix}{j}_" for j, name in enumerate(dict.fromkeys(columns.values()))}

        class Renamer(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                return ast.Name(new[columns[node]]) if node in columns else self.generic_visit(node)

        return ast.unparse(Renamer().visit(self._root)), {v: k for k, v in new.items()}


def _column_called(identifier: str, frame: pd.DataFrame) -> str | None:
    """Python rewrites identifiers: the micro sign becomes a Greek letter, for one."""
    if identifier in frame:
        return identifier
    names = [] if identifier.isascii() else frame.columns.tolist()
    return next((each for each in names if unicodedata.normalize("NFKC", each) == identifier), None)


def _is_ufunc(function: ast.AST) -> bool:
    match function:
        case ast.Attribute(value=ast.Name(id="np"), attr=name):
            return isinstance(vars(np).get(name), np.ufunc)
    return False


def _takes_data(function: ast.AST) -> bool:
    return _is_ufunc(function) or getattr(function, "id", None) in TRANSFORMS


def _is_number(node: ast.AST) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float)


def _is_string(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_string(node.left) or _is_string(node.right)
    return isinstance(node, ast.Constant) and isinstance(node.value, str)
