"""Some training rows on the fitting scale, and what has been learned from them."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from mcreg._scaling import Scaling
from mcreg._types import Bools, Floats, Ints, Sparse
from mcreg.data.dataset import Dataset
from mcreg.families import Families, NullModel
from mcreg.solver.adjustment import Adjustment
from mcreg.solver.kernels.control import Control
from mcreg.solver.kernels.loss.objective import Objective
from mcreg.solver.kernels.penalty.penalties import Penalty
from mcreg.solver.term_fusion import TermFusion

T = TypeVar("T")
Memory: TypeAlias = dict[Hashable, Any]

_MOST_BYTES_KEPT = 2**25  # every fold keeps what it learns for the whole search


def remembered(memory: Memory, key: Hashable, learn: Callable[[], T]) -> T:
    """Call `learn`, or recall its result. That is kept under `key`, unless it is large."""
    if key in memory:
        known: T = memory[key]
        return known
    value = learn()
    if getattr(value, "nbytes", 0) <= _MOST_BYTES_KEPT:
        memory[key] = value
    return value


@dataclass(frozen=True)
class Sample:
    """The rows that one fit trains on: a fold's, or all.

    A constant response has nothing to fit, so the kernels get only the v responses that vary.
    """

    data: Dataset
    rows: Ints  # positions in `data`; none if that is a Dask frame
    control: Control  # stops the work on Ctrl-C
    memory: Memory  # a search hands a fold the same one each time
    n_rows: int
    x: Scaling
    y: NullModel
    adjustment: Adjustment | None = field(default=None, kw_only=True)

    def learned(self, key: Hashable, learn: Callable[[], T]) -> T:
        return remembered(self.memory, key, learn)

    @property
    def n_terms(self) -> int:
        return len(self.x.scale)

    @property
    def n_varying(self) -> int:
        return len(self.y.varying)

    @property
    def families(self) -> Families:
        """The families of the responses that vary, at the null model's auxiliary parameters."""
        return self.data.families.at(self.y.auxiliary).take(self.y.varying)

    @property
    def n_base(self) -> int:
        """The number of base terms that the kernels fit: the intercept and adjusting terms."""
        return 0

    @property
    def solution_x(self) -> Scaling:
        """The scaling of the terms in a solution, where the adjusting ones have coefficients."""
        return self.x if self.adjustment is None else self.adjustment.x

    @property
    def solution_y(self) -> NullModel:
        """The null model of a solution, whose deviance is that without the adjusting terms."""
        if self.adjustment is None:
            return self.y
        return replace(self.y, null_deviance=self.adjustment.null_deviance)

    @property
    def separated_by_adjusting(self) -> Bools:
        if self.adjustment is None or self.adjustment.separated is None:
            return np.zeros(len(self.y.scale), dtype=bool)
        return self.adjustment.separated

    @property
    def term_spreads(self) -> Floats:
        """The spread of each term that the kernels fit."""
        return np.append(self.x.spread, np.ones(self.n_base))

    @property
    def effective_rows(self) -> float:
        """The number of rows, discounted for the low information in rare events or counts."""
        # With rare events, this is about their number.
        spreads = np.where(self.families.is_linear, 1, self.y.slope_spread[self.y.varying])
        return self.n_rows * min(float(np.median(spreads)) ** 2, 1.0)

    @property
    def alpha_unit(self) -> float:
        """The scale of alpha: 1 on standardized Gaussian data."""
        # A power of ten leaves the default alphas in place, so that all folds share them.
        return float(10.0 ** round(math.log10(self.x.typical_spread * self.y.typical_spread)))

    @property
    def null_scores(self) -> Floats:
        """(p, v) minus the gradient of the loss at the null model: X'W (residuals)."""
        raise NotImplementedError

    @property
    def max_curvature(self) -> float:
        """About the largest second derivative of the loss."""
        return 1.0

    def from_kernel(self, found: Floats, responses: Ints) -> Floats:
        """(c, e) the auxiliary parameters of c fits of these `responses`, from the kernel's."""
        return found

    def with_intercepts(self, columns: Sparse, responses: Ints) -> Sparse:
        """A kernel's coefficients for these `responses`, plus a row of eliminated intercepts."""
        return columns

    def gram_of(self, terms: Ints) -> Floats:
        """These rows and columns of X'WX."""
        raise NotImplementedError

    def fit_products(self, left: Floats, right: Floats) -> Floats:
        """left' X'WX right, for coefficients with a row for each term."""
        raise NotImplementedError

    def objective(self, penalty: Penalty, fusion: TermFusion | None = None) -> Objective:
        """The kernel for the loss on these rows, plus the penalties."""
        raise NotImplementedError
