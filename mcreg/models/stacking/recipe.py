"""A recipe lists the fits of a stack with their weights. Here they are fitted and averaged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from mcreg._messages import show
from mcreg.models.stacking.members import MEMBERS, Member
from mcreg.solver.sample import Sample
from mcreg.solver.solution import Solution
from mcreg.tuning.grid import Setting

_NOT_SETTING = "member", "alpha", "weight"


@dataclass(frozen=True)
class Part:
    """One fit of a member."""

    member: Member
    setting: Setting
    alpha: float
    weight: float

    def plain(self) -> dict[str, Any]:
        """As `tuning` has it. Saved models hold this form, so later versions must read it."""
        return {
            "member": self.member.name,
            "alpha": self.alpha,
            **self.setting,
            "weight": self.weight,
        }


def read_recipe(given: Any, n_responses: int) -> list[Part]:
    def is_part(entry: Any) -> bool:
        if not isinstance(entry, Mapping) or str(entry.get("member")) not in MEMBERS:
            return False
        numbers = entry.keys() - {"member", "selection"}
        return entry.keys() == {*_NOT_SETTING, *MEMBERS[entry["member"]].arguments} and all(
            isinstance(entry[name], Real) and entry[name] >= 0 for name in numbers
        )

    is_recipe = isinstance(given, list | tuple) and all(map(is_part, given))
    if not (is_recipe and np.isclose(sum(entry["weight"] for entry in given), 1)):
        raise ValueError(
            f"recipe must be results.tuning['recipe'] of a stack, unchanged, not {show(given)}."
        )
    if any(entry.get("n_clusters", 1) > n_responses for entry in given):
        raise ValueError("The recipe is that of a stack with more responses.")
    return [
        Part(
            MEMBERS[entry["member"]],
            {name: value for name, value in entry.items() if name not in _NOT_SETTING},
            entry["alpha"],
            entry["weight"],
        )
        for entry in given
    ]


def average(fits: Sequence[tuple[float, Solution]], whole: Sample) -> Solution:
    """The weighted mean of the fits' linear predictors. Each has the first of the `whole`'s terms."""
    x, y = whole.solution_x, whole.solution_y
    slopes, level = sparse.csc_array((len(x.scale), len(y.scale))), np.zeros(len(y.scale))
    for weight, solution in fits:
        own = solution.slopes()
        level += weight * (solution.level + (x.origin[: own.shape[0]] - solution.x.origin) @ own)
        own.resize(slopes.shape)
        slopes = sparse.csc_array(slopes + weight * own)
    slopes.data *= x.scale[slopes.indices] / np.repeat(y.scale, np.diff(slopes.indptr))
    return Solution(
        x,
        y,
        slopes,
        level,
        converged=all(each.converged for _, each in fits),
        separated=any(each.separated for _, each in fits),
    )
