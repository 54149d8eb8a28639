"""What results keep of their rows once those are gone."""

from dataclasses import dataclass

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.design import Design
from mcreg.solver.data import Data
from mcreg.solver.solution import Solution


@dataclass(frozen=True)
class Statistics:
    """The arrays are by response."""

    nobs: int
    n_input: int
    n_observed: Ints
    total_weights: Floats
    mean_deviance: Floats
    rsquared: Floats

    @staticmethod
    def of(design: Design, data: Data, solution: Solution) -> "Statistics":
        linear = solution.linear(data.exog) + data.offset
        shares = data.cell_shares(data.all_rows)
        deviance = np.sum(shares * data.family.deviance(data.endog, linear), axis=0)
        weights, y = np.broadcast_to(design.weights, design.endog.shape), solution.y
        return Statistics(
            len(design.rows),
            design.n_input,
            np.count_nonzero(weights, axis=0),
            weights.sum(axis=0),
            deviance,
            1 - deviance / np.where(y.spread > 0, y.null_deviance * y.scale**2, np.nan),
        )


def similarity_root(data: Data, solution: Solution) -> Floats:
    """R such that R'R has the correlations of the fits, and 0 for a response without terms.

    It has no more rows than there are selected terms, however many responses there are.
    """
    shares = data.row_shares(data.all_rows)
    fits = solution.linear(data.exog)
    fits = (fits - shares @ fits) * np.sqrt(shares)[:, None]
    sizes = np.linalg.norm(fits, axis=0)
    varies = (np.diff(solution.coef.indptr) > 0) & (sizes > 0)
    _, values, vectors = np.linalg.svd(fits / np.where(varies, sizes, np.inf), full_matrices=False)
    root: Floats = (values[:, None] * vectors * varies)[: len(solution.selected)]
    return root
