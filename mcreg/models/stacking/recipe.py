"""A recipe lists the fits of a stack with their weights. Here it is read, written and averaged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mcreg._messages import show
from mcreg.models.stacking.members import MEMBERS, Member
from mcreg.results.record import RECIPE
from mcreg.solver.sample import Sample
from mcreg.solver.solution import Solution
from mcreg.tuning.grid import Setting


@dataclass(frozen=True)
class Part:
    """One fit of a member, with its weight in the stack."""

    member: Member
    setting: Setting
    alpha: float
    weight: float

    def plain(self) -> dict[str, Any]:
        """Its entry in the recipe. Saved models hold these, so later versions must read them."""
        return {
            "member": self.member.name,
            "alpha": self.alpha,
            **self.setting,
            "weight": self.weight,
        }


def as_tuning(parts: Sequence[Part]) -> Setting:
    return {RECIPE: [part.plain() for part in parts]}


def read_recipe(given: Any, n_responses: int) -> list[Part]:
    parts = list(map(_read_part, given)) if isinstance(given, list | tuple) else []
    known = [part for part in parts if part is not None]
    if len(known) < len(parts) or not np.isclose(sum(part.weight for part in known), 1):
        raise ValueError(
            f"recipe must be results.tuning['recipe'] of a stack, unchanged, not {show(given)}."
        )
    if any(part.setting.get("n_clusters", 1) > n_responses for part in known):
        raise ValueError("The recipe is that of a stack with more responses.")
    return known


def _read_part(entry: Any) -> Part | None:
    for member in MEMBERS if isinstance(entry, Mapping) else ():
        fixed = {"l1_ratio": member.l1_ratio, "selection": member.selection}
        numbers = {name: entry.get(name) for name in ("alpha", "weight", *member.extras)}
        is_valid = all(
            isinstance(each, int | float) and 0 <= each < np.inf for each in numbers.values()
        )
        if is_valid and entry == {"member": member.name, **fixed, **numbers}:
            own = {name: entry[name] for name in member.extras}
            return Part(member, fixed | own, entry["alpha"], entry["weight"])
    return None


def average(fits: Sequence[tuple[float, Solution]], whole: Sample) -> Solution:
    """The weighted mean of the fits' parameters. Each fit's terms are the first of `whole`'s."""
    x, y = whole.solution_x, whole.solution_y
    slopes, level = sparse.csc_array((len(x.scale), len(y.scale))), np.zeros(len(y.scale))
    for weight, solution in fits:
        own = solution.slopes()
        level += weight * (solution.level + (x.origin[: own.shape[0]] - solution.x.origin) @ own)
        padded = sparse.csc_array((own.data, own.indices, own.indptr), shape=slopes.shape)
        slopes = sparse.csc_array(slopes + weight * padded)
    slopes.data *= x.scale[slopes.indices] / np.repeat(y.scale, np.diff(slopes.indptr))
    return Solution(
        x,
        y,
        slopes,
        level,
        np.sum([weight * each.auxiliary for weight, each in fits], axis=0),
        converged=all(each.converged for _, each in fits),
        separated=any(each.separated for _, each in fits),
    )
