"""Parses Python code, on any thread.

Some releases of CPython 3.11 and 3.12 keep one counter for all threads while they build a syntax
tree. If the garbage collector lets another thread parse meanwhile, the first fails, through no
fault of its code. A lock could not hold back other libraries' threads, so it is tried again.
"""

import ast
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_ATTEMPTS = 10


def syntax_tree(code: str) -> ast.Expression:
    return despite_other_threads(lambda: ast.parse(code, mode="eval"))


def despite_other_threads(parse: Callable[[], T]) -> T:
    """Call `parse`, and again if it failed only because another thread was parsing."""
    for _ in range(_ATTEMPTS - 1):
        try:
            return parse()
        except Exception as error:  # formulaic wraps the SystemError
            if "recursion depth mismatch" not in str(error):
                raise
    return parse()
