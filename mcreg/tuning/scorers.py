"""How the fits of one fold are scored on the rows held out."""

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.solver.data import Data
from mcreg.solver.kernels.control import Control
from mcreg.solver.moments import Moments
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
        exog, self._shift = sample.x.apply(data.exog[rows])
        self._exog = np.ascontiguousarray(exog.T) if isinstance(exog, np.ndarray) else exog.T
        self._endog = ((data.endog[rows] - y.origin) / y.scale).T[y.varying]
        self._start = (y.start + data.offset[rows]).T[y.varying]
        shares = np.broadcast_to(data.cell_shares(rows), (len(rows), len(y.scale)))
        self._weights = shares.T[y.varying]
        self._family = data.family
        self._scoring = scoring

    def _column_losses(self, stretch: Stretch, batch: slice) -> Floats:
        columns, responses = stretch.columns[:, batch], stretch.column_responses[batch]
        p = len(self._shift)
        slopes = (columns if columns.shape[0] == p else columns[:p]).T
        product = slopes @ self._exog
        linear = product if isinstance(product, np.ndarray) else product.toarray()
        linear += (columns[p:].toarray().sum(axis=0) - slopes @ self._shift)[:, None]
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
