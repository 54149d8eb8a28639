"""Deals rows into folds so that rare kinds of row are spread over them."""

import numpy as np

from mcreg._types import Bools, Ints
from mcreg.data.dataset import Dataset
from mcreg.families import Ordinal


def rare_kinds(data: Dataset) -> Bools:
    """(n, kinds) marks the rows of each rare level, and of each mostly missing response."""
    used, endog = np.broadcast_to(data.weights > 0, data.endog.shape), data.net_endog
    low, high = data.families.bounds
    # A response has nothing to fit without some cells off each of its bounds.
    kinds = [(used & (endog != bound))[:, np.isfinite(bound)] for bound in (low, high)]
    for k, family in enumerate(data.families):
        if isinstance(family, Ordinal):
            kinds.append(used[:, [k]] & (endog[:, [k]] == family.values))
    table = np.hstack([*kinds, used[:, np.isinf(low) & np.isinf(high)]])
    return table[:, 2 * table.sum(axis=0) <= len(table)]


def deal(kinds: Bools, n_folds: int, rng: np.random.Generator) -> Ints:
    """A fold for each row. Sizes differ by one at most.

    The kind with the fewest rows left goes first, to the folds that have the fewest of it: the
    iterative stratification of Sechidis, Tsoumakas and Vlahavas (2011).
    """
    n_rows = len(kinds)
    rank = rng.permutation(n_rows)
    if not kinds.any():
        return rank % n_folds
    kinds = kinds[np.argsort(rank)]
    folds = np.full(n_rows, -1)
    room = np.bincount(np.arange(n_rows) % n_folds)
    left = kinds.sum(axis=0)
    # Chance settles ties between kinds, so that the order of the responses does not.
    luck = rng.random(n_rows)
    tie_break = np.array([luck[kind].sum() for kind in kinds.T]) / (left + 1)
    while left.any():
        kind = kinds[:, np.argmin(np.where(left > 0, left + tie_break, np.inf))]
        rows = np.flatnonzero(kind & (folds < 0))
        held = np.bincount(folds[kind & (folds >= 0)], minlength=n_folds)
        folds[rows] = _emptiest(held, room, len(rows))
        room -= np.bincount(folds[rows], minlength=n_folds)
        left -= kinds[rows].sum(axis=0)
    folds[folds < 0] = np.repeat(np.arange(n_folds), room)
    return folds[rank]


def _emptiest(held: Ints, room: Ints, count: int) -> Ints:
    """A fold for each of `count` rows in turn: the one that holds fewest, then the roomiest."""
    places = np.minimum(room, count)
    fold = np.repeat(np.arange(len(room)), places)
    turn = np.arange(len(fold)) - np.repeat(np.cumsum(places) - places, places)
    return fold[np.lexsort((turn - room[fold], held[fold] + turn))[:count]]
