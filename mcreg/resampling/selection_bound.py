"""Shah and Samworth's (2013) bound on the false selections of stability selection.

Each of 2n halves keeps q of p terms. Of the terms that a half keeps with a chance of at most q / p,
the bound says how many will reach a cut-off, on average. It assumes that the counts of halves, and
of pairs of halves, that keep such a term have r-concave distributions, for r = -1/4 and -1/2.
For a cut-off of c halves, and D the `largest_tail`, the bound is

    p · min(D(q / p, c, 2n, -1/4), D((q / p)², c - n, n, -1/2)).
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

# A term without an effect that correlates with a true one is kept more often than the bound
# assumes. A high cut-off and a reserve kept such terms in check in simulation, and found more true
# ones than lower cut-offs: see benchmarks/selections.py.
_CUT_OFF, _RESERVE = 0.95, 0.6
_GRID, _ZOOMS = 200, 3


class Plan(NamedTuple):
    q: int  # how many terms each half keeps
    least_count: int  # how many halves must keep a term to select it
    bound: float  # Shah and Samworth's, at most 1 - _RESERVE of `expected_false`
    expected_false: float


def plan_selection(expected_false: float, p: int, n_pairs: int, most_kept: int) -> Plan:
    """The largest q whose bound is low enough at `_CUT_OFF`, then the lowest cut-off for that q."""

    def keeps(q: int, count: int) -> bool:
        return false_selections(q, p, count, n_pairs) <= (1 - _RESERVE) * expected_false

    usual, counts = round(_CUT_OFF * 2 * n_pairs), range(n_pairs + 1, 2 * n_pairs + 1)
    q = max(bisect_left(range(1, most_kept + 1), True, key=lambda q: not keeps(q, usual)), 1)
    if not keeps(q, counts[-1]):
        least = false_selections(1, p, counts[-1], n_pairs) / (1 - _RESERVE)
        raise ValueError(
            f"expected_false={expected_false:g} is too few: with {p:,} penalized terms and "
            f"n={n_pairs}, the least that can be promised is {least:.2g}. Raise either."
        )
    count = counts[bisect_left(counts, True, key=lambda count: keeps(q, count))]
    return Plan(q, count, false_selections(q, p, count, n_pairs), expected_false)


def false_selections(q: int, p: int, least_count: int, n_pairs: int) -> float:
    """Bound the expected number of false terms that `least_count` of the halves keep."""
    chance = q / p
    in_halves = largest_tail(chance, least_count, 2 * n_pairs, -1 / 4)
    in_pairs = largest_tail(chance**2, least_count - n_pairs, n_pairs, -1 / 2)
    return p * min(in_halves, in_pairs)


def largest_tail(chance: float, least: int, trials: int, r: float) -> float:
    """The most that P(X >= least) can be, for an r-concave X on 0..trials with a mean of at most
    `chance * trials`.

    At the extreme, P(X = i) is proportional to (a + i)^(1/r) up to some k, and one more point at
    k + 1 makes up the mean. Each a has one such k, so this searches over a.
    """
    mean, counts = chance * trials, np.arange(trials + 1)
    if least <= 2 * mean:  # that form holds only further out
        return 1.0
    low, high, largest = np.log(1e-8), np.log(1e8), 0.0
    for _ in range(_ZOOMS + 1):
        logs = np.linspace(low, high, _GRID)
        masses = (1 + counts / np.exp(logs)[:, None]) ** (1 / r)
        totals, moments = np.cumsum(masses, axis=1), np.cumsum(masses * counts, axis=1)
        k = np.sum(moments <= mean * totals, axis=1) - 1
        total, moment = totals[np.arange(_GRID), k], moments[np.arange(_GRID), k]
        last = np.where(k < trials, (mean * total - moment) / (k + 1 - mean), 0)
        tails = np.where(k + 1 >= least, 1 - totals[:, least - 1] / (total + last), 0)
        best = int(np.argmax(tails))
        largest = max(largest, float(tails[best]))
        low, high = logs[max(best - 1, 0)], logs[min(best + 1, _GRID - 1)]
    return largest
