"""The candidates for every tuning argument but alpha, and how a default grid grows."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from mcreg._caching import cached_property

Setting: TypeAlias = dict[str, Any]  # one value of each tuning argument

# The nearest setting that lacks some part of the model. One that lacks it already stays as it is.
Baseline: TypeAlias = Callable[[Setting], Setting]
NO_TERMS, NO_FUSION, ONE_CLUSTER = "no terms", "no fusion", "one cluster"


def solver_alpha(tuning: Setting) -> float:
    """An alpha for each response is part of the penalty's weights, and the solver's is then 1."""
    return 1.0 if isinstance(tuning["alpha"], dict) else float(tuning["alpha"])


@dataclass(frozen=True)
class Axis:
    """The candidates for one argument. A default one has `near(best, tried)`, which offers more.

    The values of an axis `of_variants` belong to one `Problem`, and are solved together. A value of
    None is still to be searched for.
    """

    values: Sequence[Any]
    near: Callable[[Any, Sequence[Any]], Iterable[Any]] | None = None
    of_variants: bool = False
    is_count: bool = False  # whether it is the default axis for a number of clusters or groups


@dataclass(frozen=True)
class Grid:
    """All combinations of the axes' values. `simplify` maps settings that fit alike to one.

    The chosen candidate is measured against the `baselines`.
    """

    axes: dict[str, Axis]
    simplify: Callable[[Setting], Setting] = dict
    baselines: Mapping[str, Baseline] = field(default_factory=dict)

    def settings(self) -> list[Setting]:
        combinations = itertools.product(*(axis.values for axis in self.axes.values()))
        return self._new((dict(zip(self.axes, each, strict=True)) for each in combinations), [])

    def varied(self) -> list[str]:
        """The arguments that do not have one value in all settings."""
        first, *others = self.settings()
        return [
            name
            for name in self.axes
            if first[name] is None or any(each[name] != first[name] for each in others)
        ]

    def against(self, baselines: Mapping[str, Baseline]) -> "Grid":
        """The grid with these baselines, unless none of its settings fuses anything."""
        grid = replace(self, baselines=baselines)
        return grid if any(map(grid.is_fused, self.settings())) else self

    def is_fused(self, setting: Setting) -> bool:
        return NO_FUSION in self.baselines and self.baselines[NO_FUSION](setting) != setting

    @cached_property
    def _unmet(self) -> list[Baseline]:
        """The baselines that no candidate belongs to."""
        settings = self.settings()
        return [b for b in self.baselines.values() if all(b(each) != each for each in settings)]

    def outsiders(self) -> list[Setting]:
        """The settings that are scored only for the sake of a baseline."""
        nearest = [baseline(each) for baseline in self._unmet for each in self.settings()]
        return [each for i, each in enumerate(nearest) if each not in nearest[:i]]

    def offers(self, setting: Setting) -> bool:
        """Whether a setting may be chosen, unlike an outsider."""
        return all(baseline(setting) != setting for baseline in self._unmet)

    @property
    def can_grow(self) -> bool:
        return any(axis.near for axis in self.axes.values())

    def around(self, best: Setting, tried: list[Setting]) -> list[Setting]:
        """The untried settings that differ from the best in one value."""
        offers = [
            {**best, name: value}
            for name, axis in self.axes.items()
            if axis.near
            for value in axis.near(best[name], sorted({setting[name] for setting in tried}))
        ]
        return self._new(offers, tried)

    def given_key(self, setting: Setting) -> str:
        """A key that is equal for the settings that differ only along axes that grow."""
        return repr([setting[name] for name, axis in self.axes.items() if not axis.near])

    def recounted(self, setting: Setting, other: Setting) -> Setting:
        """The `setting` with the `other` one's values on the axes that are `is_count`."""
        counts = {name: other[name] for name, axis in self.axes.items() if axis.is_count}
        return setting | counts

    def with_fixed(self, setting: Setting) -> "Grid":
        """The grid with these values too, for the arguments that it has no axis for."""
        fixed = {name: Axis([value]) for name, value in setting.items() if name not in self.axes}
        return replace(self, axes=self.axes | fixed)

    def problem_key(self, setting: Setting) -> str:
        """A key that is equal for the settings that are variants of one problem."""
        return repr([setting[name] for name, axis in self.axes.items() if not axis.of_variants])

    def _new(self, offers: Iterable[Setting], tried: list[Setting]) -> list[Setting]:
        settings = []
        for setting in map(self.simplify, offers):
            if setting not in tried and setting not in settings:
                settings.append(setting)
        return settings


def geometric_axis(
    values: Sequence[float], step: float, lowest: float, highest: float, *, of_variants: bool
) -> Axis:
    """An axis that grows by `step` wherever the best value has no neighbour."""

    def near(best: float, tried: Sequence[float]) -> list[float]:
        return [value for value in (best / step, best * step) if lowest <= value <= highest]

    return Axis(values, near, of_variants)


def stepped_axis(values: Sequence[float], steps: Sequence[float]) -> Axis:
    """An axis of some of the ascending `steps`, which grows to those beside the best."""

    def near(best: float, tried: Sequence[float]) -> Sequence[float]:
        at = steps.index(best)
        return steps[max(at - 1, 0) : at + 2]

    return Axis(values, near)


def count_axis(most: int, *, of_variants: bool) -> Axis:
    """An axis over 1..most. Large counts are thinned, then filled in around the best."""
    thinned = [1, 2, 3, 4, *(6 * 3**i for i in range(most.bit_length()))]
    values = [count for count in thinned if count < most and (count <= 6 or 2 * count <= most)]

    def near(best: int, tried: Sequence[int]) -> list[int]:
        at = tried.index(best)
        neighbours = tried[max(at - 1, 0) : at + 2]
        return [(best + other) // 2 for other in neighbours if abs(best - other) > 1]

    return Axis([*values, most], near, of_variants, is_count=True)
