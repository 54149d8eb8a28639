"""How much each predictor matters, and the shape of its effect."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._caching import cached_property
from mcreg._messages import show, suggestion
from mcreg._types import Floats, Ints, Sparse

N_POINTS = 101  # at which a numeric predictor's effect is given


@dataclass(frozen=True)
class Shape:
    """A predictor's own effect on the linear predictors, less its mean over the fit's rows."""

    values: "pd.Index[Any]"
    effects: Floats  # (values, r) in the data's units
    has_levels: bool = False
    bend: float = 0.0  # the share of its variance that is in the curves of `smooth`


@dataclass(frozen=True)
class Effects:
    """The effects of P predictors on r responses.

    A predictor that has `ranges` but is not in `shapes` has the effect  (x - centre) * slopes.
    """

    predictors: Sequence[Hashable]
    aliases: Mapping[str, int]  # a predictor by the name of a term, such as np.log(x)
    importance: Sparse  # (P, r) the SD of each one's part of the fit, on the fitting scale
    shapes: Mapping[int, Shape]
    ranges: Floats  # (2, P) NaN unless the predictor is one column as it stands
    n_points: Ints  # (P,) at which to give its effect: 2 if it takes only two values
    centres: Floats  # (P,) its mean, if it has a slope
    slopes: Sparse  # (P, r) in the data's units
    interacting: Sequence[Sequence[int]]  # k sets of predictors that have a selected product
    interaction_sizes: Floats  # (k, r) as `importance`, for the products alone

    @cached_property
    def by_importance(self) -> Ints:
        """The predictors that matter at all, by descending root mean square of importance."""
        sizes = np.bincount(self.importance.indices, self.importance.data**2, len(self.predictors))
        return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]

    def position(self, name: object) -> int:
        known = dict[Hashable, int](self.aliases.items())
        known |= {each: j for j, each in enumerate(self.predictors)}
        if not isinstance(name, Hashable):
            raise TypeError(f"A predictor is named by one label, not by {show(name)}.")
        if name not in known:
            raise ValueError(
                f"{show(name)} is not a predictor. {suggestion(name, self.predictors)}"
            )
        return known[name]

    def has_shape(self, j: int) -> bool:
        return j in self.shapes or not np.isnan(self.ranges[0, j])

    def shape(self, j: int) -> Shape:
        if not self.has_shape(j):
            raise ValueError(
                f"{show(self.predictors[j])} has no effect of its own to show: it enters only "
                "together with other predictors, or has neither levels nor a range. To see what "
                "it does, predict rows that differ in it."
            )
        if j in self.shapes:
            return self.shapes[j]
        values = np.unique(np.linspace(self.ranges[0, j], self.ranges[1, j], self.n_points[j]))
        effects = np.outer(values - self.centres[j], self.slopes[[j]].toarray())
        return Shape(pd.Index(values), effects + 0.0)
