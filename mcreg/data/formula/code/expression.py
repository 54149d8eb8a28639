"""The syntax tree of a factor that is Python code, and the columns in it."""

import ast
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mcreg.data.diagnostics.misread_files import missing_column
from mcreg.data.formula.syntax import syntax_tree

# These bind variables of their own, so a part of one cannot be run by itself.
BIND_VARIABLES = (
    ast.Lambda,
    ast.ListComp,
    ast.SetComp,
    ast.DictComp,
    ast.GeneratorExp,
    ast.NamedExpr,
)
_MODULES = {"np": np, "pd": pd}


class Expression:
    def __init__(self, source: str, frame: pd.DataFrame) -> None:
        self.root = syntax_tree(source).body
        self.nodes = nodes = list(ast.walk(self.root))
        self.calls = [node for node in nodes if isinstance(node, ast.Call)]
        operations = (node for node in nodes if isinstance(node, ast.BinOp))
        self.operands = [each for node in operations for each in (node.left, node.right)]
        names = [node for node in nodes if isinstance(node, ast.Name)]
        local = {node.arg for node in nodes if isinstance(node, ast.arg)}
        local |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
        functions = {call.func for call in self.calls} | set(filter(None, map(_module, self.calls)))

        self.columns: dict[ast.AST, str] = {}
        for node in nodes:
            match node:
                case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str() | int() as v)]):
                    if str(v) not in frame:
                        raise missing_column(v, frame)
                    self.columns[node] = str(v)
                case ast.Name(id=name) if name not in local and node not in functions:
                    if (column := _column_called(name, frame)) is not None:
                        self.columns[node] = column
        lookups = {call.func for call in self.calls if call in self.columns}
        self.other_names: dict[ast.AST, str] = {
            node: node.id
            for node in names
            if node not in self.columns and node not in lookups and node.id not in local
        }

    @property
    def as_column(self) -> str | None:
        """The column's name if the code is no more than a column, as Q('a') and I(a) are."""
        return next(iter(self.bare([self.root])), None)

    @property
    def is_elementwise(self) -> bool:
        """Whether it surely works row by row, having only operators and functions like np.log."""
        return all(
            ufunc_of(node.func) or getattr(node.func, "id", None) in ("I", "C", "Q")
            if isinstance(node, ast.Call)
            else ufunc_of(node) or not isinstance(node, ast.Attribute | ast.Subscript)
            for node in self.nodes
        )

    def bare(self, nodes: Iterable[ast.AST]) -> list[str]:
        """Return the names of those nodes that are just a column, with or without I()."""
        names: list[str] = []
        for node in nodes:
            match node:
                case ast.Call(func=ast.Name(id="I"), args=[inner]):
                    names += self.bare([inner])
                case _ if node in self.columns:
                    names.append(self.columns[node])
        return names

    def renamed(self, prefix: str) -> tuple[str, dict[str, str]]:
        """Return the code with a new identifier for each column, and each identifier's column."""
        columns = self.columns
        new = {name: f"{prefix}{j}_" for j, name in enumerate(dict.fromkeys(columns.values()))}

        class Renamer(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                return ast.Name(new[columns[node]]) if node in columns else self.generic_visit(node)

        return ast.unparse(Renamer().visit(self.root)), {v: k for k, v in new.items()}


def last_name(node: ast.AST) -> str:
    """Return "log" for np.log as for log, and an empty string for a node that is no name."""
    return str(getattr(node, "attr", getattr(node, "id", "")))


def ufunc_of(function: ast.AST) -> np.ufunc | None:
    match function:
        case ast.Attribute(value=ast.Name(id="np"), attr=name):
            if isinstance(found := vars(np).get(name), np.ufunc):
                return found
    return None


def _module(call: ast.Call) -> ast.Name | None:
    """Return the pd of pd.cut(x), which is the module even where a column has that name."""
    match call.func:
        case ast.Attribute(value=ast.Name(id=name) as owner, attr=member) if name in _MODULES:
            if member in vars(_MODULES[name]) and not hasattr(pd.Series, member):
                return owner
    return None


def _column_called(identifier: str, frame: pd.DataFrame) -> str | None:
    """Find the column that an identifier names. Python normalizes those, as micro sign to mu."""
    if identifier in frame:
        return identifier
    names = [] if identifier.isascii() else frame.columns.tolist()
    return next((each for each in names if unicodedata.normalize("NFKC", each) == identifier), None)
