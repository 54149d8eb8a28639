"""A call of `fit`, kept so that it can be run again on other rows."""

import copy
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._types import Ints
from mcreg.data.dataset import Design
from mcreg.tuning.splits import as_labels, has_pairs, is_splitter, run_splitter, within_usable_rows


class NothingToFit(ValueError):
    """Every response is constant."""


@dataclass(frozen=True)
class Recipe:
    arguments: Mapping[str, Any]
    has_position_pairs: bool = False  # as its folds; they are not kept

    @staticmethod
    def of(given: Mapping[str, Any], design: Design) -> "Recipe":
        """Of a call that ran a search. The caller's later changes cannot reach it."""
        arguments = {name: _snapshot(each) for name, each in given.items() if name != "cv"}
        cv = given.get("cv")
        if isinstance(cv, str):
            cv = design.side_column(cv, "cv")
        if is_splitter(cv):
            arguments["cv"] = _lasting_splitter(cv, design)
        elif isinstance(cv, pd.Series):
            arguments["cv"] = pd.factorize(cv)[0]
        elif isinstance(cv, Iterable):
            if has_pairs(items := list(cv)):
                return Recipe(arguments, has_position_pairs=True)
            arguments["cv"] = pd.factorize(as_labels(items))[0]
        elif cv is not None:
            arguments["cv"] = cv
        return Recipe(arguments)

    def run(self, model: Any, rows: Ints) -> Any:
        """On one core. Fold labels treat the other rows as dropped; a splitter never sees them."""
        arguments = {**copy.deepcopy(self.arguments), "n_jobs": 1, "progress": False}
        model = model._on_rows(rows)
        if is_splitter(arguments.get("cv")):
            arguments["cv"] = within_usable_rows(arguments["cv"], model._design)
        return model.fit(**arguments)


def _snapshot(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable) and not isinstance(value, str | pd.Series | np.ndarray):
        return list(value)
    return copy.deepcopy(value)


@dataclass(frozen=True)
class _Replay:
    pairs: list[Any]

    def split(self, *data: Any) -> list[Any]:
        return self.pairs


def _lasting_splitter(splitter: Any, design: Design) -> Any:
    """Results must pickle even if their splitter does not."""
    try:
        pickle.dumps(splitter)
    except (pickle.PicklingError, AttributeError, TypeError):
        return _Replay([tuple(pair) for pair in run_splitter(splitter, design)])
    return copy.deepcopy(splitter)
