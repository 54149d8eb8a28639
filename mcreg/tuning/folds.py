"""What each fold trains and is scored on."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcreg._types import Floats
from mcreg.data.moments import Moments
from mcreg.parallel.workers import Workers
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control
from mcreg.solver.sample import Sample, SquaresSample
from mcreg.solver.training import Training
from mcreg.tuning.losses import Scoring
from mcreg.tuning.scorers import MomentScorer, RowScorer, Scorer
from mcreg.tuning.splits import Split

# Beyond these, keeping and merging every fold's moments costs more than going back to the rows.
_MOST_MERGED_FOLDS = 32
_SPARE_CELLS = 2**25


@dataclass(frozen=True)
class RowFold:
    data: Data
    split: Split
    train_moments: Sequence[Moments] = ()
    test_moments: Moments | None = None
    memory: dict[Hashable, Any] = field(default_factory=dict)

    def sample(self, control: Control) -> Sample:
        training = Training(self.data, self.split.train, control, self.memory)
        if self.train_moments:
            return SquaresSample.from_moments(training, Moments.merge(self.train_moments))
        return Sample.of(training)

    def scorer(self, sample: Sample, scoring: Scoring, control: Control) -> Scorer:
        rows = self.split.test
        if scoring == "deviance" and self.data.takes_moments(len(rows) - 1):
            return MomentScorer(self.test_moments or Moments.of(self.data, rows, control), sample)
        return RowScorer(self.data, rows, sample, scoring)


class Tally(NamedTuple):
    """All that is known of some rows that are not in memory."""

    n_rows: int
    moments: Moments

    @staticmethod
    def merge(parts: Sequence["Tally"]) -> "Tally":
        n_rows = sum(part.n_rows for part in parts)
        return Tally(n_rows, Moments.merge(part.moments for part in parts))

    def sample(self, data: Data, control: Control, memory: dict[Hashable, Any]) -> Sample:
        """`data` has no rows, and only says how to fit."""
        training = Training(data, data.all_rows, control, memory, n_unlisted=self.n_rows)
        return SquaresSample.from_moments(training, self.moments)


@dataclass(frozen=True)
class MomentFold:
    """Of rows that are not in memory. Its score is the squared error."""

    data: Data
    train: Sequence[Tally]
    test: Tally
    memory: dict[Hashable, Any] = field(default_factory=dict)

    def sample(self, control: Control) -> Sample:
        return Tally.merge(self.train).sample(self.data, control, self.memory)

    def scorer(self, sample: Sample, scoring: Scoring, control: Control) -> Scorer:
        return MomentScorer(self.test.moments, sample)


Fold: TypeAlias = RowFold | MomentFold


def held_out_shares(folds: Sequence[Fold]) -> Floats:
    """By fold and response, its share of the weight of all the response's cells."""
    data = folds[0].data
    if weights := [fold.test.moments.weight for fold in folds if isinstance(fold, MomentFold)]:
        by_fold = np.array(weights)[:, None] / sum(weights)
    else:
        shares = data.cell_shares(data.all_rows)
        tests = [fold.split.test for fold in folds if isinstance(fold, RowFold)]
        by_fold = np.array([shares[rows].sum(axis=0) for rows in tests])
    return np.broadcast_to(by_fold, (len(folds), data.endog.shape[1]))


def make_folds(
    data: Data, splits: list[Split], workers: Workers, control: Control
) -> list[RowFold]:
    """On tall data, read each row once: a fold's moments are those of the others, merged."""
    if not _can_share_moments(data, splits):
        return [RowFold(data, split) for split in splits]
    tasks = [partial(Moments.of, data, split.test, control) for split in splits]
    parts = list(workers.run(tasks))
    return [
        RowFold(data, split, parts[:i] + parts[i + 1 :], parts[i]) for i, split in enumerate(splits)
    ]


def _can_share_moments(data: Data, splits: list[Split]) -> bool:
    n_rows, width = len(data.endog), data.exog.shape[1] + data.endog.shape[1]
    fewest = min(len(split.train) for split in splits)
    if len(splits) > _MOST_MERGED_FOLDS or not data.takes_moments(fewest):
        return False
    if len(splits) * width**2 > max(n_rows * width, _SPARE_CELLS):
        return False
    uses = partial(np.bincount, minlength=n_rows)
    tested = uses(np.concatenate([split.test for split in splits]))
    return all(np.array_equal(uses(split.train), tested - uses(split.test)) for split in splits)
