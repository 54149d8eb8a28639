"""A summary's one table of coefficients, in which the columns of a formula's term stay together."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from mcreg.data.schema import INTERCEPT, Schema
from mcreg.results.record import Record
from mcreg.results.summary.phrases import by_response
from mcreg.results.summary.table import INDENT, Table, rounded

ZERO = "."
# The table has about so many cells, within these bounds on its terms.
_CELLS, _LEAST_TERMS, _MOST_TERMS = 1000, 6, 60
_MOST_LEVELS = 12  # a larger factor shows only its strongest


def coefficient_table(record: Record) -> Table:
    schema, shown = record.schema, record.shown
    used = record.by_strength(shown).tolist()
    most = min(max(_CELLS // len(shown), _LEAST_TERMS), _MOST_TERMS)
    slopes = record.solution.slopes()[:, shown].tocsr()
    rows = []
    if schema.intercept:
        values, is_ordinal = record.intercepts(), schema.families.is_ordinal
        rows.append([INTERCEPT, *("" if is_ordinal[k] else rounded(values[k]) for k in shown)])
    for label, j in _labels(schema, used[:most]):
        values = np.empty(0) if j is None else slopes[[j]].toarray()[0]
        rows.append([label, *(rounded(value) if value else ZERO for value in values)])
    title = "Coefficients"
    if len(used) > most:
        title += f": the {most} strongest of {len(used):,} terms used"
    return by_response(record, title, [""], rows)


def _labels(schema: Schema, strongest: list[int]) -> Iterator[tuple[str, int | None]]:
    """Each row's label and term. A factor's heading has no term."""
    names, levels = list(map(str, schema.terms)), _levels(schema)
    wholes, members = _wholes(schema), defaultdict(list)
    for j, whole in enumerate(wholes):
        members[whole].append(j)
    for whole in dict.fromkeys(wholes[j] for j in strongest):
        own = members[whole]
        coding = _dummy_coding(str(whole), levels.get(whole, []), [names[j] for j in own])
        if coding is None:  # other contrasts, splines and products keep their columns' names
            yield from ((names[j], j) for j in own if j in strongest)
            continue
        heading, labels = coding
        yield heading, None
        for label, j in zip(labels, own, strict=True):
            if j in strongest or len(own) <= _MOST_LEVELS:
                yield INDENT + label, j


def _dummy_coding(factor: str, levels: list[str], names: list[str]) -> tuple[str, list[str]] | None:
    """The factor's heading and the level of each column, if these columns are its dummies."""
    if names == [f"{factor}[{level}]" for level in levels]:
        return factor, levels
    coded = {f"{factor}[T.{level}]": level for level in levels}
    if len(names) + 1 != len(coded) or not coded.keys() >= set(names):
        return None
    labels = [coded.pop(name) for name in names]
    return f"{factor} (reference: {coded.popitem()[1]})", labels


def _levels(schema: Schema) -> dict[Hashable, list[str]]:
    """Those of each factor of the formula, as it is written. Any other has none."""
    if (evaluator := getattr(schema.encoder, "evaluator", None)) is None:
        return {}
    written, levels = evaluator.calculation.renaming.written, evaluator.encoding.levels
    return {name: list(map(str, levels.get(code, []))) for code, name in written.items()}


def _wholes(schema: Schema) -> list[Hashable]:
    """What each term is part of. It goes by names, since a saved model has nothing else."""
    wholes: list[Hashable] = list(range(len(schema.terms)))
    if factors := "|".join(map(re.escape, map(str, _levels(schema)))):
        subscript = re.compile(rf"({factors})\[.*?\](?=:(?:{factors})|$)")
        encoder: Any = schema.encoder
        for j in np.flatnonzero(~encoder.is_plain).tolist():
            if "[" in (name := str(schema.terms[j])):
                wholes[j] = subscript.sub(r"\1", name)
    if (expansion := schema.expansion) is not None:
        for j, (first, second) in enumerate(expansion.parents.tolist(), expansion.n_given):
            if first == second:  # a curve goes with its line
                wholes[j] = wholes[first]
    return wholes
