"""Reads the user's groups and pairs of responses, as positions among the responses."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mcreg._messages import listing, show, warn
from mcreg._types import Ints
from mcreg.data.arguments.by_name import (
    as_dict,
    by_response,
    check_known,
    is_by_name,
    is_list,
    label_codes,
)
from mcreg.data.tables.conversion import to_pandas

Groups: TypeAlias = dict[Hashable, Ints]

_FORMS = (
    "one label per response, a dict from a group's name to a list of responses, or a DataFrame "
    "with one row per response and one column per level"
)
_AS_LISTS = "give a dict from each group's name to a list of its responses"


def read_groups(groups: Any, responses: Sequence[Hashable]) -> Groups:
    """Return each group's positions by its name, which for a DataFrame is (level, label)."""
    if hasattr(groups, "columns") and isinstance(levels := to_pandas(groups), pd.DataFrame):
        return _from_levels(levels, responses)
    if isinstance(groups, int | np.integer) and not isinstance(groups, bool):
        raise TypeError(
            f"groups takes {_FORMS}. To derive a number of groups, use fit(n_groups={groups})."
        )
    if is_by_name(groups):
        named = as_dict(groups, "groups")
        if any(map(is_list, named.values())):
            return {name: _members(name, each, responses) for name, each in named.items()}
    elif is_list(groups) and not isinstance(groups, set | frozenset):
        groups = list(groups)
        if any(map(is_list, groups)):
            raise ValueError(
                f"groups is a nested list, which could mean levels or members. It takes {_FORMS}."
            )
    return _from_labels(groups, responses, "groups")


def _from_labels(labels: Any, responses: Sequence[Hashable], argument: str) -> Groups:
    listed = by_response(labels, responses, argument)
    codes = label_codes(listed, responses, argument, f"To leave a response out, {_AS_LISTS}.")
    members = (np.flatnonzero(codes == code) for code in range(codes.max() + 1))
    return {listed[group[0]]: group for group in members}


def _from_levels(levels: pd.DataFrame, responses: Sequence[Hashable]) -> Groups:
    if levels.columns.empty or levels.columns.has_duplicates:
        raise ValueError("groups must have one column per level, each with a name of its own.")
    is_numbered = levels.index.equals(pd.RangeIndex(len(levels)))
    is_positional = is_numbered and set(levels.index) != set(responses)
    groups: Groups = {}
    for level, labels in levels.items():
        given = labels.tolist() if is_positional else labels
        if is_positional and levels.shape[1] > 1:
            _refuse_names(level, labels, responses)
        found = _from_labels(given, responses, f"The level {show(level)} of groups")
        groups |= {(level, label): members for label, members in found.items()}
    if levels.shape[1] > 1 and set(levels.to_numpy(object).flat) == {0, 1}:
        warn(
            "groups holds only zeros and ones. Each column is read as a level, so its zeros form a "
            f"group too. If they mark who is no member, {_AS_LISTS}."
        )
    return groups


def _refuse_names(level: Hashable, labels: "pd.Series[Any]", responses: Sequence[Hashable]) -> None:
    """Refuse a column that seems to name the responses, since its rows may be in another order."""
    names = set(responses)
    n_named = sum(isinstance(label, Hashable) and label in names for label in labels)
    is_text = all(isinstance(label, str) for label in labels)
    if len(labels) > 1 and (2 * n_named > len(labels) or (is_text and labels.is_unique)):
        raise ValueError(
            f"The column {show(level)} of groups seems to name the responses. Make it the index, "
            f"with set_index({show(level)}), using the names {listing(responses)}. For groups "
            f"that overlap, {_AS_LISTS}."
        )


def _members(name: Hashable, members: Any, responses: Sequence[Hashable]) -> Ints:
    subject = f"The group {show(name)} in groups"
    if not is_list(members) or isinstance(members, Mapping):
        raise ValueError(
            f"{subject} is {show(members)}, not a list of responses as the others are."
        )
    positions = _positions(list(members), responses, subject)
    if not len(positions):
        raise ValueError(f"{subject} is empty.")
    distinct, counts = np.unique(positions, return_counts=True)
    if len(repeated := distinct[counts > 1]):
        raise ValueError(f"{subject} names {listing(responses[k] for k in repeated)} twice.")
    return distinct


def _positions(names: list[Any], responses: Sequence[Hashable], subject: str) -> Ints:
    for name in names:
        if not isinstance(name, Hashable):
            raise ValueError(f"{subject} holds {show(name)}, which is not the name of a response.")
    check_known(names, responses, subject, "response")
    position = {response: k for k, response in enumerate(responses)}
    return np.array([position[name] for name in names], dtype=int)


def read_pairs(pairs: Any, responses: Sequence[Hashable]) -> Ints:
    """Return the positions of the distinct pairs, as an (n_pairs, 2) array."""
    if isinstance(pairs, pd.DataFrame):
        pairs = pairs.itertuples(index=False, name=None)
    if not is_list(pairs) or isinstance(pairs, Mapping):
        raise TypeError(
            f"fuse must be 'finest', 'all' or a list of pairs of responses, not {show(pairs)}. "
            "For no fusion, use fit(fusion_ratio=0)."
        )
    names = []
    for pair in pairs:
        if not is_list(pair) or len(two := list(pair)) != 2:
            raise ValueError(
                f"fuse holds {show(pair)}, which is not a pair. It takes a list such as "
                "[('y1', 'y2'), ('y2', 'y3')]."
            )
        names += two
    positions = _positions(names, responses, "fuse").reshape(-1, 2)
    if len(alone := positions[positions[:, 0] == positions[:, 1]]):
        raise ValueError(f"fuse pairs {show(responses[alone[0, 0]])} with itself.")
    return np.unique(np.sort(positions, axis=1), axis=0)
