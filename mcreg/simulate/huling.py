"""The designs of Huling, Lundine and Leonard, for the group-fused lasso."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcreg._arguments import generator, number, whole_number
from mcreg._keywords import explains_keywords
from mcreg._types import Bools, Floats
from mcreg.simulate.columns import autoregressive
from mcreg.simulate.truth import Truth, labelled

_GROUPS = np.repeat([0, 1, 2], [3, 2, 3])
_EFFECTS = np.array([-1, -0.5, -0.25, -0.125, 0.125, 0.25, 0.5, 1])
_ERROR_SD = 2
_LIKERT_CUTS = np.array([-2, -1, -0.5, 0, 0.5, 1, 2])
_LIKERT_EXOG_CHANCE = 0.2


@explains_keywords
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
    n, rng = whole_number(n, "n", 1), generator(random_state)
    coef = _coef(rng, p, n_active, zero_chance, equal_chance)
    x, covariance = autoregressive(rng, n, len(coef))
    mean = x @ coef
    return labelled(mean + _errors(rng, n), x, coef, mean, covariance, _GROUPS)


@explains_keywords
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
    from scipy.special import ndtr  # slow to import

    n, rng = whole_number(n, "n", 1), generator(random_state)
    coef = _coef(rng, p, n_active, zero_chance, equal_chance)
    x = (rng.random((n, len(coef))) < _LIKERT_EXOG_CHANCE).astype(np.int64)
    variances = np.full(len(coef), _LIKERT_EXOG_CHANCE * (1 - _LIKERT_EXOG_CHANCE))
    linear = x @ coef
    y = 1 + np.searchsorted(_LIKERT_CUTS, linear + _errors(rng, n))
    # A level is 1 plus the number of cuts passed, so its mean adds up the chances of passing.
    mean = np.ones_like(linear)
    for cut in _LIKERT_CUTS:
        mean += ndtr((linear - cut) / _ERROR_SD)
    return labelled(y, x, coef, mean, partial(np.diag, variances), _GROUPS, family="ordinal")


def _coef(
    rng: np.random.Generator, p: object, n_active: object, zero_chance: object, equal_chance: object
) -> Floats:
    """Check the arguments, and draw the (p, 8) coefficients."""
    p = whole_number(p, "p", 1)
    if n_active is None:
        n_active = min(25 if p < 100 else 50, p)
    n_active = whole_number(n_active, "n_active", 0)
    if n_active > p:
        raise ValueError(f"n_active must be at most p, which is {p}, not {n_active}.")
    zero_chance = number(zero_chance, "zero_chance", 1)
    tie_chance = number(equal_chance, "equal_chance", 1) / 2

    def by_group(chance: float) -> Bools:
        return (rng.random((n_active, 3)) < chance)[:, _GROUPS]

    effects = rng.choice(_EFFECTS, (n_active, len(_GROUPS)))
    first_of_group = np.searchsorted(_GROUPS, _GROUPS)
    effects = np.where(by_group(tie_chance), effects[:, first_of_group], effects)
    effects = np.where(rng.random((n_active, 1)) < tie_chance, effects[:, :1], effects)
    effects[by_group(zero_chance) | (rng.random(effects.shape) < 0.1)] = 0
    return np.pad(effects, [(0, p - n_active), (0, 0)])


def _errors(rng: np.random.Generator, n: int) -> Floats:
    return _ERROR_SD * autoregressive(rng, n, len(_GROUPS))[0]
