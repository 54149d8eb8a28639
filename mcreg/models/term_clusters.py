"""The connected sets of a thresholded correlation matrix, found without holding it whole."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from mcreg._types import Floats, Ints
from mcreg.models.arguments import check_square_limit
from mcreg.solver.basis import Spectrum
from mcreg.solver.graphs import connected_sets, sets_of
from mcreg.solver.kernels.control import Control

Between: TypeAlias = Callable[[Ints, Ints], Floats]

_BATCH_CELLS = 2**21


def least_significant(pvalue: float, n_rows: int) -> float:
    """The smallest correlation that passes the two-sided t-test."""
    if pvalue == 0 or n_rows <= 2:
        return math.inf
    from scipy.special import betaincinv

    return math.sqrt(1 - betaincinv((n_rows - 2) / 2, 0.5, pvalue))


def thresholded_spectrum(
    between: Between, blocks: Ints, least: float, control: Control
) -> Spectrum:
    """Of the correlations within `blocks` that reach `least`. A term of block -1 is alone."""

    def thresholded(terms: Ints, others: Ints) -> Floats:
        control.raise_if_stopped()
        part = between(terms, others)
        part[np.abs(part) < least] = 0
        return part

    def with_unit_diagonal(terms: Ints) -> Floats:
        matrix = thresholded(terms, terms)
        np.fill_diagonal(matrix, 1)
        return matrix

    leaders = np.arange(len(blocks))
    for terms in sets_of(blocks + 1)[1:]:
        if len(terms) > 1:
            leaders[terms] = terms[_connect(thresholded, terms)]
    return Spectrum.of(pd.factorize(leaders)[0], with_unit_diagonal, control)


def _connect(between: Between, terms: Ints) -> Ints:
    labels, height = np.arange(len(terms)), max(1, _BATCH_CELLS // len(terms))
    for start in range(0, len(terms), height):
        rows, columns = np.nonzero(between(terms[start : start + height], terms[start:]))
        labels = connected_sets(len(terms), labels[start + rows], labels[start + columns])[labels]
        largest = int(np.bincount(labels).max())
        remedy = "These are connected by their correlations: raise min_corr, or give blocks."
        check_square_limit(largest, "ClusteringLasso", remedy)
        if largest == len(terms):
            break
    return labels
