"""The connected sets of a thresholded correlation matrix, found without holding it whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from mcreg._batches import batches
from mcreg._graphs import LEAST_CORRELATION, connected_sets, sets_of
from mcreg._types import Floats, Ints
from mcreg.data.diagnostics.limits import check_square_limit
from mcreg.solver.kernels.control import Control
from mcreg.solver.spectrum import Spectrum

Between: TypeAlias = Callable[[Ints, Ints], Floats]

REMEDY = "Keep fewer terms with screen=, split them with blocks=, or raise min_corr."


def least_significant(pvalue: float, n_rows: int) -> float:
    """The smallest correlation that passes the two-sided t-test."""
    if pvalue == 0 or n_rows <= 2:
        return math.inf
    from scipy.special import betaincinv

    return math.sqrt(1 - betaincinv((n_rows - 2) / 2, 0.5, pvalue))


def chance_of_link(least: float, n_rows: int) -> float:
    """How often two independent normal terms have a correlation of at least this size."""
    from scipy.special import betainc

    return float(betainc((n_rows - 2) / 2, 0.5, 1 - least**2))


@dataclass(frozen=True)
class TermLinks:
    """The correlations within `blocks` that reach `least`. Block -1 has none."""

    between: Between
    blocks: Ints
    least: float
    control: Control

    def clusters(self) -> Ints:
        """Label the connected sets from 0, by first appearance."""
        leaders = np.arange(len(self.blocks))
        for terms in sets_of(self.blocks + 1)[1:]:
            if len(terms) > 1:
                leaders[terms] = terms[self._connect(terms)]
        return pd.factorize(leaders)[0]

    def spectrum(self, clusters: Ints) -> Spectrum:
        return Spectrum.of(clusters, self._thresholded, self.control)

    @property
    def _threshold(self) -> float:
        return max(self.least, LEAST_CORRELATION)

    def _thresholded(self, terms: Ints) -> Floats:
        matrix = self.between(terms, terms)
        matrix[np.abs(matrix) < self._threshold] = 0
        np.fill_diagonal(matrix, 1)
        return matrix

    def _connect(self, terms: Ints) -> Ints:
        """Label the connected sets among these terms, from a few rows of the matrix at a time."""
        labels = np.arange(len(terms))
        for batch in batches(len(terms), len(terms), scale=2):
            self.control.raise_if_stopped()
            start, part = batch.start, self.between(terms[batch], terms[batch.start :])
            links = np.flatnonzero(np.abs(part, out=part) >= self._threshold)
            rows, columns = np.divmod(links, part.shape[1])  # faster than nonzero
            ends = labels[start + rows], labels[start + columns]
            labels = connected_sets(len(terms), *ends)[labels]
            largest = int(np.bincount(labels).max())
            remedy = f"These are connected by their correlations. {REMEDY}"
            check_square_limit(largest, "ClusteringLasso", remedy)
            if largest == len(terms):
                break
        return labels
