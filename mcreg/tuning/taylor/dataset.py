"""The passes that come before a search or a fit: for the null model, and for a pilot."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from mcreg._types import Bools, Floats
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.tally import Tally
from mcreg.data.moments import Moments
from mcreg.data.schema import Schema
from mcreg.parallel.threads import fit_scope
from mcreg.tuning.dealing import Dealing
from mcreg.tuning.folds import Fold
from mcreg.tuning.taylor.folds import TaylorFold
from mcreg.tuning.taylor.newton import Newton, Passes, fit_nuisance, fit_pilot, warn_of_passes
from mcreg.tuning.taylor.null import first_point, null_model
from mcreg.tuning.taylor.passes import run_fits
from mcreg.tuning.taylor.sample import Sums, TaylorSample
from mcreg.tuning.taylor.sums import Taylor

_NULL_PASSES, _PILOT_PASSES = 20, 10  # the most, as the manual states them


@dataclass(frozen=True, kw_only=True, eq=False)
class TaylorDataset(DaskDataset):
    """A surveyed Dask frame, with its loss expanded about the null model and about any pilot."""

    whole: Sums  # about the null model
    plain: Taylor  # the null model without the adjusting terms
    pilot: Taylor  # about a rough lasso fit, or about the null model if none was needed
    dealing: Dealing
    is_separated: Bools  # (r,) by the adjusting terms

    @property
    def final_fold(self) -> Fold:
        return TaylorFold.training([self.whole], self.is_separated)

    def null_curvatures(self) -> Floats:
        plain, at = self.plain, self.plain.point.n_terms
        varying = null_model(self.whole.null, self.whole.tally, self.schema).varying
        return plain.mean_of(plain.hessian[:, at, at])[varying]


def with_taylor_sums(
    data: DaskDataset, dealing: Dealing, parts: Mapping[Hashable, tuple[Moments, Tally]], tol: float
) -> tuple[TaylorDataset, list[Fold]]:
    """Fit the null model by passes. For a search over several `parts`, add a pilot and folds."""
    assert data.moments is not None
    assert data.tally is not None
    with fit_scope() as control:
        run = partial(run_fits, data=data, control=control, dealing=dealing)
        ((plain, newton),) = run([_fit_null(data.moments, data.tally, data.schema, tol / 10)])
        null, pilot, is_separated = newton.here, newton.here, newton.is_separated
        whole = Sums(data.moments, data.tally, null.of_nuisance(), replace(null, folds={}))
        if len(parts) > 1 and not data.families.all_linear:
            sample = TaylorSample.of(replace(whole, taylor=null), is_separated, data, control, {})
            (pilot,) = run([fit_pilot(sample, _PILOT_PASSES)])
    if not newton.passes_left:
        warn_of_passes("null model", _NULL_PASSES)
    expanded = TaylorDataset(
        **{each.name: getattr(data, each.name) for each in fields(data)},
        whole=whole,
        plain=replace(plain, folds={}),
        pilot=replace(pilot, folds={}),
        dealing=dealing,
        is_separated=is_separated,
    )
    if len(parts) == 1:
        return expanded, []
    sums = [Sums(*parts[key], null.folds[key].of_nuisance(), pilot.folds[key]) for key in parts]
    return expanded, [
        TaylorFold.training(sums[:i] + sums[i + 1 :], is_separated).holding_out(label, sums[i])
        for i, label in enumerate(parts)
    ]


def _fit_null(
    moments: Moments, tally: Tally, schema: Schema, tol: float
) -> Passes[tuple[Taylor, Newton]]:
    """The null model without any adjusting terms, and then with them."""
    start = first_point(tally, schema, moments.mean[: len(schema.terms)])
    newton = yield from fit_nuisance(start, tol, _NULL_PASSES)
    plain = newton.here
    if schema.adjusted:
        is_nuisance = plain.point.is_nuisance.copy()
        varying = null_model(plain.of_nuisance(), tally, schema).varying
        is_nuisance[np.ix_(varying, np.array(schema.adjusted))] = True
        start = replace(plain.point, is_nuisance=is_nuisance)
        newton = yield from fit_nuisance(start, tol, _NULL_PASSES)
    return plain, newton
