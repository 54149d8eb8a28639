"""The connected sets of a thresholded correlation matrix, found without holding it whole."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from mcreg._batches import batches
from mcreg._graphs import LEAST_CORRELATION, connected_sets, sets_of
from mcreg._types import Bools, Floats, Ints
from mcreg.data.diagnostics.limits import check_square_limit
from mcreg.solver.kernels.control import Control
from mcreg.solver.spectrum import Spectrum

Between: TypeAlias = Callable[[Ints, Ints], Floats]


def least_significant(pvalue: float, n_rows: int) -> float:
    """The smallest correlation that passes the two-sided t-test."""
    if pvalue == 0 or n_rows <= 2:
        return math.inf
    from scipy.special import betaincinv

    return math.sqrt(1 - betaincinv((n_rows - 2) / 2, 0.5, pvalue))


def thresholded_spectrum(
    between: Between, blocks: Ints, least: float, control: Control
) -> Spectrum:
    """Decompose the correlations within `blocks` that reach `least`. Block -1 has none."""
    least = max(least, LEAST_CORRELATION)

    def links(terms: Ints, others: Ints) -> Bools:
        control.raise_if_stopped()
        part = between(terms, others)
        return np.abs(part, out=part) >= least

    def thresholded(terms: Ints) -> Floats:
        matrix = between(terms, terms)
        matrix[np.abs(matrix) < least] = 0
        np.fill_diagonal(matrix, 1)
        return matrix

    leaders = np.arange(len(blocks))
    for terms in sets_of(blocks + 1)[1:]:
        if len(terms) > 1:
            leaders[terms] = terms[_connect(links, terms)]
    return Spectrum.of(pd.factorize(leaders)[0], thresholded, control)


def _connect(links: Callable[[Ints, Ints], Bools], terms: Ints) -> Ints:
    """Label the connected sets among these terms, from a few rows of the matrix at a time."""
    labels = np.arange(len(terms))
    for batch in batches(len(terms), len(terms), scale=2):
        start, linked = batch.start, links(terms[batch], terms[batch.start :])
        rows, columns = np.divmod(np.flatnonzero(linked), linked.shape[1])  # faster than nonzero
        labels = connected_sets(len(terms), labels[start + rows], labels[start + columns])[labels]
        largest = int(np.bincount(labels).max())
        remedy = "These are connected by their correlations: raise min_corr, or give blocks."
        check_square_limit(largest, "ClusteringLasso", remedy)
        if largest == len(terms):
            break
    return labels
