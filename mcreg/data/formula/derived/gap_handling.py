"""Tells from the names in a call whether it means to handle missing values.

Its values cannot tell: `x > 0` and `x.notna()` are both False in a gap, but only one on purpose.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

_TESTS = {"isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"}
_FILLERS = {"fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num"}
_SKIPPERS = {"fmax", "fmin"}  # and NumPy's nansum, nanmean and so on
_OPTIONS = {"fill_value", "na", "dummy_na", "skipna"}
_SELECTIONS = {"where", "mask", "select"}
_MISSING = {"nan", "NaN", "NA", "NaT"}


def handles_gaps(call: ast.Call, scope: Mapping[str, Any]) -> bool:
    name = _name(call.func)
    if name in _SKIPPERS or name.startswith("nan"):
        return True
    if name == "replace" and call.args:
        old = call.args[0].keys if isinstance(call.args[0], ast.Dict) else call.args[:1]
        return any(_has_missing_value(each) for each in old if each is not None)
    if any(each.arg in _OPTIONS for each in call.keywords):
        return True
    return not (_TESTS | _FILLERS).isdisjoint(_functions(call, scope))


def makes_gaps(call: ast.Call) -> bool:
    """As `x.replace(-999, np.nan)` does."""
    arguments = [*call.args, *(each.value for each in call.keywords)]
    coerces = any(getattr(each, "value", None) == "coerce" for each in arguments)
    return coerces or (_name(call.func) == "replace" and any(map(_has_missing_value, arguments)))


def is_selection(call: ast.Call) -> bool:
    """Such as np.where, which needs a value only where its first argument picks that."""
    return (
        isinstance(call.func, ast.Attribute) and call.func.attr in _SELECTIONS and bool(call.args)
    )


def tested_for_gaps(logic: ast.expr) -> list[ast.Call]:
    """The tests in logic such as `x.isna() | (x > 5)`."""
    match logic:
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return tested_for_gaps(logic.left) + tested_for_gaps(logic.right)
        case ast.UnaryOp(op=ast.Invert()):
            return tested_for_gaps(logic.operand)
    return [logic] if isinstance(logic, ast.Call) and _name(logic.func) in _TESTS else []


def _functions(call: ast.Call, scope: Mapping[str, Any]) -> Iterator[str]:
    """Those that it calls: itself, or through a lambda or a function of the caller's."""
    yield _name(call.func)
    for part in call.func, *call.args, *(each.value for each in call.keywords):
        if isinstance(part, ast.Lambda):
            yield from map(_name, ast.walk(part))
        elif isinstance(part, ast.Name) and hasattr(scope.get(part.id), "__code__"):
            yield from scope[part.id].__code__.co_names
        elif isinstance(part, ast.Constant) and _name(call.func) == "transform":
            yield str(part.value)


def _has_missing_value(node: ast.AST) -> bool:
    return not _MISSING.isdisjoint(map(_name, ast.walk(node)))


def _name(node: ast.AST) -> str:
    return str(getattr(node, "attr", getattr(node, "id", "")))
