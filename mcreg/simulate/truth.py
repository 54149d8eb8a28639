"""The true model behind a simulated frame, and the names of their columns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcreg._caching import cached_property
from mcreg._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Truth:
    """What a simulated frame was drawn from.

    Attributes
    ----------
    params : DataFrame or Series
        The true coefficients, laid out like a fit's: `Intercept` and the terms, by response.
    mean : DataFrame or Series
        The expected responses given each row's predictors, laid out like a fit's predictions.
    clusters : Series or None
        Each response's cluster or group, numbered from 1. None for a single response.
    formula : str
        The responses on all predictors, such as ``"y1 + y2 ~ ."``.
    family : str or Series
        The `family` argument that suits the responses.
    exog_cov : DataFrame
        The population covariance of the predictors.
    """

    params: "pd.DataFrame | pd.Series[float]"
    mean: "pd.DataFrame | pd.Series[float]"
    clusters: "pd.Series[int] | None"
    formula: str
    family: "str | pd.Series[str]"
    _covariance: Callable[[], Floats] = field(repr=False)

    @cached_property
    def exog_cov(self) -> pd.DataFrame:
        """The population covariance of the predictors. It is p by p, so built on first use."""
        values = self._covariance()
        terms = _names("x", len(values))
        return pd.DataFrame(values, terms, terms, copy=False)


def labelled(
    y: NDArray[Any],
    x: NDArray[Any],
    coef: Floats,
    mean: Floats,
    covariance: Callable[[], Floats],
    clusters: Ints | None = None,
    intercept: float | Floats = 0.0,
    family: str | list[str] = "gaussian",
) -> tuple[pd.DataFrame, Truth]:
    """Return simulated arrays as a frame with the columns y1, y2, ... x1, x2, ..., and its Truth.

    `y` and `mean` are (n, r), `x` is (n, p), `coef` is (p, r), and `clusters` is (r,), from 0.
    Without `clusters` there is a single response, y, and no axis r.
    """
    responses = ["y"] if clusters is None else _names("y", len(clusters))
    terms = _names("x", len(coef))
    frame = pd.concat(
        [pd.DataFrame(y, columns=responses), pd.DataFrame(x, columns=terms, copy=False)], axis=1
    )
    params = pd.DataFrame(np.insert(coef, 0, intercept, axis=0), ["Intercept", *terms], responses)
    means = pd.DataFrame(mean, columns=responses)
    formula = " + ".join(responses) + " ~ ."
    given = family if isinstance(family, str) else pd.Series(family, responses, name="family")
    if clusters is None:
        return frame, Truth(params["y"], means["y"], None, formula, given, covariance)
    labels = pd.Series(clusters + 1, responses, name="cluster")
    return frame, Truth(params, means, labels, formula, given, covariance)


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{j}" for j in range(1, count + 1)]
