"""Arguments that give a value for each response or term, by position or by name."""

from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, listing, show, suggestion
from mcreg._types import Ints
from mcreg.data.dataset import CONSTANT_NAMES, Dataset
from mcreg.data.diagnostics.text import warn_of_spellings


def is_by_name(values: object) -> bool:
    return isinstance(values, Mapping | pd.Series)


def is_list(value: object) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes)


def as_names(given: Any, known: Container[Hashable]) -> Iterable[Any]:
    """Read one name or several as several. A tuple is one name if it is `known` as such."""
    is_one = not is_list(given) or (isinstance(given, tuple) and given in known)
    return [given] if is_one else given


def by_response(values: Any, responses: Sequence[Hashable], argument: str) -> list[Any]:
    """One value for each response, in their order."""
    if is_by_name(values):
        named = as_dict(values, argument)
        if named.keys().isdisjoint(responses) and any(isinstance(v, list) for v in named.values()):
            raise ValueError(f"{argument} must go from each response to its value, not to a list.")
        check_known(named, responses, argument, "response")
        if absent := [response for response in responses if response not in named]:
            raise ValueError(f"{argument} has no value for {listing(absent)}.")
        return [named[response] for response in responses]
    listed = _as_list(values, argument, "response")
    _check_length(listed, responses, argument, "response")
    return listed


def label_codes(
    labels: Sequence[Any], names: Sequence[Hashable], argument: str, remedy: str = ""
) -> Ints:
    """Number the labels of these names from 0, by first appearance."""
    for name, label in zip(names, labels, strict=True):
        if not pd.api.types.is_scalar(label) or pd.isna(label):
            fault = f"{argument} has {show(label)} for {show(name)}, not a label."
            raise ValueError(f"{fault} {remedy}".rstrip())
    warn_of_spellings(labels, f"{argument} has labels")
    return pd.factorize(np.array(labels, dtype=object))[0]


def term_labels(
    labels: Any, data: Dataset, argument: str, may_omit: bool = False
) -> tuple[Ints, list[Hashable]]:
    """Read a label for each term, from a list or a dict. Return (p,) codes, and their labels.

    With `may_omit`, a term that a dict leaves out has a code of its own, and its name for a label.
    """
    terms = data.schema.terms
    if is_by_name(labels):
        named = as_dict(labels, argument)
        if any(map(is_list, named.values())):
            raise ValueError(f"{argument} must go from each term to its label, not to a list.")
        for constant in intercept_names(data):
            named.pop(constant, None)
        found = {j: label for at, label in term_positions(named, data, argument) for j in at}
        if not may_omit and (absent := [term for j, term in enumerate(terms) if j not in found]):
            raise ValueError(f"{argument} has no value for {listing(absent)}.")
    else:
        listed = _as_list(labels, argument, "term")
        if data.constant_position is not None and len(listed) == len(terms) + 1:
            del listed[data.constant_position]
        _check_length(listed, terms, argument, "term")
        found = dict(enumerate(listed))
    codes, at = -1 - np.arange(len(terms)), sorted(found)
    codes[at] = label_codes([found[j] for j in at], [terms[j] for j in at], argument)
    codes = pd.factorize(codes)[0]
    firsts = np.unique(codes, return_index=True)[1].tolist()
    return codes, [found.get(j, terms[j]) for j in firsts]


def named_terms(names: Any, data: Dataset, argument: str) -> list[Sequence[int]]:
    """The positions of the terms that each name stands for. The intercept's name is skipped."""
    listed = list(names) if is_list(names) else [names]
    are_names = all(isinstance(each, Hashable) for each in listed)
    if not are_names or isinstance(names, Mapping) or any(map(pd.api.types.is_bool, listed)):
        raise TypeError(f"{argument} must be a list of the names of terms, not {show(names)}.")
    constants = intercept_names(data) if data.schema.intercept else []
    named = dict.fromkeys(name for name in listed if name not in constants)
    return [at for at, _ in term_positions(named, data, argument)]


def _as_list(values: Any, argument: str, noun: str) -> list[Any]:
    if isinstance(values, str | set | frozenset | pd.DataFrame) or not np.iterable(values):
        raise TypeError(
            f"{argument} must be one value per {noun}, or a dict by {noun}, not {show(values)}."
        )
    listed = list(values)
    if any(map(is_list, listed)):
        raise ValueError(f"{argument} must be one value per {noun}, not a nested list.")
    return listed


def _check_length(listed: list[Any], names: Sequence[Hashable], argument: str, noun: str) -> None:
    if len(listed) != len(names):
        raise ValueError(
            f"{argument} has {counted(len(listed), 'value')}, but the model has "
            f"{counted(len(names), noun)}."
        )


def intercept_names(data: Dataset) -> list[str]:
    return [name for name in CONSTANT_NAMES if name not in (*data.schema.terms, *data.dummies)]


def term_positions(
    named: Mapping[Hashable, Any], data: Dataset, argument: str
) -> list[tuple[Sequence[int], Any]]:
    """Each name's terms with its value. A dummy comes after its factor, so as to override it."""
    positions: dict[Hashable, Sequence[int]] = {
        term: [j] for j, term in enumerate(data.schema.terms)
    }
    positions.update(data.dummies.items())
    check_known(named, positions, argument, "term")
    in_order = sorted(named, key=lambda name: name not in data.dummies)
    return [(positions[name], named[name]) for name in in_order]


def as_dict(values: Any, argument: str) -> dict[Hashable, Any]:
    named = dict(values.items())
    if len(named) < len(values):
        repeated = values.index[values.index.duplicated()]
        raise ValueError(f"{argument} names {listing(repeated)} more than once.")
    return named


def check_known(
    names: Iterable[Hashable], known: Iterable[Hashable], argument: str, noun: str
) -> None:
    options = dict.fromkeys(known)
    for name in names:
        if name not in options:
            raise ValueError(
                f"{argument} names {show(name)}, which is not a {noun}. {suggestion(name, options)}"
            )
