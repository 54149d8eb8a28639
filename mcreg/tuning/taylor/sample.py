"""A sample for the solver, from the sums over some rows of a Dask frame."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mcreg._scaling import COLLINEAR, Scaling
from mcreg._types import Bools, Floats, Ints
from mcreg.data.dask.tally import Tally
from mcreg.data.dataset import Dataset
from mcreg.data.moments import Moments
from mcreg.data.schema import Schema
from mcreg.solver.adjustment import Adjustment
from mcreg.solver.kernels.control import Control
from mcreg.solver.quadratic_sample import QuadraticSample
from mcreg.solver.sample import Memory
from mcreg.solver.solution import PathSegment
from mcreg.tuning.taylor.null import given_auxiliary, null_model
from mcreg.tuning.taylor.quadratic import Quadratic
from mcreg.tuning.taylor.sums import Taylor


@dataclass(frozen=True)
class Sums:
    """The sums that stand in for some rows of a Dask frame."""

    moments: Moments
    tally: Tally
    null: Taylor  # of the nuisance parameters, about a null model
    taylor: Taylor  # of all parameters, about any point

    def joined(self, other: "Sums") -> "Sums":
        return Sums(
            Moments.merge([self.moments, other.moments]),
            self.tally.joined(other.tally),
            self.null.joined(other.null),
            self.taylor.joined(other.taylor),
        )


@dataclass(frozen=True)
class TaylorSample(QuadraticSample):
    """A profiled `Quadratic` on the fitting scale, for the solver.

    The solver finds only slopes. The nuisance parameters, the level too, follow from those.
    """

    sums: Sums
    quadratic: Quadratic
    given_x: Scaling  # unlike `x`, with the spreads of the adjusting terms
    is_separated: Bools  # (r,) by the adjusting terms

    @staticmethod
    def of(
        sums: Sums, is_separated: Bools, data: Dataset, control: Control, memory: Memory
    ) -> "TaylorSample":
        schema, taylor, null = data.schema, sums.taylor, sums.null
        given_x, x, gram = _scaled_terms(sums.moments, schema)
        y = null_model(null, sums.tally, schema)
        is_tempered = schema.families.fits_dispersion & schema.common_scale
        quadratic = Quadratic.of(
            taylor, np.where(is_tempered, y.null_deviance * y.loss_unit / 2, np.nan)
        )
        varying, terms = y.varying, slice(len(gram))
        loss, gradient, hessians = (each[varying] for each in quadratic.profile())
        # A term may be constant in the rows that have a response, and then only rounding is left.
        own = quadratic.hessian[varying, terms, terms].diagonal(axis1=1, axis2=2)
        units = x.multiplier * (hessians.diagonal(axis1=1, axis2=2) > COLLINEAR * own)
        hessians *= units[:, :, None] * (units * y.curvature_factor[varying, None])[:, None]
        # As in `LikelihoodSample`
        factors = null.mean_of(y.slope_factor)[varying]
        factors /= np.where(schema.families.is_linear, 1, y.spread)[varying]
        yy = null.score_products[np.ix_(varying, varying)] * sums.moments.weight
        return TaylorSample(
            data,
            data.rows,
            control,
            memory,
            sums.moments.n_rows,
            x,
            y,
            gram=gram,
            hessians=hessians,
            xy=-(gradient * units).T * y.slope_factor[varying],
            yy=yy * np.outer(factors, factors),
            deviances=2 * loss / y.loss_unit[varying],
            means=np.zeros(gradient.shape),
            levels=np.zeros(len(varying)),
            sums=sums,
            quadratic=quadratic,
            given_x=given_x,
            is_separated=is_separated,
        )

    def about(self, taylor: Taylor, null: Taylor | None = None) -> "TaylorSample":
        """The same rows, with their loss expanded about other points."""
        sums = replace(self.sums, taylor=taylor, null=null or self.sums.null)
        return TaylorSample.of(sums, self.is_separated, self.data, self.control, self.memory)

    @property
    def separated_by_adjusting(self) -> Bools:
        return self.is_separated

    def from_kernel(self, found: Floats, responses: Ints) -> Floats:
        return self.y.auxiliary[self.y.varying[responses]]

    def slopes_of(self, coef: Floats, responses: Ints) -> Floats:
        """(c, p) slopes in the data's units, from (p, c) coefficients on the fitting scale.

        `responses` (c,) are positions among all responses, not among those that vary.
        """
        return coef.T * self.x.multiplier * self.y.scale[responses, None]

    def steps_to(self, segment: PathSegment) -> Floats:
        """(r, q) steps from the sample's point to a solution. A constant response stays."""
        everyone = np.arange(len(self.y.scale))
        slopes = self.slopes_of(segment.solution(0).coef.toarray(), everyone)
        return self.quadratic.steps_to(slopes, everyone) * (self.y.spread > 0)[:, None]

    def coef_of(self, slopes: Floats) -> Floats:
        """(p, v) coefficients on the fitting scale, from (r, p) slopes in the data's units."""
        return (slopes * self.x.scale / self.y.scale[:, None])[self.y.varying].T

    def scores_at(self, slopes: Floats) -> Floats:
        """(p, v) minus the gradient on the fitting scale, at (r, p) slopes."""
        return np.asarray(self.xy - np.einsum("kij,jk->ik", self.hessians, self.coef_of(slopes)))

    def restored(self, segment: PathSegment, is_reached: bool) -> PathSegment:
        """The solver's one solution, with the parameters of the sample's point in place of its own.

        If that point `is_reached`, the solver's slopes stay, since their ties are exact.
        """
        x, y, varying, point = self.given_x, self.y, self.y.varying, self.quadratic.point
        levels = point.level - (y.origin - point.origin) - y.start
        coef = np.vstack([(point.slopes * x.scale).T, levels]) / y.scale
        if is_reached:
            is_nuisance = point.is_nuisance[:, : point.n_terms].T
            np.copyto(coef[:-1], segment.solution(0).coef.toarray(), where=~is_nuisance)
        auxiliary = given_auxiliary(point, self.sums.tally, self.data.families)
        return replace(
            segment,
            x=x,
            columns=sparse.csc_array(coef[:, varying]),
            column_responses=np.arange(len(varying)),
            auxiliary=auxiliary[varying],
            column_of=np.arange(len(varying))[None, None],
            explained=sparse.csc_array(coef[:-1] * (y.spread == 0)),
        )


def _scaled_terms(moments: Moments, schema: Schema) -> tuple[Scaling, Scaling, Floats]:
    """The terms' scaling in a solution and in the solver, and their Gram matrix in the solver."""
    terms, origin = slice(len(schema.terms)), moments.mean * schema.intercept
    every = Scaling.of(origin, moments.mean_squares(origin), schema.standardize)
    x = every.of_columns(np.arange(len(schema.terms)))
    gram = moments.mean_products(origin, every.multiplier, terms, terms)
    if not schema.adjusted:
        return x, x, gram
    adjusted = np.array(schema.adjusted)
    adjustment = Adjustment.of(adjusted, gram[adjusted], x, schema.standardize)
    gram *= np.outer(adjustment.residual_rescaling, adjustment.residual_rescaling)
    return adjustment.x, adjustment.residual_x, gram - adjustment.loadings.T @ adjustment.loadings
