"""The argument `adjust`: the terms that are neither penalized nor fused."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import listing, show
from mcreg._scaling import COLLINEAR, Scaling
from mcreg.data.arguments.by_name import intercept_names, is_list, term_positions
from mcreg.data.dataset import Dataset
from mcreg.data.moments import Moments
from mcreg.solver.kernels.control import Control

_MOST_TERMS = 2000  # they are held as dense columns, and their products are factorized often
_PART_OF_A_COMBINATION = 1e-4


def with_adjusting_terms(data: Dataset, names: Any) -> Dataset:
    if names is None:
        return data
    listed = list(names) if is_list(names) else [names]
    are_names = all(isinstance(each, Hashable) for each in listed)
    if not are_names or isinstance(names, Mapping) or any(map(pd.api.types.is_bool, listed)):
        raise TypeError(f"adjust must be a list of the names of terms, not {show(names)}.")
    constants = intercept_names(data) if data.schema.intercept else []
    named = dict.fromkeys(name for name in listed if name not in constants)
    try:
        terms = sorted({j for at, _ in term_positions(named, data, "adjust") for j in at})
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
    """Refuse adjusting terms that the rows cannot tell apart, once those rows have been read."""
    terms, moments = np.array(data.schema.adjusted, dtype=int), data.moments
    if not len(terms) or not data.n_rows:
        return
    at = terms
    if moments is None:
        every, at = np.arange(data.n_rows), np.arange(len(terms))
        tables = data.exog[:, terms], np.zeros((data.n_rows, 1)), data.row_weights
        moments = Moments.of(*tables, every, Control())
    origin = moments.mean * data.schema.intercept
    x = Scaling.of(origin, moments.mean_squares(origin), standardize=True)
    names = [data.schema.terms[j] for j in terms.tolist()]
    if constant := [name for name, spread in zip(names, x.spread[at], strict=True) if not spread]:
        raise ValueError(
            f"adjust names {listing(constant)}, which is constant in the usable rows, and so "
            "collinear with an intercept. Leave it out."
        )
    products = moments.mean_products(origin, x.multiplier, slice(None), slice(None))
    variances, vectors = np.linalg.eigh(products[np.ix_(at, at)])
    is_part = np.any(np.abs(vectors[:, variances <= COLLINEAR]) > _PART_OF_A_COMBINATION, axis=1)
    if is_part.any():
        raise ValueError(
            f"The terms in adjust are collinear: {listing(compress(names, is_part))}. "
            "Their effects cannot be told apart, so leave out those that the others determine."
        )
