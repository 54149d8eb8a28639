"""The elastic-net penalty, as `ElasticNet` and `MCEN` share it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mcreg._arguments import one_of
from mcreg._types import Floats
from mcreg.models.candidates import LARGEST_STRENGTH, candidates, number_candidates
from mcreg.models.learned.first_stage import INITIAL
from mcreg.solver.penalties import ElasticPenalty, Selection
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


def adaptive_notes(setting: Setting) -> list[str]:
    note = (
        f"Adaptive: a first stage at {INITIAL} chose the terms that may enter, and each is "
        "penalized in inverse proportion to its size there."
    )
    return [note] * (INITIAL in setting)


def elastic_penalty(setting: Setting, factor: Floats) -> ElasticPenalty:
    """The penalty of a setting, in which a dict has a value for each response in order."""
    l1_ratio = _per_response(setting["l1_ratio"])
    alpha = setting.get("alpha")
    strength = _per_response(alpha if isinstance(alpha, dict) else 1.0)
    return ElasticPenalty(
        setting["selection"], factor, strength * l1_ratio, strength * (1 - l1_ratio)
    )


def _per_response(value: float | dict[Any, float]) -> Floats:
    return np.array(list(value.values()) if isinstance(value, dict) else [value])
