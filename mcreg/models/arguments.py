"""Checks of the arguments that models share."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, show
from mcreg._types import Floats

T = TypeVar("T")

LARGEST_STRENGTH = 1e100
_CANONICAL_LINKS = {"gaussian": "Identity", "binomial": "Logit", "poisson": "Log"}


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


def generator(random_state: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be a whole number from 0, a NumPy Generator or None, "
            f"not {show(random_state)}."
        ) from error


def response_count(value: object, name: str, n_responses: int) -> int:
    """A number of clusters or groups."""
    count = whole_number(value, name, least=1)
    if count > n_responses:
        raise ValueError(
            f"{name}={count} asks for more {name.removeprefix('n_')} than the "
            f"{counted(n_responses, 'response')}."
        )
    return count


def alpha_value(value: object) -> float:
    return number(value, "alpha", LARGEST_STRENGTH)


def l1_ratio_value(value: object) -> float:
    return number(value, "l1_ratio", 1)


def candidates(given: Any, name: str, check: Callable[[Any], T]) -> list[T]:
    """A scalar or a sequence, as a list of distinct checked values."""
    if isinstance(given, Mapping | pd.Series):
        raise TypeError(
            f"{name} takes one value or a list of candidates here, not values by name. "
            "For a penalty by term, use penalty_factor."
        )
    if isinstance(given, np.ndarray):
        given = given.tolist()
    values = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not values:
        raise ValueError(f"{name} lists no candidates.")
    return list(dict.fromkeys(map(check, values)))


def alpha_candidates(alpha: Any) -> Floats | None:
    if alpha is None:
        return None
    return np.array(sorted(candidates(alpha, "alpha", alpha_value), reverse=True))


def family_name(family: object) -> str:
    # statsmodels' families go by name, to spare the cost of importing them.
    kind = type(family).__name__
    if isinstance(family, str) and family in _CANONICAL_LINKS:
        return family
    if isinstance(family, type) and family.__name__.lower() in _CANONICAL_LINKS:
        raise TypeError(f"family is a class. Call it: {family.__name__}().")
    if kind.lower() not in _CANONICAL_LINKS:
        raise ValueError(
            f"family must be one of {listing(_CANONICAL_LINKS)}, or such a family of statsmodels, "
            f"not {show(family) if isinstance(family, str) else kind}."
        )
    link, canonical = type(getattr(family, "link", None)).__name__, _CANONICAL_LINKS[kind.lower()]
    if link.lower() != canonical.lower():
        raise ValueError(f"family must have its canonical link, {canonical}, not {link}.")
    return kind.lower()
