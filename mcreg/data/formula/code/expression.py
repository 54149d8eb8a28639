"""The syntax tree of a factor that is Python code, and the columns in it."""

import ast
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mcreg.data.diagnostics.misread_files import missing_column

# A part of these cannot be run by itself.
HAVE_VARIABLES = (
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
        self.root = ast.parse(source, mode="eval").body
        self.nodes = nodes = list(ast.walk(self.root))
        self.calls = [node for node in nodes if isinstance(node, ast.Call)]
        operations = (node for node in nodes if isinstance(node, ast.BinOp))
        self.sides = [side for node in operations for side in (node.left, node.right)]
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
        """If it is nothing more, as Q('a') and I(a) are."""
        return next(iter(self.bare([self.root])), None)

    @property
    def is_elementwise(self) -> bool:
        """Whether it plainly has only operators, and functions such as np.log."""
        return all(
            ufunc_of(node.func) or getattr(node.func, "id", None) in ("I", "C", "Q")
            if isinstance(node, ast.Call)
            else ufunc_of(node) or not isinstance(node, ast.Attribute | ast.Subscript)
            for node in self.nodes
        )

    def bare(self, nodes: Iterable[ast.AST]) -> list[str]:
        """The columns among them."""
        names: list[str] = []
        for node in nodes:
            match node:
                case ast.Call(func=ast.Name(id="I"), args=[inner]):
                    names += self.bare([inner])
                case _ if node in self.columns:
                    names.append(self.columns[node])
        return names

    def renamed(self, prefix: str) -> tuple[str, dict[str, str]]:
        """The code with a new identifier for each column, and the column of each identifier."""
        columns = self.columns
        new = {name: f"{prefix}{j}_" for j, name in enumerate(dict.fromkeys(columns.values()))}

        class Renamer(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                return ast.Name(new[columns[node]]) if node in columns else self.generic_visit(node)

        return ast.unparse(Renamer().visit(self.root)), {v: k for k, v in new.items()}


def last_name(node: ast.AST) -> str:
    """log, of np.log as of log. Empty for a node that is no name."""
    return str(getattr(node, "attr", getattr(node, "id", "")))


def ufunc_of(function: ast.AST) -> np.ufunc | None:
    match function:
        case ast.Attribute(value=ast.Name(id="np"), attr=name):
            if isinstance(found := vars(np).get(name), np.ufunc):
                return found
    return None


def _module(call: ast.Call) -> ast.Name | None:
    """The pd of pd.cut(x), which is no column even where one has that name."""
    match call.func:
        case ast.Attribute(value=ast.Name(id=name) as owner, attr=member) if name in _MODULES:
            if member in vars(_MODULES[name]) and not hasattr(pd.Series, member):
                return owner
    return None


def _column_called(identifier: str, frame: pd.DataFrame) -> str | None:
    """Python rewrites identifiers: the micro sign becomes a Greek letter, for one."""
    if identifier in frame:
        return identifier
    names = [] if identifier.isascii() else frame.columns.tolist()
    return next((each for each in names if unicodedata.normalize("NFKC", each) == identifier), None)
