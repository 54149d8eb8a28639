"""Decorators that show a function's keyword arguments, and explain a misspelt one."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from mcreg._docstrings import completed
from mcreg._messages import closest

P = ParamSpec("P")
T = TypeVar("T")

# The names that users know from other libraries, and ours for the same thing.
_OTHER_NAMES = {
    "L1_wt": "l1_ratio",
    "max_iter": "maxiter",
    "lambda_": "alpha",
    "nfolds": "cv",
    "var_weights": "weights",
    "freq_weights": "weights",
    "sample_weight": "weights",
    "seed": "random_state",
    "newdata": "exog",
}


def explains_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Make `function` answer an unknown keyword with the likely one, and a list of them all."""
    parameters = inspect.signature(function).parameters
    known, is_method = [name for name in parameters if name != "self"], "self" in parameters

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs:
            if name not in known:
                raise TypeError(
                    f"{function.__qualname__.removesuffix('.__init__')}() has no argument "
                    f"{name!r}.{_hint(name, known, owner=args[0] if is_method else None)} "
                    f"It takes {', '.join(known)}."
                )
        return function(*args, **kwargs)

    return checked


def _hint(name: str, known: list[str], owner: object) -> str:
    meant = _OTHER_NAMES.get(name, name)
    if meant not in known:
        if meant == "l1_ratio":
            return " Only the fits of MCEN and ElasticNet have an l1_ratio."
        if owner is not None and meant in inspect.signature(type(owner)).parameters:
            return f" Give {meant} when you make the model."
    return f" Did you mean {close!r}?" if (close := closest(meant, known)) else ""


def forwards_to(target: Callable[..., Any]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Decorate a function that passes `**options` to `target`, to show and check those keywords."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        spell_out_options(function, target)
        return explains_keywords(function)

    return decorate


def spell_out_options(function: Callable[..., Any], target: Callable[..., Any]) -> None:
    """Put the keywords of `target` in place of `**options`, in the signature and the docstring."""
    signature = inspect.signature(function)
    listed = {
        name: parameter
        for name, parameter in signature.parameters.items()
        if parameter.kind != parameter.VAR_KEYWORD
    }
    for name, parameter in inspect.signature(target).parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY:
            listed.setdefault(name, parameter)
    vars(function)["__signature__"] = signature.replace(parameters=list(listed.values()))
    function.__doc__ = completed(function.__doc__, listed, target.__doc__)
