"""Tells from the names in a call whether it means to handle missing values.

Its values cannot tell: `x > 0` and `x.notna()` are both False in a gap, but only one on purpose.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mcreg.data.formula.code.expression import last_name

_TESTS = {"isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"}
_FILLERS = {"fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num"}
_SKIPPERS = {"fmax", "fmin"}  # and NumPy's nansum, nanmean and so on
_OPTIONS = {"fill_value", "na", "dummy_na", "skipna"}
_SELECTIONS = {"where", "mask", "select"}
_MISSING = {"nan", "NaN", "NA", "NaT"}


def handles_gaps(call: ast.Call, scope: Mapping[str, Any]) -> bool:
    name = last_name(call.func)
    if name in _SKIPPERS or (name.startswith("nan") and name in vars(np)):
        return True
    if name == "replace" and call.args:
        old = call.args[0].keys if isinstance(call.args[0], ast.Dict) else call.args[:1]
        return any(_has_missing_value(each) for each in old if each is not None)
    if any(each.arg in _OPTIONS for each in call.keywords):
        return True
    return name in _TESTS | _FILLERS or any(_fills(each, scope) for each in _functions(call))


def makes_gaps(call: ast.Call) -> bool:
    """Whether the call turns values into missing ones, as `x.replace(-999, np.nan)` does."""
    arguments = [*call.args, *(each.value for each in call.keywords)]
    coerces = any(getattr(each, "value", None) == "coerce" for each in arguments)
    return coerces or (
        last_name(call.func) == "replace" and any(map(_has_missing_value, arguments))
    )


def is_selection(call: ast.Call) -> bool:
    """Whether the call is like np.where, which needs a value only where its condition picks it."""
    return (
        isinstance(call.func, ast.Attribute) and call.func.attr in _SELECTIONS and bool(call.args)
    )


def tested_for_gaps(logic: ast.expr) -> list[ast.Call]:
    """Return the tests for missing values in a condition such as `x.isna() | (x > 5)`."""
    match logic:
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return tested_for_gaps(logic.left) + tested_for_gaps(logic.right)
        case ast.UnaryOp(op=ast.Invert()):
            return tested_for_gaps(logic.operand)
    return [logic] if isinstance(logic, ast.Call) and last_name(logic.func) in _TESTS else []


def _functions(call: ast.Call) -> Iterator[ast.expr]:
    """Yield the call's own function, and any that it may be given, as `apply` is."""
    yield call.func
    for each in *call.args, *(keyword.value for keyword in call.keywords):
        if not isinstance(each, ast.Constant) or last_name(call.func) == "transform":
            yield each


def _fills(function: ast.expr, scope: Mapping[str, Any]) -> bool:
    """Whether the function fills gaps. One that only tests for them may merely skip them."""
    match function:
        case ast.Lambda(body=ast.IfExp(test=test)) if _TESTS & set(map(last_name, ast.walk(test))):
            return True
        case ast.Lambda():
            return not _FILLERS.isdisjoint(map(last_name, ast.walk(function)))
        case ast.Name(id=name) if hasattr(scope.get(name), "__code__"):
            return not _FILLERS.isdisjoint(scope[name].__code__.co_names)
    return isinstance(function, ast.Constant) and function.value in _FILLERS


def _has_missing_value(node: ast.AST) -> bool:
    return not _MISSING.isdisjoint(map(last_name, ast.walk(node)))
