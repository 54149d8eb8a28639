"""Runs a formula's Python code."""

import ast
import functools
from collections.abc import Mapping
from types import CodeType
from typing import Any, TypeAlias

import numpy as np

from mcreg.data.formula.code.transforms import FUNCTIONS
from mcreg.data.formula.formulaic_internals import is_stateful

# What transforms such as scale() have learned, by the text of their call.
State: TypeAlias = dict[str, Any]

_WITH_STATE = "_mcreg_with_state"


def run(code: str, values: Mapping[str, Any], state: State) -> Any:
    """A transform learns from these `values` unless `state` has what it learned before."""
    names = FUNCTIONS | dict(values)

    def with_state(function: Any, call: str) -> Any:
        if not is_stateful(function):
            return function
        return functools.partial(function, _state=state.setdefault(call, {}), _context=names)

    with np.errstate(all="ignore"):
        return eval(_compiled(code), names | {_WITH_STATE: with_state})


@functools.lru_cache(maxsize=4096)
def _compiled(code: str) -> CodeType:
    """Each f(x) becomes with_state(f, "f(x)")(x)."""
    tree = ast.parse(code, mode="eval")
    calls = {node: ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for call, text in calls.items():
        call.func = ast.Call(ast.Name(_WITH_STATE, ast.Load()), [call.func, ast.Constant(text)], [])
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")
