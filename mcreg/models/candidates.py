"""The values to try for a tuning argument: those given, checked, or else a default."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mcreg._arguments import number, whole_number
from mcreg._messages import counted
from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.tuning.grid import Axis, count_axis

T = TypeVar("T")

LARGEST_STRENGTH = 1e100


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


def number_candidates(given: Any, name: str, most: float) -> list[float]:
    return candidates(given, name, partial(number, name=name, most=most))


def alpha_candidates(alpha: Any) -> Floats | None:
    """The given alphas, descending. None asks for the default path."""
    if alpha is None:
        return None
    return np.array(sorted(number_candidates(alpha, "alpha", LARGEST_STRENGTH), reverse=True))


def partition_axis(given: Any, name: str, n_responses: int, *, of_variants: bool) -> Axis:
    """The candidates for the number of clusters or groups of responses."""

    def check(value: object) -> int:
        count = whole_number(value, name, least=1)
        if count > n_responses:
            raise ValueError(
                f"{name}={count} asks for more {name.removeprefix('n_')} than the "
                f"{counted(n_responses, 'response')}."
            )
        return count

    if given is None:
        return count_axis(n_responses, of_variants=of_variants)
    return Axis(candidates(given, name, check), of_variants=of_variants)


def fusion_unit(data: Dataset, term_spread: float = 1.0) -> float:
    """The power of 4 nearest to the loss's typical curvature, against which fusion pulls."""
    log_curvature = 0.0
    if not (data.families.all_linear or data.schema.common_scale):
        curvatures = data.null_curvatures()
        if len(curvatures := curvatures[curvatures > 0]):
            log_curvature = float(np.log(curvatures).mean())
    return 4.0 ** round(math.log(math.exp(log_curvature) * term_spread**2, 4))
