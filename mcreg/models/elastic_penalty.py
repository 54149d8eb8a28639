"""The elastic-net penalty, and the candidates for its tuning arguments."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mcreg._arguments import one_of
from mcreg._types import Floats
from mcreg.models.candidates import LARGEST_STRENGTH, candidates, number_candidates
from mcreg.models.learned.first_stage import INITIAL
from mcreg.solver.penalties import ElasticPenalty, Selection
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.sample import Sample
from mcreg.tuning.grid import Axis, Setting

_L1_RATIOS = (1.0, 0.9, 0.5, 0.1)


def l1_ratio_axis(l1_ratio: Any) -> Axis:
    given = _L1_RATIOS if l1_ratio is None else l1_ratio
    return Axis(number_candidates(given, "l1_ratio", 1))


def selection_axis(selection: Any, options: Sequence[Selection], factor: Floats) -> Axis:
    by_cell = factor.shape[1] > 1
    if selection is None:
        return Axis(["separate"] if by_cell else options)
    values = candidates(selection, "selection", partial(one_of, name="selection", options=options))
    if by_cell and values != ["separate"]:
        raise ValueError(
            "A penalty_factor for each cell needs selection='separate'. The other selections "
            "take one value per term."
        )
    return Axis(values)


def initial_axis(initial_alpha: Any, is_adaptive: bool) -> dict[str, Axis]:
    """The axis of the first stage's alpha, if there are two stages."""
    if not is_adaptive:
        if initial_alpha is not None:
            raise ValueError(
                f"{INITIAL} is for a first stage, and needs a model with adaptive=True."
            )
        return {}
    if initial_alpha is None:
        return {INITIAL: Axis([None])}
    return {INITIAL: Axis(number_candidates(initial_alpha, INITIAL, LARGEST_STRENGTH))}


def elastic_problem(
    sample: Sample, setting: Setting, factor: Floats, variants: tuple[Fusion, ...]
) -> Problem:
    """The elastic net's problem at one setting. A dict in that has a value for each response.

    `factor` has the (p, 1) or (p, r) penalty factors of the given terms, before any expansion.
    """
    factor = sample.data.schema.penalty_factors(factor)
    l1_ratio = _per_response(setting["l1_ratio"])
    alpha = setting.get("alpha")
    strength = _per_response(alpha if isinstance(alpha, dict) else 1.0)
    l1, l2 = strength * l1_ratio, strength * (1 - l1_ratio)
    return Problem(sample, ElasticPenalty(setting["selection"], factor, l1, l2), variants)


def _per_response(value: float | dict[Any, float]) -> Floats:
    return np.array(list(value.values()) if isinstance(value, dict) else [value])
