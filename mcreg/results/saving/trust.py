"""Tells a saved formula that only does arithmetic from one that could run any code."""

import ast
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from mcreg._messages import warn
from mcreg.data.formula.code.calculation import Calculation
from mcreg.data.formula.code.scope import Import
from mcreg.data.formula.code.transforms import FUNCTIONS
from mcreg.data.formula.encoder import evaluators_of
from mcreg.data.formula.syntax import syntax_tree
from mcreg.data.schema import Schema
from mcreg.results.saving.archive import reporting_damage

_SYNTAX = (
    *(ast.BinOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.UnaryOp, ast.Subscript, ast.Slice),
    *(ast.Call, ast.keyword, ast.Constant, ast.Dict, ast.List, ast.Set, ast.Tuple),
    *(ast.boolop, ast.cmpop, ast.operator, ast.unaryop, ast.Load),
)
_OF_NUMPY = {
    *(name for name, value in vars(np).items() if isinstance(value, np.ufunc)),
    *("around", "clip", "nan_to_num", "round", "sinc", "where", "select", "isclose", "fix"),
    *("datetime64", "timedelta64", "e", "inf", "nan", "pi"),
}
_CONTRASTS = {name for name in vars(TRANSFORMS["contr"]) if not name.startswith("_")}
_HARMLESS_NAMES = {*FUNCTIONS, "abs", "round"} - {"np", "contr"}


def check_trust(schema: Schema, path: Path, trusted: bool | None) -> None:
    """Warn of code in a saved formula that could do harm, or refuse it if `trusted` is False.

    The code that would run is examined, since the formula that a summary shows is only a label.
    """
    calculations = [each for owner in evaluators_of(schema) for each in owner.calculations]
    with reporting_damage(path):
        imports = [line for each in calculations for line in _doubtful_imports(each.scope)]
        codes = [code for each in calculations for code in _doubtful_codes(each)]
    if codes or imports:
        lines = "".join(f"\n    {_printable(line)}" for line in dict.fromkeys(imports + codes))
        found = f"On new rows, as in predict, {str(path)!r} would run this code:{lines}\n"
        if trusted is False:
            raise ValueError(f"{found}It is refused, since trusted=False.")
        warn(f"{found}If you trust the file's source, pass trusted=True.", UserWarning)


def _doubtful_codes(calculation: Calculation) -> Iterator[str]:
    renaming, scope = calculation.renaming, calculation.scope
    for code in renaming.written:
        columns = {each: renaming.columns[each] for each in renaming.identifiers(code)}
        tree = syntax_tree(code).body
        if not _only_computes(tree, scope | dict.fromkeys(columns)):
            for node in ast.walk(tree):
                if isinstance(node, ast.Name) and node.id in columns:
                    name = columns[node.id]
                    node.id = name if name.isidentifier() else f"Q({name!r})"
            yield ast.unparse(tree)


def _only_computes(node: ast.AST, known: Mapping[str, Any]) -> bool:
    match node:
        case ast.Name(id=name) if isinstance(value := known.get(name), Import):
            return value.member is not None and _is_harmless(value)
        case ast.Name(id=name):
            return name in known or name in _HARMLESS_NAMES
        case ast.Attribute(value=ast.Name(id=name), attr=member):
            default = Import("numpy") if name == "np" else None
            if isinstance(owner := known.get(name, default), Import):
                return owner == Import("numpy") and member in _OF_NUMPY
            return name == "contr" and name not in known and member in _CONTRASTS
    parts = ast.iter_child_nodes(node)
    return isinstance(node, _SYNTAX) and all(_only_computes(part, known) for part in parts)


def _doubtful_imports(scope: Mapping[str, Any]) -> Iterator[str]:
    for name, each in scope.items():
        if isinstance(each, Import) and not _is_harmless(each):
            what = each.module if each.member is None else each.member
            start = "" if each.member is None else f"from {each.module} "
            yield f"{start}import {what}" + ("" if what == name else f" as {name}")


def _is_harmless(each: Import) -> bool:
    if each.module == "numpy":
        return each.member is None or each.member in _OF_NUMPY
    transforms = (Import.of(value, name) for name, value in TRANSFORMS.items())
    return each.module.partition(".")[0] == "formulaic" and each in transforms


def _printable(text: str) -> str:
    """Escape control characters, so that none can hide the rest of the text in a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
