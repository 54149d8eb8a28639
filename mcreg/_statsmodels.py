"""Imports statsmodels' `ConvergenceWarning` without the warning filters that its module sets.

They would override the user's, and to undo them afterwards is not safe beside other threads.
"""

import builtins
import importlib.util
import sys
import warnings
from types import ModuleType, SimpleNamespace
from typing import Any

_MODULE = "statsmodels.tools.sm_exceptions"


def convergence_warning() -> type[Warning]:
    package = importlib.import_module("statsmodels.tools")  # slow to import
    if _MODULE not in sys.modules:
        vars(package)["sm_exceptions"] = sys.modules.setdefault(_MODULE, _load_without_filters())
    category: type[Warning] = importlib.import_module(_MODULE).ConvergenceWarning
    return category


def _load_without_filters() -> ModuleType:
    """Run the module with a copy of `warnings` that ignores new filters."""
    ignoring = dict.fromkeys(["simplefilter", "filterwarnings"], lambda *args, **kwargs: None)

    def find(name: str, *args: Any) -> object:
        if name == "warnings":
            return SimpleNamespace(**vars(warnings) | ignoring)
        return __import__(name, *args)

    spec = importlib.util.find_spec(_MODULE)
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": find}
    spec.loader.exec_module(module)
    return module
