"""Runs a formula's Python code."""

import ast
import functools
import math
from collections.abc import Mapping
from types import CodeType
from typing import Any, TypeAlias

import numpy as np

from mcreg.data.formula.code.transforms import FUNCTIONS
from mcreg.data.formula.formulaic_internals import is_stateful
from mcreg.data.formula.syntax import syntax_tree

# What transforms such as scale() have learned, by the text of their call.
State: TypeAlias = dict[str, Any]

_WITH_STATE, _POWER = "_mcreg_with_state", "_mcreg_power"


def run(code: str, values: Mapping[str, Any], state: State) -> Any:
    """Evaluate the code. A transform learns from `values` unless `state` has what it learned."""
    names = FUNCTIONS | dict(values)

    def with_state(function: Any, call: str) -> Any:
        if not is_stateful(function):
            return function
        return functools.partial(function, _state=state.setdefault(call, {}), _context=names)

    with np.errstate(all="ignore"):
        return eval(_compiled(code), names | {_WITH_STATE: with_state, _POWER: _power})


def _power(base: Any, exponent: Any) -> Any:
    """Raise to a power, but overflow at once where Python would work out all of 9**9**9."""
    if type(base) is int and type(exponent) is int and exponent > 0:
        math.pow(base, exponent)
    return base**exponent


@functools.lru_cache(maxsize=4096)
def _compiled(code: str) -> CodeType:
    tree = _Rewriter().visit(syntax_tree(code))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


class _Rewriter(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Rewrite f(x) as with_state(f, "f(x)")(x)."""
        text = ast.Constant(ast.unparse(node))
        self.generic_visit(node)
        node.func = ast.Call(ast.Name(_WITH_STATE, ast.Load()), [node.func, text], [])
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow):
            return ast.Call(ast.Name(_POWER, ast.Load()), [node.left, node.right], [])
        return node
