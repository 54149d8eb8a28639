"""Penalized regression for many related responses at once.

The public interface is the names in `__all__`, and `mcreg.sklearn`. Other modules are private.
"""

import typing as _typing
from importlib import import_module as _import_module

from mcreg import _forks  # noqa: F401

__version__ = "0.1.0"
__all__ = [  # noqa: F405
    "MCEN",
    "MRCE",
    "ClusteringLasso",
    "DataWarning",
    "ElasticNet",
    "GroupFusedLasso",
    "PathResults",
    "Results",
    "Stack",
    "TreeLasso",
    "WeightedFusion",
    "clustering_lasso",
    "compare",
    "elastic_net",
    "group_fused_lasso",
    "load",
    "mcen",
    "mrce",
    "simulate",
    "stack",
    "tree_lasso",
    "weighted_fusion",
]

if _typing.TYPE_CHECKING:
    from mcreg import simulate
    from mcreg._public import *  # noqa: F403
else:
    # SciPy and the kernels load at the first use of a name, since they take most of the time.
    def __getattr__(name: str) -> object:
        if name in ("simulate", "sklearn"):  # the second needs an extra, so `import *` lacks it
            return _import_module(f"mcreg.{name}")
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module("mcreg._public"), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
