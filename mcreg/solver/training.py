"""Some training rows, and what has been learned from them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mcreg._types import Ints
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control

T = TypeVar("T")

# Every fold keeps its own for the whole search.
_MOST_BYTES_KEPT = 2**25


@dataclass(frozen=True)
class Training:
    """A search comes back to each fold many times, and hands it the same `memory`."""

    data: Data
    rows: Ints
    control: Control
    memory: dict[Hashable, Any] = field(default_factory=dict)
    n_unlisted: int = 0  # rows that `data` does not hold, and that are known by their moments

    @property
    def n_rows(self) -> int:
        return len(self.rows) + self.n_unlisted

    def learned(self, key: Hashable, learn: Callable[[], T]) -> T:
        """The result of `learn`, which is kept under `key` unless its `nbytes` are many."""
        if key in self.memory:
            known: T = self.memory[key]
            return known
        value = learn()
        if getattr(value, "nbytes", 0) <= _MOST_BYTES_KEPT:
            self.memory[key] = value
        return value
