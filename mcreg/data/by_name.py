"""Arguments that give a value for each response, term or cell, by position or by name."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, show, suggestion
from mcreg._types import Floats
from mcreg.data.columns import LARGEST, SMALLEST
from mcreg.data.design import CONSTANT_NAMES, Design


def is_by_name(values: object) -> bool:
    return isinstance(values, Mapping | pd.Series)


def by_response(values: Any, responses: Sequence[Hashable], argument: str) -> list[Any]:
    """One value for each response, in their order."""
    if is_by_name(values):
        named = _as_dict(values, argument)
        _check_known(named, responses, argument, "response")
        if absent := [response for response in responses if response not in named]:
            raise ValueError(f"{argument} has no value for {listing(absent)}.")
        return [named[response] for response in responses]
    if isinstance(values, str | set | pd.DataFrame) or not np.iterable(values):
        raise TypeError(
            f"{argument} must be one value per response, or a dict by response, not {show(values)}."
        )
    listed = list(values)
    if any(np.iterable(value) and not isinstance(value, str) for value in listed):
        raise ValueError(f"{argument} must be one value per response, not a nested list.")
    if len(listed) != len(responses):
        raise ValueError(
            f"{argument} has {counted(len(listed), 'value')}, but the model has "
            f"{counted(len(responses), 'response')}."
        )
    return listed


def penalty_factors(factors: Any, design: Design) -> Floats:
    """Terms by responses, or one column or one value where they are all alike."""
    if factors is None:
        return np.ones((1, 1))
    if isinstance(factors, pd.DataFrame):
        columns = by_response(dict(factors.items()), design.responses, "penalty_factor")
        table = np.hstack([_by_term_name(column, design) for column in columns])
    elif is_by_name(factors):
        table = _by_term_name(factors, design)
    else:
        table = _by_term_position(_as_factors(factors), design)
    return table[:, :1] if np.all(table == table[:, :1]) else table


def _by_term_name(factors: Any, design: Design) -> Floats:
    named = _as_dict(factors, "penalty_factor")
    positions: dict[Hashable, Sequence[int]] = {term: [j] for j, term in enumerate(design.terms)}
    positions.update(design.factors.items())
    for constant in CONSTANT_NAMES:
        if constant not in positions and np.any(named.pop(constant, 0) != 0):
            raise ValueError("penalty_factor cannot penalize the intercept.")
    _check_known(named, positions, "penalty_factor", "term")
    table = np.ones((len(design.terms), 1))
    # A single dummy's value overrides its factor's.
    for name in sorted(named, key=lambda name: name not in design.factors):
        if np.ndim(named[name]):
            raise ValueError(
                f"penalty_factor has several values for {show(name)}. For one value per cell, "
                "pass a DataFrame of terms by responses."
            )
        table[list(positions[name])] = _as_factors(named[name])
    return table


def _by_term_position(table: Floats, design: Design) -> Floats:
    p, r = len(design.terms), len(design.responses)
    if design.constant_position is not None and table.shape[:1] == (p + 1,):
        table = np.delete(table, design.constant_position, axis=0)
    if table.shape not in ((p,), (p, 1), (p, r)):
        raise ValueError(
            f"penalty_factor has the shape {table.shape}. It takes one value for each of the "
            f"{counted(p, 'term')} besides the intercept, a dict by term, or {p} by {r} values."
        )
    return table.reshape(p, -1)


def _as_factors(values: Any) -> Floats:
    try:
        table = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"penalty_factor must hold numbers, not {show(values)}.") from error
    if not (valid := (table == 0) | ((table >= SMALLEST) & (table <= LARGEST))).all():
        raise ValueError(
            f"penalty_factor must be 0 or a positive number from {SMALLEST:g} to {LARGEST:g}, "
            f"not {table[~valid].flat[0]}."
        )
    return table


def _as_dict(values: Any, argument: str) -> dict[Hashable, Any]:
    named = dict(values.items())
    if len(named) < len(values):
        repeated = values.index[values.index.duplicated()]
        raise ValueError(f"{argument} names {listing(repeated)} more than once.")
    return named


def _check_known(
    names: Iterable[Hashable], known: Iterable[Hashable], argument: str, noun: str
) -> None:
    options = dict.fromkeys(known)
    for name in names:
        if name not in options:
            raise ValueError(
                f"{argument} names {show(name)}, which is not a {noun}. {suggestion(name, options)}"
            )
