"""The caller's modules and functions in a formula, as names that can be imported again."""

import importlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

# The ufuncs of these do not say where they come from.
_HOMES_OF_UFUNCS = ("numpy", "scipy.special")


@dataclass(frozen=True)
class Import:
    module: str
    member: str | None = None

    @staticmethod
    def of(value: Any, called: str) -> "Import | None":
        """From the most public module that has the value. None if no other program could get it."""
        if isinstance(value, ModuleType):
            return Import(value.__name__) if _is_importable(value.__name__) else None
        parts = str(getattr(value, "__module__", None) or "").split(".")
        homes = [".".join(parts[:end]) for end in range(1, len(parts) + 1)]
        for home in filter(_is_importable, (*homes, *_HOMES_OF_UFUNCS)):
            for member in str(getattr(value, "__name__", called)), called:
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


def resolved(scope: Mapping[str, Any]) -> dict[str, Any]:
    return {
        k: value.resolve() if isinstance(value, Import) else value for k, value in scope.items()
    }


def _is_importable(name: str) -> bool:
    return name != "__main__" and getattr(sys.modules.get(name), "__spec__", None) is not None
