"""What one fold trains on, and how its fits are scored on the rows held out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.kernels.control import Control
from mcreg.solver.moments import Moments
from mcreg.solver.sample import Data, Sample
from mcreg.solver.solution import Stretch
from mcreg.solver.threads import run_all
from mcreg.tuning.folds import Split

Scoring: TypeAlias = Literal["deviance", "mae"]

_BATCH_CELLS = 2**20
# Beyond these, keeping and merging every fold's moments costs more than going back to the rows.
_MOST_MERGED_FOLDS = 32
_SPARE_CELLS = 2**25


@dataclass(frozen=True)
class Fold:
    data: Data
    split: Split
    train_moments: Sequence[Moments] = ()
    test_moments: Moments | None = None

    def sample(self, control: Control) -> Sample:
        if self.train_moments:
            return Sample.from_moments(self.data, Moments.merge(self.train_moments))
        return Sample.of(self.data, self.split.train, control)

    def scorer(self, sample: Sample, scoring: Scoring, control: Control) -> "Scorer":
        rows = self.split.test
        if scoring == "deviance" and sample.is_gram and len(rows) > len(sample.xy):
            moments = self.test_moments or Moments.of(
                self.data.exog, self.data.endog, rows, control
            )
            return _MomentScorer(moments, sample)
        return _RowScorer(self.data, rows, sample, scoring)


def make_folds(data: Data, splits: list[Split], n_jobs: int | None, control: Control) -> list[Fold]:
    """On tall data, read each row once: a fold's moments are those of the others, merged."""
    if not _can_share_moments(data, splits):
        return [Fold(data, split) for split in splits]
    tasks = [partial(Moments.of, data.exog, data.endog, split.test, control) for split in splits]
    parts = list(run_all(tasks, n_jobs, control))
    return [
        Fold(data, split, parts[:i] + parts[i + 1 :], parts[i]) for i, split in enumerate(splits)
    ]


def _can_share_moments(data: Data, splits: list[Split]) -> bool:
    n_rows, width = len(data.exog), data.exog.shape[1] + data.endog.shape[1]
    if len(splits) > _MOST_MERGED_FOLDS or not all(data.is_tall(len(s.train)) for s in splits):
        return False
    if len(splits) * width**2 > max(n_rows * width, _SPARE_CELLS):
        return False
    uses = partial(np.bincount, minlength=n_rows)
    tested = uses(np.concatenate([split.test for split in splits]))
    return all(np.array_equal(uses(split.train), tested - uses(split.test)) for split in splits)


class Scorer:
    """Mean losses, with each response in multiples of its `unit`.

    All folds share the units: by its own, a fold in which a response barely varies would drown
    the rest.
    """

    def __init__(self, height: int, power: int) -> None:
        self._power = power
        self._width = max(1, _BATCH_CELLS // height)

    def losses(self, stretch: Stretch, unit: Floats, control: Control) -> Floats:
        """By alpha, variant and response; NaN for a response that was constant in training."""
        by_column = np.empty(len(stretch.column_responses))
        for start in range(0, len(by_column), self._width):
            control.raise_if_stopped()
            batch = slice(start, start + self._width)
            by_column[batch] = self._column_losses(stretch, batch)
        losses = np.full((*stretch.objective.shape, len(stretch.y.scale)), np.nan)
        losses[:, :, stretch.y.varying] = by_column[stretch.column_of]
        losses *= (stretch.y.scale / unit) ** self._power
        return losses

    def _column_losses(self, stretch: Stretch, batch: slice) -> Floats:
        """On the fitting scale of the fold."""
        raise NotImplementedError


class _RowScorer(Scorer):
    def __init__(self, data: Data, rows: Ints, sample: Sample, scoring: Scoring) -> None:
        super().__init__(len(rows), power=2 if scoring == "deviance" else 1)
        x, y = sample.x, sample.y
        self._exog = np.ascontiguousarray(((data.exog[rows] - x.origin) * x.multiplier).T)
        self._endog = ((data.endog[rows] - y.origin) * y.multiplier).T[y.varying]
        self._loss = np.square if scoring == "deviance" else np.abs

    def _column_losses(self, stretch: Stretch, batch: slice) -> Floats:
        errors = stretch.columns[:, batch].T @ self._exog
        errors -= self._endog[stretch.column_responses[batch]]
        losses: Floats = self._loss(errors, out=errors).mean(axis=1)
        return losses


class _MomentScorer(Scorer):
    """Squared error as a quadratic form, whose cost does not grow with the rows."""

    def __init__(self, moments: Moments, sample: Sample) -> None:
        x, y, p = sample.x, sample.y, len(sample.xy)
        super().__init__(p, power=2)
        multiplier = np.concatenate([x.multiplier, y.multiplier])
        products = moments.mean_products(np.concatenate([x.origin, y.origin]))
        products *= np.outer(multiplier, multiplier)
        self._xx = products[:p, :p]
        self._yx = products[p + y.varying, :p]
        self._yy = products.diagonal()[p + y.varying]

    def _column_losses(self, stretch: Stretch, batch: slice) -> Floats:
        columns, responses = stretch.columns[:, batch], stretch.column_responses[batch]
        used = np.flatnonzero(np.bincount(columns.indices))
        coef = columns.T.toarray()[:, used]
        gradient = coef @ self._xx[np.ix_(used, used)] - 2 * self._yx[:, used][responses]
        losses: Floats = self._yy[responses] + np.einsum("ij,ij->i", coef, gradient)
        return np.maximum(losses, 0)
