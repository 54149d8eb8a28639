"""Splits work on a large table into batches, which bounds its temporary arrays."""

from collections.abc import Iterator

_BATCH_CELLS = 2**20


def batches(count: int, cells_each: int, *, least: int = 1, scale: float = 1) -> Iterator[slice]:
    """Slices of `count` rows or columns, at `least` so many each, or `scale` million cells."""
    size = max(least, int(scale * _BATCH_CELLS) // max(cells_each, 1))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
