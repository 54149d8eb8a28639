"""pandas makes objects for each column of a file's frame; collecting them doubles the time."""

import functools
import gc
import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_pauses: list[None] = []  # one for each call that has switched the collector off


def without_garbage_collection(function: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(function)
    def paused(*args: P.args, **kwargs: P.kwargs) -> T:
        if not gc.isenabled():
            return function(*args, **kwargs)
        _pauses.append(None)
        gc.disable()
        try:
            return function(*args, **kwargs)
        finally:
            gc.enable()
            _pauses.pop()

    return paused


def _resume_in_child() -> None:
    """The thread that would have done so is not in a forked child."""
    if _pauses:
        gc.enable()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_resume_in_child)
