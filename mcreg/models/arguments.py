"""Checks of the arguments that models share."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mcreg._arguments import number, whole_number
from mcreg._messages import counted, listing, show
from mcreg._types import Floats

T = TypeVar("T")

LARGEST_STRENGTH = 1e100
_CANONICAL_LINKS = {"gaussian": "Identity", "binomial": "Logit", "poisson": "Log"}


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
