"""How the fits of one fold are scored on the rows held out."""

import numpy as np

from mcreg._batches import batches
from mcreg._types import Floats, Ints
from mcreg.data.cell_moments import CellMoments
from mcreg.data.moments import Moments
from mcreg.solver.sample import Sample
from mcreg.solver.solution import PathSegment, Solution
from mcreg.tuning.losses import Scoring, mean_losses


class Scorer:
    """Scores each distinct column of coefficients once, a batch at a time."""

    def __init__(self, sample: Sample, scoring: Scoring, cells_per_column: int) -> None:
        self._sample, self._scoring, self._cells_per_column = sample, scoring, cells_per_column

    def losses(self, segment: PathSegment) -> Floats:
        """(alphas, variants, r) mean losses in the data's units; NaN where there is no score."""
        y, by_column = segment.y, np.empty(len(segment.column_responses))
        for batch in batches(len(by_column), self._cells_per_column):
            self._sample.control.raise_if_stopped()
            by_column[batch] = self._column_losses(segment, batch)
        losses = np.full((*segment.objective.shape, len(y.scale)), np.nan)
        losses[:, :, y.varying] = by_column[segment.column_of]
        return losses

    def _column_losses(self, segment: PathSegment, batch: slice) -> Floats:
        """The mean loss of each of these columns, in the data's units."""
        raise NotImplementedError


class RowScorer(Scorer):
    def __init__(self, sample: Sample, scoring: Scoring, rows: Ints) -> None:
        super().__init__(sample, scoring, len(rows) + sample.n_terms)
        data, y, self._rows = sample.data, sample.y, rows
        # Responses by rows, so that a response's values lie together.
        self._endog = (data.net_endog[rows] - y.origin).T[y.varying]
        self._start = (y.start + data.net_offset[rows]).T[y.varying]
        self._weights = np.broadcast_to(data.shares(rows), (len(rows), len(y.scale))).T[y.varying]

    def predictions(self, segment: PathSegment) -> Floats:
        """(alphas, variants, rows, r) linear predictors with the offset, in the data's units."""
        y = segment.y
        fits = np.zeros((*segment.objective.shape, len(y.scale), len(self._rows)))
        fits[:, :, y.varying] = self._fits(segment, slice(None))[segment.column_of]
        data = self._sample.data
        offset = data.offset[self._rows]
        if segment.explained is not None:
            explained = Solution(segment.x, y, segment.explained, 0 * y.scale, y.auxiliary)
            offset = offset + explained.linear(data.exog[self._rows])
        linear: Floats = y.origin + y.start + offset + y.scale * fits.swapaxes(2, 3)
        return linear

    def _column_losses(self, segment: PathSegment, batch: slice) -> Floats:
        responses = segment.column_responses[batch]
        linear = self._fits(segment, batch)
        linear *= segment.y.scale[segment.y.varying[responses], None]
        linear += self._start[responses]
        families = self._sample.families.take(responses).at(segment.auxiliary[batch])
        endog, weights = self._endog[responses].T, self._weights[responses].T
        return mean_losses(self._scoring, families, endog, linear.T, weights)

    def _fits(self, segment: PathSegment, batch: slice) -> Floats:
        """(columns, rows) X b with any fitted intercept, on the fitting scale."""
        (used, slopes, intercepts), exog = segment.dense_columns(batch), self._sample.data.exog
        rows = self._rows
        values = exog[rows[:, None], used] if isinstance(exog, np.ndarray) else exog[:, used][rows]
        scaled, shift = segment.x.of_columns(used).apply(values)
        fits = np.asarray(slopes @ scaled.T)
        fits += (intercepts - slopes @ shift)[:, None]
        return fits


class MomentScorer(Scorer):
    """Squared error as a quadratic form, whose cost does not grow with the rows."""

    def __init__(self, sample: Sample, moments: Moments) -> None:
        x, y, p = sample.solution_x, sample.y, sample.n_terms
        super().__init__(sample, "deviance", p)
        multiplier = np.concatenate([x.multiplier, y.multiplier])
        origin, terms = np.concatenate([x.origin, y.origin]), slice(p)
        self._xx = moments.mean_products(origin, multiplier, terms, terms).T
        self._yx = moments.mean_products(origin, multiplier, terms, slice(p, None)).T[y.varying]
        self._yy = (moments.mean_squares(origin) * multiplier**2)[p + y.varying]

    def _column_losses(self, segment: PathSegment, batch: slice) -> Floats:
        (used, coef, _), responses = segment.dense_columns(batch), segment.column_responses[batch]
        gradient = coef @ self._xx[used[:, None], used] - 2 * self._yx[:, used][responses]
        losses: Floats = self._yy[responses] + np.einsum("ij,ij->i", coef, gradient)
        return np.maximum(losses, 0) * segment.y.loss_unit[segment.y.varying[responses]]


class CellMomentScorer(Scorer):
    """As `MomentScorer`, where each response has moments of its own and a fitted intercept."""

    def __init__(self, sample: Sample, moments: CellMoments) -> None:
        super().__init__(sample, "deviance", sample.n_terms + 1)
        self._moments = moments

    def _column_losses(self, segment: PathSegment, batch: slice) -> Floats:
        x, y, moments, p = segment.x, segment.y, self._moments, self._sample.n_terms
        responses = y.varying[segment.column_responses[batch]]
        # A residual is  coef @ (terms, response)  less a constant, in the data's units. Its mean
        # square is its variance plus its squared bias.
        coef = segment.columns[:, batch].T.toarray() * -y.scale[responses, None]
        coef[:, :p] *= x.multiplier
        biases = coef[:, p] - y.origin[responses]
        coef[:, p] = 1
        biases += moments.means[responses, p]
        biases += np.einsum("ij,ij->i", coef[:, :p], moments.means[responses, :p] - x.origin)
        squares = np.full(len(coef), np.nan)
        for k in np.intersect1d(responses, np.flatnonzero(moments.weights)):
            own = coef[responses == k]
            sums = np.einsum("ij,ij->i", own @ moments.products[k], own)
            squares[responses == k] = np.maximum(sums, 0) / moments.weights[k]
        return np.asarray(squares + biases**2)
