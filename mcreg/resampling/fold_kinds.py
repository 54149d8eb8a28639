"""Tells folds that treat all rows alike from those that may keep a time order or groups."""

import re
from numbers import Integral
from typing import Any

import numpy as np

from mcreg.tuning.splits import is_splitter

# scikit-learn's splitters that know nothing of time or groups.
_PLAIN_SPLITTERS = re.compile(r"(Repeated)?(Stratified)?(KFold|ShuffleSplit)|Leave(One|P)Out")


def treats_rows_alike(cv: Any) -> bool:
    return isinstance(cv, Integral) or bool(_PLAIN_SPLITTERS.fullmatch(type(cv).__name__))


def structured_folds(cv: Any, keeps_groups: bool) -> str | None:
    """A phrase for the `cv` of a `FitCall`, if its folds may keep a time order or groups.

    It is None for a splitter by row groups, if the outer folds keep those groups too.
    """
    if cv is None or treats_rows_alike(cv) or (keeps_groups and "Group" in type(cv).__name__):
        return None
    if is_splitter(cv):
        name = type(cv).__name__
        return "a splitter" if name.startswith("_") else f"the folds of a {name}"
    return "fold labels" if len(np.unique(cv)) < len(cv) else None
