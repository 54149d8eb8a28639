"""What one pass finds: each response's loss, gradient and Hessian at some coefficients."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import reduce

import numpy as np

from mcreg._batches import batches
from mcreg._types import Bools, Floats, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.tables.matrices import as_dense
from mcreg.families import Families
from mcreg.families.base import TINY

_LEAST_ROWS = 256  # of a batch, to repay adding its products to the Hessians


@dataclass(frozen=True)
class Point:
    """Where a loss is expanded: each response's p slopes, its level and its auxiliary parameters.

    Those q `values` are in the data's units, and the linear predictor is
    origin + level + offset + (x - centre) @ slopes. The *nuisance* parameters are those that are
    fitted without a penalty or fusion.
    """

    given_families: Families
    centre: Floats  # (p,)
    origin: Floats  # (r,) 0 unless the family is linear
    means: Floats  # (r,) of the responses in all rows
    values: Floats  # (r, q)
    is_nuisance: Bools  # (r, q)

    @property
    def n_terms(self) -> int:
        return len(self.centre)

    @property
    def slopes(self) -> Floats:
        return self.values[:, : self.n_terms]

    @property
    def level(self) -> Floats:
        return self.values[:, self.n_terms]

    @property
    def auxiliary(self) -> Floats:
        return self.values[:, self.n_terms + 1 :]

    @property
    def families(self) -> Families:
        return self.given_families.at(self.auxiliary)

    def moved(self, steps: Floats) -> "Point":
        """The point after these (r, q) steps, as far as its auxiliary parameters may go."""
        moved, families = replace(self, values=self.values + steps), self.families
        for k in np.flatnonzero(families.n_auxiliary).tolist():
            own = moved.auxiliary[k, : families[k].n_auxiliary]
            own[:] = families[k].admissible(own, self.means[k])
        return moved


@dataclass(frozen=True)
class Taylor:
    """The loss of some rows at a `point`, with its derivatives, and other weighted sums over them.

    The loss is half the deviance. A score is minus a cell's slope in the linear predictor. Arrays
    are (r,) unless marked.
    """

    point: Point
    count: Ints  # of the cells that have weight
    weight: Floats
    loss: Floats
    gradient: Floats  # (r, q)
    hessian: Floats  # (r, q, q)
    least_loss: Floats  # of a perfect fit, which the solver's loss includes and `loss` does not
    squared_errors: Floats
    squared_scores: Floats
    pearson: Floats  # Pearson's χ² of a count, and 0 for other families
    score_products: Floats  # (r, r) products of the weighted scores, each over its row's weight
    folds: Mapping[Hashable, "Taylor"] = field(default_factory=dict)  # each fold's own, if kept

    @staticmethod
    def of(data: Dataset, rows: Ints, point: Point) -> "Taylor":
        parts = batches(len(rows), sum(point.values.shape), least=_LEAST_ROWS, scale=1 / 4)
        return reduce(Taylor.joined, (_of_batch(data, rows[part], point) for part in parts))

    def joined(self, other: "Taylor") -> "Taylor":
        names = (each.name for each in fields(self)[1:-1])  # all but `point` and `folds`
        return Taylor(self.point, *(getattr(self, name) + getattr(other, name) for name in names))

    def mean_of(self, sums: Floats) -> Floats:
        """Divide (r, ...) sums by each response's weight. A response without cells has 0."""
        means: Floats = (sums.T / np.where(self.weight > 0, self.weight, 1)).T
        return means

    def losses_after(self, steps: Floats, responses: Ints) -> Floats:
        """The mean losses after (c, q) steps of these responses, to second order."""
        losses = np.empty(len(responses))
        for k in np.unique(responses).tolist():
            own = steps[responses == k]
            rises = np.sum(own * (self.gradient[k] + own @ self.hessian[k] / 2), axis=1)
            losses[responses == k] = (self.loss[k] + rises) / (self.weight[k] or np.nan)
        return losses

    def of_squares_at(self, point: Point) -> "Taylor":
        """Move the loss and gradient to another point without a pass: exact for least squares."""
        steps = point.values - self.point.values
        loss, gradient = after_steps(self.loss, self.gradient, self.hessian, steps)
        return replace(self, point=point, loss=np.maximum(loss, 0), gradient=gradient, folds={})

    def of_nuisance(self) -> "Taylor":
        """The expansion without the slopes that are not nuisance parameters. Those must be 0."""
        point = self.point
        is_kept = np.asarray(point.is_nuisance.any(axis=0))
        is_kept[point.n_terms :] = True
        kept = np.flatnonzero(is_kept)
        point = replace(
            point,
            centre=point.centre[is_kept[: point.n_terms]],
            values=point.values[:, kept],
            is_nuisance=point.is_nuisance[:, kept],
        )
        hessian = self.hessian[:, kept[:, None], kept]
        gradient = self.gradient[:, kept]
        return replace(self, point=point, gradient=gradient, hessian=hessian, folds={})


def after_steps(
    loss: Floats, gradient: Floats, hessian: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    """The (r,) values and (r, q) gradients of each response's quadratic after (r, q) steps."""
    moved = gradient + np.einsum("kij,kj->ki", hessian, steps)
    return loss + np.sum(steps * (gradient + moved), axis=1) / 2, moved


def _of_batch(data: Dataset, rows: Ints, point: Point) -> Taylor:
    families, (r, q), width = point.families, point.values.shape, point.n_terms + 1
    design = np.ones((len(rows), width))
    np.subtract(as_dense(data.exog[rows]), point.centre, out=design[:, :-1])
    weights = np.broadcast_to(data.weights[rows], (len(rows), r))
    endog = data.net_endog[rows] - point.origin
    linear = np.where(weights > 0, design @ point.values[:, :width].T + data.net_offset[rows], 0)
    scores, squares = families.score(endog, linear), (endog - families.mean(linear)) ** 2
    weighted, roots = weights * scores, np.sqrt(weights * families.curvature(endog, linear))

    gradient, hessian = np.zeros((r, q)), np.zeros((r, q, q))
    gradient[:, :width] = -weighted.T @ design
    for k, family in enumerate(families):
        scaled = design * roots[:, k, None]
        hessian[k, :width, :width] = scaled.T @ scaled
        if point.is_nuisance[k, width:].any():
            own, cells = slice(width, width + family.n_auxiliary), (endog, linear, weights)
            gradient[k, own], mixed, hessian[k, own, own] = families[k].auxiliary_derivatives(
                *(table[:, k] for table in cells)
            )
            hessian[k, own, :width] = mixed.T @ design
            hessian[k, :width, own] = hessian[k, own, :width].T

    def total(cells: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->j", weights, cells))

    counts, pearson = np.flatnonzero(families.is_count), np.zeros(squares.shape)
    variances = families.take(counts).variance(linear[:, counts])
    pearson[:, counts] = squares[:, counts] / np.maximum(variances, TINY)
    return Taylor(
        point,
        count=np.count_nonzero(weights, axis=0),
        weight=weights.sum(axis=0),
        loss=total(families.deviance(endog, linear)) / 2,
        gradient=gradient,
        hessian=hessian,
        least_loss=total(families.least_loss(endog)),
        squared_errors=total(squares),
        squared_scores=total(scores**2),
        pearson=total(pearson),
        score_products=weighted.T @ (weighted / data.row_weights[rows, None]),
    )
