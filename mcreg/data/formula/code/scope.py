"""What a formula takes from its caller: copies of constants, and names to import again."""

import ast
import contextlib
import importlib
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import takewhile
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from mcreg.data.formula.syntax import syntax_tree

# A ufunc has no __module__, so it is looked for in these.
_HOMES_OF_UFUNCS = ("numpy", "scipy.special")


@dataclass(frozen=True)
class Import:
    """A module, or a member of one, held by name so that it can be saved."""

    module: str
    member: str | None = None

    @staticmethod
    def of(value: Any, called: str) -> "Import | None":
        """Name the value by its most public module. Return None if it cannot be imported."""
        if isinstance(value, ModuleType):
            return Import(value.__name__) if _is_importable(value.__name__) else None
        parts = str(getattr(value, "__module__", None) or "").split(".")
        homes = [".".join(parts[:end]) for end in range(1, len(parts) + 1)]
        name = str(getattr(value, "__name__", called))
        homes = sorted([*homes, *_exporters(parts[0], name)], key=lambda home: "._" in home)
        for home in filter(_is_importable, (*homes, *_HOMES_OF_UFUNCS)):
            for member in name, called:
                if vars(sys.modules[home]).get(member) is value:
                    return Import(home, member)
        return None

    def resolve(self) -> Any:
        try:
            module = importlib.import_module(self.module)
            return module if self.member is None else getattr(module, self.member)
        except (ImportError, AttributeError) as error:
            name = ".".join(filter(None, (self.module, self.member)))
            raise ImportError(f"The model's formula needs {name}: {error}") from error


def resolved(scope: Mapping[str, Any], codes: Iterable[str]) -> dict[str, Any]:
    """Return the scope with each `Import` carried out, and the submodules that `codes` name."""
    imported = {name: each.resolve() for name, each in scope.items() if isinstance(each, Import)}
    for code in codes if imported else ():
        for node in ast.walk(syntax_tree(code)):
            if isinstance(node, ast.Attribute):
                first, *members = ast.unparse(node).split(".")
                _import_along(imported.get(first), list(takewhile(str.isidentifier, members)))
    return {**scope, **imported}


def _import_along(owner: object, members: list[str]) -> None:
    for member in members:
        if not isinstance(owner, ModuleType):
            return
        if not hasattr(owner, member):
            with contextlib.suppress(ModuleNotFoundError):  # the formula's error will name it
                importlib.import_module(f"{owner.__name__}.{member}")
        owner = getattr(owner, member, None)


def snapshot(value: Any) -> Any:
    """Copy a container of a usual kind, so that the caller's later changes do not reach it."""
    if type(value) in (list, tuple, set):
        return type(value)(map(snapshot, value))
    if type(value) is dict:
        return {key: snapshot(each) for key, each in value.items()}
    tables = np.ndarray | pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray
    return value.copy() if isinstance(value, tables) else value


def _exporters(package: str, name: str) -> list[str]:
    """Return the package's loaded modules that list the name as public, the shortest first."""
    own = [each for each in list(sys.modules) if each.startswith(f"{package}.")]
    listed = (each for each in own if name in vars(sys.modules[each] or object).get("__all__", ()))
    return sorted(listed, key=lambda each: (len(each), each))


def _is_importable(name: str) -> bool:
    return name != "__main__" and getattr(sys.modules.get(name), "__spec__", None) is not None
