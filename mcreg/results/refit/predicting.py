"""A refit's predictions, which are NaN where they would use a coefficient that is NaN."""

from functools import partial

import numpy as np
from scipy import sparse

from mcreg._types import Floats, Ints, Matrix, Sparse
from mcreg.data.dataset import Dataset
from mcreg.data.schema import Schema
from mcreg.data.tables.matrices import as_dense
from mcreg.families import Ordinal
from mcreg.results.prediction import Predictor
from mcreg.results.refit.coefficients import Coefficients


def predictor_of(schema: Schema, fit: Coefficients, rows: Dataset) -> Predictor:
    r, is_slope = len(schema.responses), ~fit.is_intercept
    intercepts = np.zeros(r)
    intercepts[fit.responses[~is_slope]] = fit.values[~is_slope]
    terms, places = np.unique(fit.params[is_slope] - schema.intercept, return_inverse=True)
    cells = fit.values[is_slope], (places, fit.responses[is_slope])
    slopes = sparse.csc_array(cells, shape=(len(terms), r))
    families = schema.families.at(_with_empty_levels(fit.auxiliary, rows))
    return Predictor(schema, families, partial(_linear, intercepts, terms, slopes))


def _linear(intercepts: Floats, terms: Ints, slopes: Sparse, exog: Matrix) -> Floats:
    columns, values = exog[:, terms], as_dense(slopes)
    is_unknown = np.isnan(values)
    linear: Floats = intercepts + columns @ np.where(is_unknown, 0, values)
    if is_unknown.any():
        linear[(columns != 0) @ is_unknown] = np.nan
    return linear


def _with_empty_levels(auxiliary: Floats, rows: Dataset) -> Floats:
    """An ordinal level that the rows lack gets a small chance, as it does in a penalized fit."""
    auxiliary, shares = auxiliary.copy(), np.broadcast_to(rows.shares(), rows.endog.shape)
    for k, family in enumerate(rows.families):
        if isinstance(family, Ordinal):
            own, observed = auxiliary[k, : family.n_auxiliary], (rows.endog[:, k], shares[:, k])
            known = own[~np.isnan(own)]
            if len(known) == family.among(*observed).n_auxiliary:
                own[:] = family.from_kernel(known[None], *observed)[0]
    return auxiliary
