"""Default values of alpha, and the steps that lead to given ones.

Default values are rungs of one ladder, `unit * 10 ** (i / 20)`. On standardized data the unit is
a power of ten, so the grid of a search, the paths of its folds and the final fit share their steps.
"""

import math

import numpy as np

from mcreg._types import Floats
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample

_RUNGS_PER_DECADE = 20
# The way to a smaller alpha, such as 0, ends with a jump from this share of the unit.
_LOWEST_RUNG = 1e-5
# With more terms, the dense fits at the far end would take most of a path's time and memory.
_MANY_TERMS = 10_000


def ladder(unit: float, below: float, down_to: float, stride: int) -> Floats:
    """Every `stride`-th rung that is under `below` and not under `down_to`, descending."""
    if not 0 < down_to < below:
        return np.empty(0)
    top, bottom = (_RUNGS_PER_DECADE * math.log10(end / unit) for end in (below, down_to))
    indices = range(math.ceil(top - 1e-6) - 1, math.ceil(bottom - 1e-6) - 1, -1)
    return np.array([unit * 10 ** (i / _RUNGS_PER_DECADE) for i in indices if i % stride == 0])


def entry_ratio(problem: Problem) -> float:
    """The alpha at which typical coefficients enter, over that of the first; 1 if all are alike."""
    ratio, y = _term_entry_ratio(problem), problem.sample.y
    if problem.precision:  # which weighs a response down by its variance: the widest enters last
        ratio *= float(y.spread[y.varying].min() / y.spread.max())
    return ratio


def _term_entry_ratio(problem: Problem) -> float:
    """The part of `entry_ratio` that comes from unlike terms.

    A term enters in proportion to its spread over its penalty's weight. One that stands out is
    followed by a long flat stretch, which must not be taken for the end of the path. The others
    are the median term, and every term that correlates with a response by more than chance.
    """
    sample = problem.sample
    spread = sample.x.spread
    readiness = spread / problem.penalty.term_weights
    if len(terms := np.flatnonzero(readiness)) == 0 or np.ptp(readiness[terms]) == 0:
        return 1.0
    readiness = readiness[terms]
    scores = sample.null_scores
    correlation = np.abs(scores / sample.y.spread[sample.y.varying]).max(axis=1)[terms]
    correlation /= spread[terms]
    chance = min(math.sqrt(2 * math.log(scores.size) / sample.n_rows), correlation.max())
    slowest = min(np.median(readiness), readiness[correlation >= chance].min())
    return min(float(slowest / readiness[np.argmax(readiness * correlation)]), 1.0)


def path_depth(sample: Sample) -> float:
    """The last alpha of a default path, as a share of the first."""
    return 1e-4 if sample.n_terms < sample.n_rows and sample.n_terms <= _MANY_TERMS else 1e-2


def default_alphas(problem: Problem, top: float, depth: float) -> Floats:
    """The rungs from `top`, which empties the model, to `depth` times where typical terms enter."""
    unit = problem.sample.alpha_unit
    if top == 0:  # nothing is penalized, or nothing can enter: all values fit the same
        return np.array([unit])
    counts_clusters = any(isinstance(each.clusters, int) for each in problem.variants)
    stride = 2 if counts_clusters or problem.estimates_clusters or problem.precision else 1
    bottom = depth * top * problem.penalty.sparse_share * entry_ratio(problem)
    return np.append(top, ladder(unit, top, bottom, stride))


def waypoints(problem: Problem, alphas: Floats, below: float) -> Floats:
    """The further alphas that lead from a solution at `below` to the descending `alphas`.

    Estimated clusters pass through the default path, on which their result depends. A convex
    problem only needs a few warm starts on the way to its first alpha. An estimated precision
    starts every alpha from the null fit.
    """
    unit = problem.sample.alpha_unit
    lowest = _LOWEST_RUNG * unit
    if problem.estimates_clusters:
        return ladder(unit, below, max(alphas[-1], lowest), stride=2)
    if problem.precision:
        return np.array([np.inf])
    return ladder(unit, below, max(1.5 * alphas[0], lowest), stride=4)
