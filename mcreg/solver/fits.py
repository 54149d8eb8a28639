"""The responses' fitted values X B, in a form that gives their covariances."""

import numpy as np
from scipy import sparse

from mcreg._normal_equations import orthonormal_span
from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.data.tables.matrices import as_dense
from mcreg.solver.solution import Solution


def centred_fits(data: Dataset, solution: Solution) -> Floats:
    """F with r columns, such that F'F is the covariance matrix of the responses' fitted values.

    The adjusting terms are regressed out of them.
    """
    used, slopes = solution.selected, solution.slopes()
    is_adjusting = np.isin(used, data.schema.adjusted)
    if data.moments is None:
        shares = data.row_shares()
        tables = solution.linear(data.exog), as_dense(data.exog[:, used[is_adjusting]])
        fits, adjusting = ((each - shares @ each) * np.sqrt(shares)[:, None] for each in tables)
    else:
        root = _products_root(data.moments.products[np.ix_(used, used)] / data.moments.weight)
        fits, adjusting = root @ slopes[used].toarray(), root[:, is_adjusting]
    base = orthonormal_span(of_unit_length(adjusting))
    fits -= base @ (base.T @ fits)
    fits *= np.diff(sparse.csc_array(slopes[used[~is_adjusting]]).indptr) > 0
    return np.asarray(fits)


def _products_root(products: Floats) -> Floats:
    """A square matrix R with R'R = `products`, which may be singular."""
    sizes = np.sqrt(products.diagonal())
    divisors = np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(products / np.outer(divisors, divisors))
    root: Floats = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * sizes
    return root


def of_unit_length(columns: Floats) -> Floats:
    sizes = np.linalg.norm(columns, axis=0)
    scaled: Floats = columns / np.where(sizes > 0, sizes, 1)
    return scaled
