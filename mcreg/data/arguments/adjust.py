"""The argument `adjust`: the terms that are neither penalized nor fused."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from mcreg._messages import listing, warn
from mcreg._scaling import COLLINEAR, Scaling
from mcreg._types import Bools, Ints
from mcreg.data.arguments.by_name import named_terms
from mcreg.data.dataset import Dataset
from mcreg.data.moments import Moments
from mcreg.solver.kernels.control import Control

_MOST_TERMS = 2000  # they are held as dense columns, and their products are factorized often
_LEAST_LOADING = 1e-4  # of a term in a null vector of the correlations, for it to be collinear


def with_adjusting_terms(data: Dataset, names: Any) -> Dataset:
    if names is None:
        return data
    try:
        terms = sorted({j for at in named_terms(names, data, "adjust") for j in at})
    except ValueError as error:
        raise ValueError(f"{error} An adjusting term must be among the predictors.") from None
    if len(terms) > _MOST_TERMS:
        raise ValueError(
            f"adjust covers {len(terms):,} terms, and the limit is {_MOST_TERMS:,}. "
            "Merge levels, or give those terms a penalty_factor of 0 instead."
        )
    data = replace(data, schema=replace(data.schema, adjusted=tuple(terms)))
    refuse_collinear(data)
    return data


def refuse_collinear(data: Dataset) -> None:
    """Refuse constant or collinear adjusting terms. Warn if they are so only for some responses.

    A Dask frame passes until it has been surveyed.
    """
    terms = np.array(data.schema.adjusted, dtype=int)
    if not len(terms) or not data.n_rows:
        return
    names = [data.schema.terms[j] for j in terms.tolist()]
    is_constant, is_collinear = _unidentified(data, terms, np.arange(len(data.rows)))
    if is_constant.any():
        raise ValueError(
            f"adjust names {listing(compress(names, is_constant))}, which is constant in the "
            "usable rows, and so collinear with an intercept. Leave it out."
        )
    if is_collinear.any():
        raise ValueError(
            f"The terms in adjust are collinear: {listing(compress(names, is_collinear))}. Their "
            "effects cannot be told apart, so leave out those that the others determine. For the "
            "powers of a term, use poly()."
        )
    unknown = {
        data.schema.responses[k]: _unidentified(data, terms, np.flatnonzero(data.weights[:, k]))[1]
        for k in np.flatnonzero(data.n_observed() < len(data.rows)).tolist()
    }
    if responses := [response for response, marks in unknown.items() if marks.any()]:
        warn(
            f"In the rows that have {listing(responses)}, some adjusting terms are constant or "
            f"collinear: {listing(compress(names, np.any(list(unknown.values()), axis=0)))}. Such "
            "a response's effects of them are unknown, and so is its fit for a level that it lacks."
        )


def _unidentified(data: Dataset, terms: Ints, rows: Ints) -> tuple[Bools, Bools]:
    """Two masks of the `terms` in these rows: the constant, and the constant or collinear."""
    moments, at = data.moments, terms
    if moments is None:
        tables = data.exog[:, terms], np.zeros((data.n_rows, 1)), data.row_weights
        moments, at = Moments.of(*tables, rows, Control()), np.arange(len(terms))
    origin = moments.mean * data.schema.intercept
    x = Scaling.of(origin, moments.mean_squares(origin), standardize=True)
    products = moments.mean_products(origin, x.multiplier, slice(None), slice(None))
    variances, vectors = np.linalg.eigh(products[np.ix_(at, at)])
    loadings = np.abs(vectors[:, variances <= COLLINEAR])
    return x.spread[at] == 0, np.asarray(np.any(loadings > _LEAST_LOADING, axis=1))
