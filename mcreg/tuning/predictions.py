"""What some folds predict for their test rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcreg._types import Floats


class Predictions(NamedTuple):
    """Held-out linear predictors, one fold after another, with each fold's auxiliary parameters."""

    linear: Floats  # (rows, r) with the offset
    auxiliary: Floats  # (folds, r, e)
    sizes: tuple[int, ...]  # how many rows each fold has

    @staticmethod
    def joined(folds: Sequence["Predictions"]) -> "Predictions":
        linear, auxiliary, sizes = zip(*folds, strict=True)
        return Predictions(np.concatenate(linear), np.concatenate(auxiliary), sum(sizes, ()))

    @property
    def auxiliary_by_row(self) -> Floats:
        return np.repeat(self.auxiliary, self.sizes, axis=0)

    def as_vector(self) -> Floats:
        """All the numbers in one vector, so that averaging vectors averages the fits."""
        return np.append(self.linear, self.auxiliary)

    def from_vector(self, vector: Floats) -> "Predictions":
        """The inverse of `as_vector`, for any vector of predictions of the same rows."""
        linear, auxiliary = np.split(vector, [self.linear.size])
        shaped = linear.reshape(self.linear.shape), auxiliary.reshape(self.auxiliary.shape)
        return Predictions(*shaped, self.sizes)
