"""Every form of `cv`, as positions among the rows that the model uses."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, show
from mcreg._types import Floats, Ints
from mcreg.data.dask.frames import refuse_dask_frame
from mcreg.data.dataset import Design
from mcreg.solver.data import Data
from mcreg.tuning.strata import deal, rare_kinds

_FORMS = (
    "a number of folds, one fold label per row, a column name, a scikit-learn splitter, "
    "or (train, test) pairs of positions"
)


@dataclass(frozen=True)
class Split:
    train: Ints
    test: Ints


def make_splits(cv: Any, design: Design, data: Data, rng: np.random.Generator) -> list[Split]:
    refuse_dask_frame(cv, "cv")
    if isinstance(cv, Integral) and not isinstance(cv, bool):
        splits = _by_label(_random_labels(int(cv), data, rng))
    elif isinstance(cv, str):
        splits = _from_labels(design.side_column(cv, "cv"), design)
    elif is_splitter(cv):
        splits = _from_pairs(run_splitter(cv, design), design)
    elif isinstance(cv, pd.Series):
        design.input.check_index(cv, "cv")
        splits = _from_labels(cv, design)
    elif isinstance(cv, Iterable) and not isinstance(cv, pd.DataFrame | dict | set | bytes):
        items = list(cv)
        are_pairs = has_pairs(items)
        splits = _from_pairs(items, design) if are_pairs else _from_labels(as_labels(items), design)
    else:
        raise TypeError(f"cv must be {_FORMS}, not {show(cv)}.")
    check_training_size(min(len(split.train) for split in splits))
    return splits


def check_fold_count(n_folds: int, n_rows: int | None = None) -> None:
    if n_folds < 2:
        raise ValueError(f"cv must be at least 2 folds, not {n_folds}.")
    if n_rows is not None and n_folds > n_rows:
        raise ValueError(
            f"cv={n_folds} asks for more folds than the {counted(n_rows, 'usable row')}. "
            "Use fewer folds, or fix every tuning value."
        )


def check_fold_labels(n_distinct: int) -> None:
    if n_distinct < 2:
        raise ValueError("cv puts all usable rows in one fold; it needs at least 2.")


def check_training_size(fewest: int) -> None:
    if fewest < 2:
        raise ValueError("cv leaves a fold with fewer than 2 usable rows to train on.")


def is_splitter(cv: Any) -> bool:
    return callable(getattr(cv, "split", None)) and not isinstance(cv, pd.Series | str | bytes)


def has_pairs(items: list[Any]) -> bool:
    return any(isinstance(item, Iterable) and not isinstance(item, str) for item in items)


def as_labels(items: list[Any]) -> "pd.Series[Any]":
    # To find a dtype for a list, pandas would swap the warning filters of all threads.
    return pd.Series(np.array(items, dtype=object))


def _random_labels(n_folds: int, data: Data, rng: np.random.Generator) -> Ints:
    check_fold_count(n_folds, len(data.endog))
    return deal(rare_kinds(data), n_folds, rng)


def _from_labels(labels: "pd.Series[Any]", design: Design) -> list[Split]:
    if len(labels) != design.n_input:
        raise ValueError(
            f"cv has {counted(len(labels), 'fold label')}, but the data has "
            f"{counted(design.n_input, 'row')}. Give one per row, dropped rows included."
        )
    codes = pd.factorize(labels.iloc[design.rows])[0]
    if (codes < 0).any():
        raise ValueError(f"cv has no fold label for row {show(design.index[codes < 0][0])}.")
    check_fold_labels(codes.max() + 1)
    return _by_label(codes)


def _by_label(codes: Ints) -> list[Split]:
    return [
        Split(np.flatnonzero(codes != fold), np.flatnonzero(codes == fold))
        for fold in range(codes.max() + 1)
    ]


def run_splitter(splitter: Any, design: Design) -> list[Any]:
    return _run_splitter(splitter, design, design.rows, design.n_input)


def within_usable_rows(splitter: Any, design: Design) -> Any:
    """Its pairs on those rows alone; or itself, if its folds are fixed to the input's positions."""
    rows = np.sort(design.rows)
    try:
        own = _run_splitter(splitter, design, np.searchsorted(rows, design.rows), len(rows))
        pairs = [[rows[np.asarray(part)] for part in pair] for pair in own]
    except (IndexError, ValueError):
        return splitter
    whole = run_splitter(splitter, design)
    parts = itertools.chain.from_iterable
    is_fixed = len(own) == len(whole) and all(map(np.array_equal, parts(own), parts(whole)))
    return splitter if is_fixed else pairs


def _run_splitter(splitter: Any, design: Design, places: Ints, n_rows: int) -> list[Any]:
    arguments: list[Floats] = [np.zeros((n_rows, 1))]
    if design.family == "binomial" and len(design.responses) == 1:  # the classes to stratify by
        arguments.append(np.zeros(n_rows))
        arguments[1][places] = design.endog[:, 0]
    try:
        return list(splitter.split(*arguments))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"cv could not split the rows: {error} If the splitter needs groups or classes, "
            "pass cv=list(splitter.split(...)), or one fold label per row."
        ) from error


def _from_pairs(pairs: list[Any], design: Design) -> list[Split]:
    position = np.full(design.n_input, -1)
    position[design.rows] = np.arange(len(design.rows))
    splits = []
    for number, pair in enumerate(pairs):
        parts = [np.asarray(part) for part in pair] if isinstance(pair, Iterable) else []
        if len(parts) != 2 or any(part.ndim != 1 for part in parts):
            raise ValueError(f"cv must be {_FORMS}; its item {number} is {show(pair)}.")
        for part in parts:
            if part.dtype.kind not in "iu" or not len(part):
                raise ValueError(
                    f"cv pair {number} must hold two non-empty lists of integer positions. "
                    "For a boolean mask, use np.flatnonzero(mask)."
                )
            if part.min() < 0 or part.max() >= design.n_input:
                raise ValueError(f"cv pair {number} has positions outside 0..{design.n_input - 1}.")
        if len(shared := np.intersect1d(parts[0], parts[1])):
            raise ValueError(f"cv pair {number} has position {shared[0]} in both train and test.")
        train, test = (kept[kept >= 0] for kept in (position[part] for part in parts))
        if len(test):
            splits.append(Split(train, test))
    if not splits:
        raise ValueError("cv has no fold with a usable row to test on.")
    return splits
