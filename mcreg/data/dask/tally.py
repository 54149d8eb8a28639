"""Each response's count, mean, range and other totals, in a form that partitions can join."""

from dataclasses import dataclass

import numpy as np

from mcreg._scaling import weighted_means
from mcreg._types import Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.families import Ordinal
from mcreg.families.base import bounded_exp


@dataclass(frozen=True)
class Tally:
    """Totals of `Dataset.net_endog` over the cells that have weight. All but `levels` are (r,)."""

    count: Ints
    weight: Floats
    mean: Floats
    squares: Floats  # the weighted sum of squares about the mean
    low: Floats
    high: Floats
    offset: Floats  # the weighted sum of the offset
    exposure: Floats  # the weighted sum of exp(offset)
    levels: Floats  # (r, e + 1) the weight of each level of an ordinal response

    @staticmethod
    def of(data: Dataset, rows: Ints) -> "Tally":
        endog, families = data.net_endog[rows], data.families
        weights = np.broadcast_to(data.weights[rows], endog.shape)
        mean, used = weighted_means(endog, data.shares(rows)), weights > 0
        levels = np.zeros((len(families), families.auxiliary.shape[1] + 1))
        for k, family in enumerate(families):
            if isinstance(family, Ordinal):
                levels[k] = np.bincount(family.levels(endog[:, k]), weights[:, k], levels.shape[1])
        return Tally(
            used.sum(axis=0),
            weights.sum(axis=0),
            mean,
            np.sum(weights * (endog - mean) ** 2, axis=0),
            endog.min(axis=0, where=used, initial=np.inf),
            endog.max(axis=0, where=used, initial=-np.inf),
            np.sum(weights * data.net_offset[rows], axis=0),
            np.sum(weights * bounded_exp(data.net_offset[rows]), axis=0),
            levels,
        )

    def joined(self, other: "Tally") -> "Tally":
        gap, weight = other.mean - self.mean, self.weight + other.weight
        share = other.weight / np.where(weight > 0, weight, 1)
        return Tally(
            self.count + other.count,
            weight,
            self.mean + gap * share,
            self.squares + other.squares + gap**2 * self.weight * share,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.offset + other.offset,
            self.exposure + other.exposure,
            self.levels + other.levels,
        )

    def mean_of(self, sums: Floats) -> Floats:
        """Divide (r,) weighted sums by the weights. A response without cells has 0."""
        return sums / np.where(self.weight > 0, self.weight, 1)
