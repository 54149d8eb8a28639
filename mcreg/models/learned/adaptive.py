"""The adaptive weights of Huling, Lundine and Leonard."""

import numpy as np

from mcreg._types import Floats
from mcreg.solver.sample import Sample
from mcreg.solver.structured import Structure
from mcreg.solver.unpenalized import marginal_fits, unpenalized_fit
from mcreg.tuning.taylor.sample import TaylorSample

# A smaller estimate counts as this share of a standardized coefficient, which caps its weight.
_LEAST_SIZE = 1e-8
_MOST_WEIGHTS = 2**28
_LARGEST_WEIGHT = 1e80


def adaptive_weights(
    sample: Sample, structure: Structure, power: float, is_marginal: bool
) -> tuple[Floats, Floats, Floats]:
    """(p, v), (p, groups) and (p, pairs) weights: a first estimate's sizes to the -power."""
    if sample.n_terms * len(structure.pairs) > _MOST_WEIGHTS:
        raise ValueError(
            f"adaptive=True needs a weight for each of {sample.n_terms:,} terms and "
            f"{len(structure.pairs):,} fused pairs, and the limit is {_MOST_WEIGHTS:,} in all. "
            "Fuse fewer pairs."
        )
    estimate = marginal_fits if is_marginal else unpenalized_fit
    first = sample.learned(("first estimate", is_marginal), lambda: estimate(sample))
    unit = sample.y.typical_spread if sample.families.all_linear else 1.0
    least = _LEAST_SIZE * unit / np.where(sample.x.spread > 0, sample.x.spread, 1)[:, None]

    def weigh(sizes: Floats) -> Floats:
        sizes = np.maximum(sizes, least)
        with np.errstate(over="ignore", under="ignore"):
            return np.clip(sizes**-power, 1 / _LARGEST_WEIGHT, _LARGEST_WEIGHT)

    ends, others = structure.pairs.T
    return (
        weigh(np.abs(first)),
        weigh(np.sqrt(np.asarray(structure.membership @ first.T**2)).T),
        weigh(np.abs(first[:, ends] - first[:, others])),
    )


def lacks_rows(sample: Sample) -> bool:
    """Whether some response has too few rows for the unpenalized fit."""
    data, rows = sample.data, sample.rows
    if not len(rows):  # they are known only by their sums
        counts = sample.sums.tally.count if isinstance(sample, TaylorSample) else sample.n_rows
        return bool(np.min(counts) <= sample.n_terms)
    distinct = rows[np.unique(data.rows[rows], return_index=True)[1]]  # a resample repeats rows
    return bool(data.n_observed(distinct).min() <= sample.n_terms)
