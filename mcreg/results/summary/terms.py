"""How a summary lists terms: the columns of a factor, spline, product or curve stay together."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from mcreg.data.schema import Schema
from mcreg.results.summary.table import INDENT

# The responses share about so many coefficients, within these bounds for each.
_CELLS, _LEAST_TERMS, _MOST_TERMS = 1000, 6, 60
_MOST_LEVELS = 12  # a larger factor never shows levels that were not selected
_MOST_POOLED = 4  # levels that a heading names as the reference


def most_terms(n_responses: int) -> int:
    return min(max(_CELLS // n_responses, _LEAST_TERMS), _MOST_TERMS)


class TermList:
    """It goes by the columns' names, since a saved model has nothing else."""

    def __init__(self, schema: Schema) -> None:
        self._names, self._levels = list(map(str, schema.terms)), _factor_levels(schema)
        self._wholes = _wholes(schema, self._levels)
        self._members = defaultdict(list)
        for j, whole in enumerate(self._wholes):
            self._members[whole].append(j)

    def rows(
        self, shown: Sequence[int], fitted: Collection[int] | None = None
    ) -> Iterator[tuple[str, int | None]]:
        """Each row's label and term, in the order of `shown`. A factor's heading has no term.

        If only some terms were `fitted`, a factor's other levels are part of its reference.
        """
        for whole in dict.fromkeys(self._wholes[j] for j in shown):
            own = self._members[whole]
            if (levels := self._dummies(whole)) is None:  # other contrasts keep their names
                yield from ((self._names[j], j) for j in own if j in shown)
                continue
            coded = {levels[j] for j in own if fitted is None or j in fitted}
            others = [level for level in self._levels[whole] if level not in coded]
            reference = ", ".join(others) if len(others) <= _MOST_POOLED else "all other levels"
            yield f"{whole}" + f" (reference: {reference})" * bool(others), None
            yield from ((INDENT + levels[j], j) for j in own if j in shown)

    def with_other_levels(self, terms: Sequence[int]) -> list[int]:
        """These terms, and all dummies of their small factors."""
        wholes = {self._wholes[j] for j in terms}
        small = (each for each in wholes if len(self._members[each]) <= _MOST_LEVELS)
        return [*terms, *(j for each in small for j in self._dummies(each) or ())]

    def _dummies(self, whole: Hashable) -> dict[int, str] | None:
        """The level of each of its columns, if those are the dummies of a factor."""
        own, levels = self._members[whole], self._levels.get(whole, [])
        # Without a reference, the names have no "T.".
        mark = {0: "", 1: "T."}.get(len(levels) - len(own))
        coded = {f"{whole}[{mark}{level}]": level for level in levels}
        if mark is None or any(self._names[j] not in coded for j in own):
            return None
        return {j: coded[self._names[j]] for j in own}


def _factor_levels(schema: Schema) -> dict[Hashable, list[str]]:
    """The levels of each factor of the formula, as that is written. A numeric one has none."""
    if (evaluator := getattr(schema.encoder, "evaluator", None)) is None:
        return {}
    written, levels = evaluator.calculation.renaming.written, evaluator.encoding.levels
    return {name: list(map(str, levels.get(code, []))) for code, name in written.items()}


def _wholes(schema: Schema, factors: Collection[Hashable]) -> list[Hashable]:
    """For each column, a key that it shares with the others of its formula's term or its curve."""
    wholes: list[Hashable] = list(range(len(schema.terms)))
    if any_factor := "|".join(re.escape(str(each)) for each in factors):
        subscript = re.compile(rf"({any_factor})\[.*?\](?=:(?:{any_factor})|$)")
        encoder: Any = schema.encoder
        for j in np.flatnonzero(~encoder.is_plain).tolist():
            if "[" in (name := str(schema.terms[j])):
                wholes[j] = subscript.sub(r"\1", name)
    if (expansion := schema.expansion) is not None:
        for j, (first, second) in enumerate(expansion.parents.tolist(), expansion.n_given):
            if first == second:  # a curve goes with its line
                wholes[j] = wholes[first]
    return wholes
