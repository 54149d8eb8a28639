"""The adaptive weights of Huling, Lundine and Leonard."""

from typing import Any

import numpy as np

from mcreg._arguments import number
from mcreg._messages import show
from mcreg._types import Floats
from mcreg.solver.sample import Sample
from mcreg.solver.structured import Structure
from mcreg.solver.unpenalized import marginal_fits, unpenalized_fit
from mcreg.tuning.taylor.sample import TaylorSample

# A smaller estimate counts as this share of a standardized coefficient, which caps its weight.
_LEAST_SIZE = 1e-8
_MOST_WEIGHTS = 2**28
_LARGEST_WEIGHT = 1e80
_DEFAULT_POWER, _LARGEST_POWER = 0.5, 10


def read_powers(given: Any) -> tuple[float, float]:
    """The argument `adaptive_power`, as one power for groups and one for pairs."""
    given = _DEFAULT_POWER if given is None else given
    is_listed = isinstance(given, tuple | list) or np.ndim(given) == 1
    powers = [
        number(each, "adaptive_power", _LARGEST_POWER)
        for each in (given if is_listed else [given] * 2)
    ]
    if len(powers) != 2:
        raise ValueError(
            "adaptive_power takes one number, or one for the groups and one for the pairs, not "
            f"{show(given)}. It is not searched."
        )
    return powers[0], powers[1]


def adaptive_weights(
    sample: Sample, structure: Structure, powers: tuple[float, float], is_marginal: bool
) -> tuple[Floats, Floats, Floats]:
    """The weights  size ** -power,  from an unpenalized or a marginal first estimate b.

    They are (p, v) for the sizes |b_jk|, (p, groups) for the norm of b_j within each group, and
    (p, pairs) for |b_jk - b_jl|. The last take the second of the `powers`.
    """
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

    def weigh(sizes: Floats, power: float) -> Floats:
        sizes = np.maximum(sizes, least)
        with np.errstate(over="ignore", under="ignore"):
            return np.clip(sizes**-power, 1 / _LARGEST_WEIGHT, _LARGEST_WEIGHT)

    (ends, others), (of_groups, of_pairs) = structure.pairs.T, powers
    return (
        weigh(np.abs(first), of_groups),
        weigh(np.sqrt(np.asarray(structure.membership @ first.T**2)).T, of_groups),
        weigh(np.abs(first[:, ends] - first[:, others]), of_pairs),
    )


def lacks_rows(sample: Sample) -> bool:
    """Whether some response has too few rows for the unpenalized fit."""
    data, rows = sample.data, sample.rows
    if not len(rows):  # they are known only by their sums
        counts = sample.sums.tally.count if isinstance(sample, TaylorSample) else sample.n_rows
        return bool(np.min(counts) <= sample.n_terms)
    distinct = rows[np.unique(data.rows[rows], return_index=True)[1]]  # a resample repeats rows
    return bool(data.n_observed(distinct).min() <= sample.n_terms)
