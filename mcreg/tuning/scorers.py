"""How the fits of one fold are scored on the rows held out."""

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.moments import Moments
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control
from mcreg.solver.sample import Sample
from mcreg.solver.solution import Stretch
from mcreg.tuning.losses import Scoring, mean_losses

_BATCH_CELLS = 2**20


class Scorer:
    """Mean losses, with each response in multiples of its `unit`.

    All folds share the units: by its own, a fold in which a response barely varies would drown
    the rest.
    """

    def __init__(self, height: int, power: int) -> None:
        self._power = power
        self._width = max(1, _BATCH_CELLS // height)

    def losses(self, stretch: Stretch, unit: Floats, control: Control) -> Floats:
        """By alpha, variant and response; NaN where a response cannot be scored."""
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


class RowScorer(Scorer):
    def __init__(self, data: Data, rows: Ints, sample: Sample, scoring: Scoring) -> None:
        super().__init__(len(rows), power=2 if scoring == "deviance" else 1)
        y = sample.y
        self._x, self._exog, self._rows = sample.x, data.exog, rows
        self._endog = ((data.endog[rows] - y.origin) / y.scale).T[y.varying]
        self._start = (y.start + data.offset[rows]).T[y.varying]
        shares = np.broadcast_to(data.cell_shares(rows), (len(rows), len(y.scale)))
        self._weights = shares.T[y.varying]
        self._family = data.family
        self._scoring = scoring

    def _column_losses(self, stretch: Stretch, batch: slice) -> Floats:
        columns, responses = stretch.columns[:, batch], stretch.column_responses[batch]
        p = len(self._x.origin)
        used = np.flatnonzero(np.bincount(columns.indices)[:p])
        if isinstance(self._exog, np.ndarray):
            exog, shift = self._x.of_columns(used).apply(self._exog[np.ix_(self._rows, used)])
        else:
            exog, shift = self._x.of_columns(used).apply(self._exog[:, used][self._rows])
        slopes = columns[used].T
        product = slopes @ exog.T
        linear = product if isinstance(product, np.ndarray) else product.toarray()
        linear += (columns[p:].toarray().sum(axis=0) - slopes @ shift)[:, None]
        linear += self._start[responses]
        weights = self._weights[responses]
        losses = mean_losses(self._scoring, self._family, self._endog[responses], linear, weights)
        return np.where(weights.any(axis=1), losses, np.nan)


class MomentScorer(Scorer):
    """Squared error as a quadratic form, whose cost does not grow with the rows."""

    def __init__(self, moments: Moments, sample: Sample) -> None:
        x, y, p = sample.x, sample.y, sample.n_terms
        super().__init__(p, power=2)
        multiplier = np.concatenate([x.multiplier, y.multiplier])
        origin, terms = np.concatenate([x.origin, y.origin]), slice(p)
        self._xx = moments.mean_products(origin, multiplier, terms, terms).T
        self._yx = moments.mean_products(origin, multiplier, terms, slice(p, None)).T[y.varying]
        self._yy = (moments.mean_squares(origin) * multiplier**2)[p + y.varying]

    def _column_losses(self, stretch: Stretch, batch: slice) -> Floats:
        columns, responses = stretch.columns[:, batch], stretch.column_responses[batch]
        used = np.flatnonzero(np.bincount(columns.indices))
        coef = columns.T.toarray()[:, used]
        gradient = coef @ self._xx[np.ix_(used, used)] - 2 * self._yx[:, used][responses]
        losses: Floats = self._yy[responses] + np.einsum("ij,ij->i", coef, gradient)
        return np.maximum(losses, 0)
