"""Folds that train and score on quadratic approximations of the loss, without reading rows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.solver.kernels.control import Control
from mcreg.solver.sample import Sample
from mcreg.solver.solution import PathSegment
from mcreg.tuning.folds import Fold
from mcreg.tuning.losses import Scoring
from mcreg.tuning.scorers import Scorer
from mcreg.tuning.taylor.quadratic import Quadratic
from mcreg.tuning.taylor.sample import Sums, TaylorSample
from mcreg.tuning.taylor.sums import Taylor


@dataclass(eq=False, kw_only=True)
class TaylorFold(Fold):
    train_sums: Sequence[Sums]  # in parts, to be joined
    is_separated: Bools  # (r,) by the adjusting terms, in all rows
    label: Hashable = None  # of the test rows
    test_sums: Sums | None = None  # about the same points as the `train_sums`
    pilot_sums: Sums | None = None  # of the test rows, about the points that all folds share

    @staticmethod
    def training(parts: Sequence[Sums], is_separated: Bools) -> "TaylorFold":
        """A fold that holds nothing out."""
        return TaylorFold(np.arange(0), np.arange(0), train_sums=parts, is_separated=is_separated)

    def holding_out(self, label: Hashable, test: Sums) -> "TaylorFold":
        return replace(
            self, label=label, test_moments=test.moments, test_sums=test, pilot_sums=test
        )

    def about(self, train: Sums, test_null: Taylor, test: Taylor) -> "TaylorFold":
        """The same fold, with its training and test losses expanded about other points."""
        assert self.test_sums is not None
        test_sums = replace(self.test_sums, null=test_null, taylor=test)
        return replace(self, train_sums=[train], test_sums=test_sums, memory={})

    @property
    def test_weights(self) -> Floats | None:
        return None if self.test_sums is None else self.test_sums.tally.weight

    def training_on(self, parts: Sequence[Fold]) -> Fold:
        sums = (part.pilot_sums for part in parts if isinstance(part, TaylorFold))
        return TaylorFold.training(list(filter(None, sums)), self.is_separated)

    def sample(self, data: Dataset, control: Control, n_threads: int = 1) -> TaylorSample:
        sums = reduce(Sums.joined, self.train_sums)
        return TaylorSample.of(sums, self.is_separated, data, control, self.memory)

    def scorer(self, sample: Sample, scoring: Scoring) -> Scorer:
        assert isinstance(sample, TaylorSample)
        assert self.test_sums is not None
        return TaylorScorer(sample, self.test_sums)


class TaylorScorer(Scorer):
    """Approximates the held-out deviance at coefficients b by  2 (Q(b) + t³ gap).

    Q is the test rows' quadratic about the coefficients a. The gap is its error at b = 0, which is
    known from the null model's own pass. t = 1 - b'H a / a'H a,  clipped to [0, 1], is how far b
    lies from a towards 0, under the training Hessian H.
    """

    def __init__(self, sample: TaylorSample, test: Sums) -> None:
        super().__init__(sample, "deviance", sample.n_terms)
        self._train, self._test = sample, test.taylor
        null, varying = Quadratic.of(sample.sums.null), sample.y.varying
        steps = null.point.moved(null.nuisance_steps()).values - null.point.values
        of_null = test.null.losses_after(steps[varying], varying)
        self._gaps = of_null - self._quadratic(np.zeros((sample.n_terms, len(varying))), varying)
        pilot = sample.coef_of(self._test.point.slopes)
        products = np.einsum("kij,jk->ik", sample.hessians, pilot)
        lengths = np.sum(pilot * products, axis=0)
        self._directions = products / np.where(lengths > 0, lengths, np.inf)  # H a / a'H a

    def _quadratic(self, coef: Floats, responses: Ints) -> Floats:
        """(c,) Q at (p, c) coefficients, with the training rows' nuisance parameters for them."""
        steps = self._train.quadratic.steps_to(self._train.slopes_of(coef, responses), responses)
        point = self._test.point
        if (own := np.flatnonzero(point.families.fits_dispersion[responses])).size:
            at, dispersions = point.n_terms + 1, point.auxiliary[responses[own], 0]
            steps[own, at] = np.maximum(steps[own, at], -dispersions)
        return self._test.losses_after(steps, responses)

    def _column_losses(self, segment: PathSegment, batch: slice) -> Floats:
        coef = segment.columns[: self._train.n_terms, batch].toarray()
        own = segment.column_responses[batch]
        t = np.clip(1 - np.sum(coef * self._directions[:, own], axis=0), 0, 1)
        losses = self._quadratic(coef, segment.y.varying[own]) + self._gaps[own] * t**3
        return np.asarray(2 * np.maximum(losses, 0))
