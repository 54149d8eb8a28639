"""Checks of scalar arguments. Each returns the value as a plain type, or raises naming it."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from mcreg._messages import listing, show, warn

T = TypeVar("T")


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {show(value)}.")
    return bool(value)


def one_of(value: object, name: str, options: Sequence[T]) -> T:
    for option in options:
        if isinstance(value, str) and value == option:
            return option
    raise ValueError(f"{name} must be one of {listing(options)}, not {show(value)}.")


def number(value: object, name: str, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {show(value)}.")
    if not 0 <= float(value) <= most:
        raise ValueError(f"{name} must be between 0 and {most:g}, not {show(value)}.")
    return float(value)


def whole_number(value: object, name: str, least: float = -math.inf) -> int:
    if isinstance(value, Real) and not isinstance(value, Integral) and float(value).is_integer():
        value = int(float(value))
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {show(value)}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def warn_ignored(names: Sequence[str], reason: str) -> None:
    """Warn that these arguments were given, but can have no effect."""
    warn(f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} ignored: {reason}")


def generator(random_state: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be a whole number from 0, a NumPy Generator or None, "
            f"not {show(random_state)}."
        ) from error


def job_count(n_jobs: object) -> int | None:
    if (jobs := None if n_jobs is None else whole_number(n_jobs, "n_jobs")) == 0:
        raise ValueError("n_jobs cannot be 0. Use 1 for one core, or None for all.")
    return jobs


def significance_level(alpha: object) -> float:
    if not 0 < (level := number(alpha, "alpha", 1)) < 1:
        raise ValueError("alpha must be above 0 and below 1: 0.05 gives a 95% interval.")
    return level
