"""What the Clustering Lasso says of large clusters: that they are slow, or held by chance."""

import math
from dataclasses import replace

import numpy as np

from mcreg._types import Ints
from mcreg.models.learned.term_clusters import REMEDY, TermLinks, chance_of_link, least_significant
from mcreg.solver.spectrum import Root

_SLOW_SIZE = 4000  # of a cluster, for one decomposition
_LONG_CHAIN = 100  # a smaller cluster can still be read, and plotted whole
_RARE_LINKS = 0.1  # by chance, for each term; they leave only tiny clusters


def slow_decompositions(sizes: Ints, count: int) -> str | None:
    """A warning, if it takes long to decompose clusters of these sizes so many times."""
    if count * np.sum(sizes.astype(float) ** 3) < _SLOW_SIZE**3:
        return None
    times = f", up to {count} times in this search" * (count > 1)
    return (
        f"ClusteringLasso will be slow: it decomposes a cluster of {sizes.max():,} terms{times}. "
        f"That takes seconds for {_SLOW_SIZE:,} terms, and grows with the cube of their number. "
        f"{REMEDY}"
    )


def is_chained(labels: Ints, n_terms: int) -> bool:
    """Whether one long cluster holds most of so many terms."""
    largest = int(np.bincount(labels).max())
    return largest >= _LONG_CHAIN and 2 * largest > n_terms


def chain_advice(links: TermLinks, basis: Root, n_rows: int) -> tuple[str, bool]:
    """What to do about such a cluster, and whether chance may be all that holds it."""
    largest, p = int(np.bincount(basis.labels).max()), basis.n_candidates
    chain = f"have chained {largest:,} of {p:,} terms into one cluster."
    n_links = (largest - 1) * chance_of_link(links.least, n_rows)
    safe = math.ceil(100 * least_significant(_RARE_LINKS / largest, n_rows)) / 100
    # A random graph has a giant component once its nodes have more than one link on average.
    if n_links <= 1 or 2 * np.bincount(replace(links, least=safe).clusters()).max() > p:
        return f"Correlations {chain} To split it, give blocks or raise min_corr.", False
    advice = (
        f"Chance correlations {chain} In {n_rows:,} rows, chance alone links each term to about "
        f"{n_links:,.0f} of the others. Give blocks, or a min_corr of at least {safe:g}."
    )
    return advice, True
