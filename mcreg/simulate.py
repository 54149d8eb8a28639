"""The simulation designs of the papers behind the models.

Each generator returns a frame, with the responses before the predictors, and the `Truth` that
produced it. Rows are independent: for test rows, ask for more and slice.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import toeplitz

from mcreg import _arguments as arguments
from mcreg import _keywords
from mcreg._types import Floats, Ints

__all__ = [
    "Truth",
    "clustering_lasso_example",
    "group_fused_gaussian",
    "group_fused_likert",
    "mcen_binary",
    "mcen_gaussian",
]

_LARGEST_EFFECT = 1e100
_MCEN_CLUSTERS = np.repeat([0, 1, 2], 5)
_MCEN_CORRELATED = 12
_FUSED_GROUPS = np.repeat([0, 1, 2], [3, 2, 3])
_FUSED_EFFECTS = np.array([-1, -0.5, -0.25, -0.125, 0.125, 0.25, 0.5, 1])
_FUSED_ERROR_SD = 2
_LIKERT_CUTS = np.array([-2, -1, -0.5, 0, 0.5, 1, 2])
_LIKERT_EXOG_CHANCE = 0.2
_DECAY = 0.5  # the correlation of neighbours, in every design that has them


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
    exog_cov : DataFrame
        The population covariance of the predictors.
    """

    params: "pd.DataFrame | pd.Series[float]"
    mean: "pd.DataFrame | pd.Series[float]"
    clusters: "pd.Series[int] | None"
    formula: str
    _covariance: Callable[[], Floats] = field(repr=False)

    @cached_property
    def exog_cov(self) -> pd.DataFrame:
        """The population covariance of the predictors. It is p by p, so built on first use."""
        values = self._covariance()
        terms = _names("x", len(values))
        return pd.DataFrame(values, terms, terms, copy=False)


@_keywords.explains_keywords
def mcen_gaussian(
    n: int = 100, p: int = 300, *, eta: float = 0.25, spread: float = 0.02, random_state: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Draw 15 Gaussian responses in three clusters of five (Price and Sherwood, section 5.1).

    Each cluster depends on predictors of its own. All predictors and errors are standard normal,
    and independent but for a correlation of 0.7 among the first 12 predictors.

    Parameters
    ----------
    n : int
        The number of rows.
    p : int
        The number of predictors: 12, with 4 active in each cluster, or at least 30, with 10.
    eta, spread : float
        An active predictor's coefficients on the five responses of its cluster run from
        ``eta - spread`` to ``eta + 3 * spread``. Neither is negative. `spread` is the paper's
        lambda.
    random_state : int, Generator or None
        The source of the draws.

    Returns
    -------
    frame : DataFrame
        The responses y1 to y15, then the predictors x1, x2, ...
    truth : Truth
        The true coefficients, means and clusters.
    """
    n, coef, rng = _rows(n), _mcen_coef(p, eta, spread), arguments.generator(random_state)
    x, covariance = _equicorrelated(rng, n, len(coef), _MCEN_CORRELATED, 0.7)
    mean = x @ coef
    y = mean + rng.standard_normal(mean.shape)
    return _labelled(y, x, coef, mean, covariance, _MCEN_CLUSTERS)


@_keywords.explains_keywords
def mcen_binary(
    n: int = 100, p: int = 300, *, eta: float = 0.25, spread: float = 0.02, random_state: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Draw 15 binary responses in three clusters of five (Price and Sherwood, section 5.2).

    The coefficients of `mcen_gaussian` act on the log odds, and the first 12 predictors have a
    correlation of 0.9.

    Parameters
    ----------
    n, p, eta, spread, random_state
        As for `mcen_gaussian`.

    Returns
    -------
    frame : DataFrame
        The responses y1 to y15, each 0 or 1, then the predictors x1, x2, ...
    truth : Truth
        Its `mean` holds the probabilities of a 1.
    """
    from scipy.special import expit  # late, to keep `import mcreg` fast

    n, coef, rng = _rows(n), _mcen_coef(p, eta, spread), arguments.generator(random_state)
    x, covariance = _equicorrelated(rng, n, len(coef), _MCEN_CORRELATED, 0.9)
    mean = expit(x @ coef)
    y = (rng.random(mean.shape) < mean).astype(np.int64)
    return _labelled(y, x, coef, mean, covariance, _MCEN_CLUSTERS)


@_keywords.explains_keywords
def group_fused_gaussian(
    n: int = 100,
    p: int = 50,
    *,
    n_active: int | None = None,
    zero_chance: float = 0.0,
    equal_chance: float = 0.5,
    random_state: Any = 0,
) -> tuple[pd.DataFrame, Truth]:
    """Draw 8 Gaussian responses in groups of 3, 2 and 3 (Huling et al., section 3.2).

    Predictors have variance 1 and errors variance 4. In both, columns j and k have the correlation
    ``0.5 ** abs(j - k)``. The coefficients are random: of either sign, of size 1, 1/2, 1/4 or 1/8,
    and each zero with chance 0.1. One seed gives the same coefficients at any `n`.

    Parameters
    ----------
    n, p : int
        The numbers of rows and of predictors.
    n_active : int, optional
        How many of the first predictors may have an effect; the paper's z. The default is 25 below
        ``p=100`` and 50 from there on, but at most `p`.
    zero_chance : float
        The chance that an active predictor has no effect on a whole group; the paper's p_HS.
    equal_chance : float
        The paper's p_GE. With half this chance a predictor's effects are tied within a group, and
        independently, with half this chance, across all responses. Zeros are set afterwards.
    random_state : int, Generator or None
        The source of the draws, the coefficients included.

    Returns
    -------
    frame : DataFrame
        The responses y1 to y8, then the predictors x1, x2, ...
    truth : Truth
        The true coefficients, means and groups.
    """
    n, rng = _rows(n), arguments.generator(random_state)
    coef = _fused_coef(rng, p, n_active, zero_chance, equal_chance)
    x, covariance = _autoregressive(rng, n, len(coef))
    mean = x @ coef
    return _labelled(mean + _fused_errors(rng, n), x, coef, mean, covariance, _FUSED_GROUPS)


@_keywords.explains_keywords
def group_fused_likert(
    n: int = 100,
    p: int = 50,
    *,
    n_active: int | None = None,
    zero_chance: float = 0.0,
    equal_chance: float = 0.5,
    random_state: Any = 0,
) -> tuple[pd.DataFrame, Truth]:
    """Draw 8 ordinal responses in groups of 3, 2 and 3 (Huling et al., appendix B.2.1).

    Predictors are independent, and 1 with chance 0.2, else 0. Latent responses, with the
    coefficients and errors of `group_fused_gaussian`, are cut at -2, -1, -0.5, 0, 0.5, 1 and 2.

    Parameters
    ----------
    n, p, n_active, zero_chance, equal_chance, random_state
        As for `group_fused_gaussian`.

    Returns
    -------
    frame : DataFrame
        The responses y1 to y8, with levels 1 to 8, then the predictors x1, x2, ...
    truth : Truth
        Its `params` are those of the latent responses, and its `mean` is the expected level.
    """
    from scipy.special import ndtr  # late, to keep `import mcreg` fast

    n, rng = _rows(n), arguments.generator(random_state)
    coef = _fused_coef(rng, p, n_active, zero_chance, equal_chance)
    x = (rng.random((n, len(coef))) < _LIKERT_EXOG_CHANCE).astype(np.int64)
    variances = np.full(len(coef), _LIKERT_EXOG_CHANCE * (1 - _LIKERT_EXOG_CHANCE))
    linear = x @ coef
    y = 1 + np.searchsorted(_LIKERT_CUTS, linear + _fused_errors(rng, n))
    # A level is 1 plus the number of cuts passed, so its mean adds up the chances of passing.
    mean = np.ones_like(linear)
    for cut in _LIKERT_CUTS:
        mean += ndtr((linear - cut) / _FUSED_ERROR_SD)
    return _labelled(y, x, coef, mean, partial(np.diag, variances), _FUSED_GROUPS)


@_keywords.explains_keywords
def clustering_lasso_example(
    number: int, n: int | None = None, *, random_state: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Draw one response and its correlated predictors (Yu and Li, section 5).

    Parameters
    ----------
    number : {1, 2, 3, 4, 5}
        The example. 1 has 8 predictors whose correlation decays with distance, and 2 has 40 that
        are equally correlated. 3 has three tight groups of five among 40. In 4, and in the paper's
        closing illustration, 5, the response depends on latent variables, which 20 and 9
        predictors measure with noise.
    n : int, optional
        The number of rows. The default is the paper's training size: 40, 200 and 100 for examples
        1 to 3. It states none for 4 and 5, which take 100.
    random_state : int, Generator or None
        The source of the draws.

    Returns
    -------
    frame : DataFrame
        The response y, then the predictors x1, x2, ...
    truth : Truth
        In examples 4 and 5, its `params` are the population least-squares coefficients.

    Notes
    -----
    The predictors' noise has variance 0.01 in example 3, but standard deviation 0.5 in example 4.
    With a variance of 0.5, even the true model would not reach the errors of the paper's table 3.
    """
    number = arguments.whole_number(number, "number")
    if not 1 <= number <= 5:
        raise ValueError(f"number must be 1, 2, 3, 4 or 5, not {number}.")
    n = {1: 40, 2: 200}.get(number, 100) if n is None else _rows(n)
    rng = arguments.generator(random_state)
    if number == 4:
        return _normal_latents(rng, n)
    if number == 5:
        return _uniform_latents(rng, n)
    if number == 1:
        coef, error_sd = np.full(8, 0.85), 3
        x, covariance = _autoregressive(rng, n, 8)
    elif number == 2:
        coef, error_sd = np.repeat([0.0, 2.0, 0.0, 2.0], 10), 15
        x, covariance = _equicorrelated(rng, n, 40, 40, 0.5)
    else:
        coef, error_sd = np.repeat([3.0, 0.0], [15, 25]), 15
        loadings = np.vstack([np.repeat(np.eye(3), 5, axis=0), np.zeros((25, 3))])
        noise = np.repeat([0.01, 1.0], [15, 25])
        x, covariance = _measured(rng, rng.standard_normal((n, 3)), 1, loadings, noise)
    mean = x @ coef
    return _labelled(mean + error_sd * rng.standard_normal(n), x, coef, mean, covariance)


def _rows(n: object) -> int:
    return arguments.whole_number(n, "n", 1)


def _mcen_coef(p: object, eta: object, spread: object) -> Floats:
    p = arguments.whole_number(p, "p")
    if p != 12 and p < 30:
        raise ValueError(
            f"p must be 12 (4 active predictors per cluster) or at least 30 (10 each), not {p}."
        )
    eta = arguments.number(eta, "eta", _LARGEST_EFFECT)
    spread = arguments.number(spread, "spread", _LARGEST_EFFECT)
    active = 4 if p == 12 else 10
    coef = np.zeros((p, len(_MCEN_CLUSTERS)))
    for cluster in range(3):
        rows = slice(active * cluster, active * (cluster + 1))
        coef[rows, cluster == _MCEN_CLUSTERS] = eta + spread * np.arange(-1, 4)
    return coef


def _fused_coef(
    rng: np.random.Generator, p: object, n_active: object, zero_chance: object, equal_chance: object
) -> Floats:
    p = arguments.whole_number(p, "p", 1)
    if n_active is None:
        n_active = min(25 if p < 100 else 50, p)
    n_active = arguments.whole_number(n_active, "n_active", 0)
    if n_active > p:
        raise ValueError(f"n_active must be at most p, which is {p}, not {n_active}.")
    zero_chance = arguments.number(zero_chance, "zero_chance", 1)
    tie_chance = arguments.number(equal_chance, "equal_chance", 1) / 2

    def by_group(chance: float) -> NDArray[np.bool_]:
        return (rng.random((n_active, 3)) < chance)[:, _FUSED_GROUPS]

    effects = rng.choice(_FUSED_EFFECTS, (n_active, len(_FUSED_GROUPS)))
    first_of_group = np.searchsorted(_FUSED_GROUPS, _FUSED_GROUPS)
    effects = np.where(by_group(tie_chance), effects[:, first_of_group], effects)
    effects = np.where(rng.random((n_active, 1)) < tie_chance, effects[:, :1], effects)
    effects[by_group(zero_chance) | (rng.random(effects.shape) < 0.1)] = 0
    return np.pad(effects, [(0, p - n_active), (0, 0)])


def _fused_errors(rng: np.random.Generator, n: int) -> Floats:
    return _FUSED_ERROR_SD * _autoregressive(rng, n, len(_FUSED_GROUPS))[0]


def _normal_latents(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, Truth]:
    loadings = np.repeat([[1, 0, 0], [0, 1, 0], [0, 0.6, 0], [0, 0, 1]], 5, axis=0)
    effects, noise = np.array([1, 0.5, 0]), 0.5**2
    latent = rng.standard_normal((n, 3))
    x, covariance = _measured(rng, latent, 1, loadings, np.full(20, noise))
    y = latent @ effects + rng.standard_normal(n)
    coef = _least_squares(loadings, effects, noise)
    return _labelled(y, x, coef, x @ coef, covariance)


def _uniform_latents(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, Truth]:
    from scipy.special import ndtr  # late, to keep `import mcreg` fast

    loadings = np.repeat(np.eye(3), 3, axis=0) * np.tile([1, -1, 1], 3)[:, None]
    effects, noise, top = np.array([1, 0.2, 0]), 1 / 16, 20
    variance = top**2 / 12
    latent = rng.uniform(0, top, (n, 3))
    x, covariance = _measured(rng, latent, variance, loadings, np.full(9, noise))
    y = latent @ effects + rng.standard_normal(n)
    coef = _least_squares(loadings, effects, noise / variance)
    intercept = top / 2 * (effects - coef @ loadings).sum()
    # Given its three measurements a latent variable is a truncated normal, so the mean is not
    # linear near the ends of its range.
    centre, sd = x @ loadings / 3, np.sqrt(noise / 3)
    low, high = -centre / sd, (top - centre) / sd
    density = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    mean = (centre + sd * density / (ndtr(high) - ndtr(low))) @ effects
    return _labelled(y, x, coef, mean, covariance, intercept=intercept)


def _least_squares(loadings: Floats, effects: Floats, noise_ratio: float) -> Floats:
    """The population coefficients when each predictor measures one independent latent variable.

    `noise_ratio` is the variance of the noise over that of a latent variable. Unlike a solver,
    the closed form gives exact zeros.
    """
    coef: Floats = loadings @ (effects / (noise_ratio + (loadings**2).sum(axis=0)))
    return coef


# Each kind of columns below comes with a function that builds its covariance. That is a
# partial rather than a closure so that a Truth pickles.


def _equicorrelated(
    rng: np.random.Generator, n: int, p: int, size: int, correlation: float
) -> tuple[Floats, Callable[[], Floats]]:
    """Standard normal columns, of which the first `size` are correlated."""
    x = rng.standard_normal((n, p))
    common = np.sqrt(correlation) * rng.standard_normal((n, 1))
    x[:, :size] = np.sqrt(1 - correlation) * x[:, :size] + common
    return x, partial(_equicorrelated_cov, p, size, correlation)


def _equicorrelated_cov(p: int, size: int, correlation: float) -> Floats:
    covariance = np.zeros((p, p))
    covariance[:size, :size] = correlation
    np.fill_diagonal(covariance, 1)
    return covariance


def _autoregressive(
    rng: np.random.Generator, n: int, p: int
) -> tuple[Floats, Callable[[], Floats]]:
    """Standard normal columns whose correlation decays with their distance."""
    columns = rng.standard_normal((p, n))
    columns[1:] *= np.sqrt(1 - _DECAY**2)
    for j in range(1, p):
        columns[j] += _DECAY * columns[j - 1]
    return columns.T, partial(_autoregressive_cov, p)


def _autoregressive_cov(p: int) -> Floats:
    return toeplitz(_DECAY ** np.arange(p, dtype=np.float64))


def _measured(
    rng: np.random.Generator, latent: Floats, variance: float, loadings: Floats, noise: Floats
) -> tuple[Floats, Callable[[], Floats]]:
    """Independent latent variables of one `variance`, seen through noise of the given variances."""
    x = latent @ loadings.T + np.sqrt(noise) * rng.standard_normal((len(latent), len(noise)))
    return x, partial(_measured_cov, variance, loadings, noise)


def _measured_cov(variance: float, loadings: Floats, noise: Floats) -> Floats:
    return variance * loadings @ loadings.T + np.diag(noise)


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{j}" for j in range(1, count + 1)]


def _labelled(
    y: NDArray[Any],
    x: NDArray[Any],
    coef: Floats,
    mean: Floats,
    covariance: Callable[[], Floats],
    clusters: Ints | None = None,
    intercept: float = 0.0,
) -> tuple[pd.DataFrame, Truth]:
    responses = ["y"] if clusters is None else _names("y", len(clusters))
    terms = _names("x", len(coef))
    frame = pd.concat(
        [pd.DataFrame(y, columns=responses), pd.DataFrame(x, columns=terms, copy=False)], axis=1
    )
    params = pd.DataFrame(np.insert(coef, 0, intercept, axis=0), ["Intercept", *terms], responses)
    means = pd.DataFrame(mean, columns=responses)
    formula = " + ".join(responses) + " ~ ."
    if clusters is None:
        return frame, Truth(params["y"], means["y"], None, formula, covariance)
    labels = pd.Series(clusters + 1, responses, name="cluster")
    return frame, Truth(params, means, labels, formula, covariance)
