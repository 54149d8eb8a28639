"""The rows that each fold trains and is scored on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.cell_moments import AnyMoments, CellMoments
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.moments import Moments
from mcreg.parallel.workers import Workers
from mcreg.solver.adjusted_sample import adjusted_squares, likelihood_sample
from mcreg.solver.kernels.control import Control
from mcreg.solver.quadratic_sample import QuadraticSample
from mcreg.solver.sample import Memory, Sample, remembered
from mcreg.solver.squares_sample import SquaresSample
from mcreg.tuning.losses import Scoring
from mcreg.tuning.scorers import CellMomentScorer, MomentScorer, RowScorer, Scorer

# Beyond these, keeping and merging every fold's moments costs more than going back to the rows.
_MOST_MERGED_FOLDS = 32
_SPARE_CELLS = 2**25
_KEPT_CELLS = 2**22  # of the samples of all folds, which a search would make again in every round


@dataclass(eq=False)
class Fold:
    """Positions among a dataset's rows, and their moments if those are known already.

    A Dask frame's folds have only moments. The final fit is a fold too, with nothing held out.
    """

    train: Ints
    test: Ints
    train_moments: Sequence[AnyMoments] = ()  # in parts, to be merged
    test_moments: AnyMoments | None = None
    memory: Memory = field(default_factory=dict)  # see `Sample.learned`
    expansion: TermExpansion | None = None  # learned from the training rows
    row_factors: Floats | None = None  # (n,) multipliers of the weights; 1 for the test rows
    _kept: Sample | None = None

    @staticmethod
    def final(data: Dataset) -> "Fold":
        every = np.arange(len(data.rows))
        return Fold(every, every[:0], [data.moments] if data.moments else [])

    @property
    def is_final(self) -> bool:
        return not len(self.test) and self.test_moments is None

    @property
    def has_own_data(self) -> bool:
        return self.expansion is not None or self.row_factors is not None

    @property
    def _n_folds(self) -> float:
        """About how many folds there are, to judge by this one."""
        return 1 + (len(self.train_moments) or len(self.train) / max(len(self.test), 1))

    @property
    def test_weights(self) -> Floats | None:
        """(1,) or (r,) the total weight of the test rows, if it is known without reading them."""
        moments = self.test_moments
        return np.array([moments.weight]) if isinstance(moments, Moments) else None

    def training_on(self, parts: Sequence["Fold"]) -> "Fold":
        """A fold of this kind that trains on the test rows of the `parts`, and holds none out."""
        rows = np.sort(np.concatenate([part.test for part in parts]))
        moments = [part.test_moments for part in parts if part.test_moments]
        return Fold(rows, rows[:0], moments)

    def _own_data(self, data: Dataset) -> Dataset:
        return data.expanded(self.expansion).reweighted(self.row_factors)

    def afresh(self, expansion: TermExpansion | None = None) -> "Fold":
        """A fold of the same rows with nothing cached. It keeps its expansion unless given one."""
        return Fold(self.train, self.test, expansion=expansion or self.expansion)

    def sample(self, data: Dataset, control: Control, n_threads: int = 1) -> Sample:
        """The training rows on their own scale. They are kept if small, or in the final fold."""
        if self._kept is not None and (self.is_final or self._kept.control is control):
            return self._kept
        if self.has_own_data:
            data = remembered(self.memory, "data", partial(self._own_data, data))
        shared = data, self.train, control, self.memory
        sample: Sample
        moments = self._training_moments(data, control, n_threads)
        if isinstance(moments, CellMoments):
            sample = QuadraticSample.of_moments(moments, *shared)
        elif not data.is_least_squares:
            sample = likelihood_sample(*shared)
        else:
            if moments is None:
                squares = SquaresSample.of_rows(*shared)
            else:
                squares = SquaresSample.of_moments(moments, *shared)
            sample = adjusted_squares(squares) if data.schema.adjusted else squares
        cells = sample.n_rows * (sample.n_terms + sample.n_varying)
        if isinstance(sample, QuadraticSample):
            cells = sample.hessians.size
        self._kept = sample if self.is_final or cells * self._n_folds <= _KEPT_CELLS else None
        return sample

    def _training_moments(
        self, data: Dataset, control: Control, n_threads: int
    ) -> AnyMoments | None:
        """The moments of the training rows, or None if it is better to fit from the rows."""
        if parts := self.train_moments:
            learn = partial(_merged, parts)
        elif data.suits_moments(len(self.train)):
            learn = partial(data.moments_of, self.train, control, n_threads)
        else:
            return None
        is_kept = self.has_own_data
        if not data.is_least_squares:
            cells = CellMoments.count_cells(data.exog.shape[1], data.endog.shape[1])
            is_kept = cells * self._n_folds <= _SPARE_CELLS
        return remembered(self.memory if is_kept and not self.is_final else {}, "moments", learn)

    def scorer(self, sample: Sample, scoring: Scoring) -> Scorer:
        data, rows, moments = sample.data, self.test, self.test_moments
        is_cheaper = scoring == "deviance" and data.suits_moments(len(rows) - 1)
        if len(rows) and not (is_cheaper and (moments or data.is_least_squares)):
            return RowScorer(sample, scoring, rows)
        moments = moments or data.moments_of(rows, sample.control)
        if isinstance(moments, CellMoments):
            return CellMomentScorer(sample, moments)
        return MomentScorer(sample, moments)


def _merged(parts: Sequence[Any]) -> AnyMoments:
    """Merge moments that are all of one kind."""
    return CellMoments.merge(parts) if isinstance(parts[0], CellMoments) else Moments.merge(parts)


# Learns from some training rows which terms to keep, and which curves and products to add.
Expand: TypeAlias = Callable[[Dataset, Ints, Control], TermExpansion]


def with_expansions(
    expand: Expand | None, data: Dataset, folds: Sequence[Fold], workers: Workers, control: Control
) -> list[Fold]:
    if expand is None:
        return list(folds)
    found = workers.run([partial(expand, data, fold.train, control) for fold in folds])
    return [fold.afresh(each) for fold, each in zip(folds, list(found), strict=True)]


def held_out_shares(data: Dataset, folds: Sequence[Fold]) -> Floats:
    """(folds, r) the share of each response's weight that is in each fold's test rows."""
    if weights := [own for fold in folds if (own := fold.test_weights) is not None]:
        by_fold = np.array(weights) / sum(weights)
    else:
        shares = data.shares()
        by_fold = np.array([shares[fold.test].sum(axis=0) for fold in folds])
    return np.broadcast_to(by_fold, (len(folds), len(data.families)))


def is_partition(data: Dataset, folds: Sequence[Fold]) -> bool:
    """Whether each row is tested once, and in one fold with all of its group."""
    tested = np.concatenate([fold.test for fold in folds])
    if not np.array_equal(np.sort(tested), np.arange(len(data.rows))):
        return False
    groups = data.row_groups
    return groups is None or sum(len(set(groups[f.test])) for f in folds) == data.n_groups


def with_shared_moments(
    data: Dataset, folds: list[Fold], workers: Workers, control: Control
) -> list[Fold]:
    """On tall data, read each row once: a fold trains on the merged moments of the others.

    Subtracting from the total would leak the test rows through rounding, and give constant columns
    a variance.
    """
    if not _can_share_moments(data, folds):
        return folds
    parts = list(workers.run([partial(data.moments_of, fold.test, control) for fold in folds]))
    return [
        replace(fold, train_moments=parts[:i] + parts[i + 1 :], test_moments=parts[i])
        for i, fold in enumerate(folds)
    ]


def _can_share_moments(data: Dataset, folds: list[Fold]) -> bool:
    (n_rows, p), r = data.exog.shape, data.endog.shape[1]
    fewest, width = min(len(fold.train) for fold in folds), p + r
    if len(folds) > _MOST_MERGED_FOLDS or not data.suits_moments(fewest):
        return False
    if any(fold.has_own_data for fold in folds):
        return False
    cells = width**2 if data.is_least_squares else CellMoments.count_cells(p, r)
    if len(folds) * cells > max(n_rows * width, _SPARE_CELLS):
        return False
    uses = partial(np.bincount, minlength=n_rows)
    tested = uses(np.concatenate([fold.test for fold in folds]))
    return all(np.array_equal(uses(fold.train), tested - uses(fold.test)) for fold in folds)
