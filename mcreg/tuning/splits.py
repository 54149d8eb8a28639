"""Every form of `cv`, as positions among the rows that the model uses."""

import inspect
import itertools
from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import counted, show, warn
from mcreg._types import Bools, Floats, Ints
from mcreg.data.dask.frames import refuse_dask_frame
from mcreg.data.dataset import Dataset
from mcreg.tuning.folds import Fold
from mcreg.tuning.strata import deal, rare_kinds

_FORMS = (
    "a number of folds, one fold label per row, a column name, a scikit-learn splitter, "
    "or (train, test) pairs of positions"
)


def make_folds(cv: Any, data: Dataset, rng: np.random.Generator) -> list[Fold]:
    refuse_dask_frame(cv, "cv")
    if isinstance(cv, Integral) and not isinstance(cv, bool):
        folds = random_folds(int(cv), data, rng)
    elif isinstance(cv, str):
        folds = _from_labels(data.input_column(cv, "cv"), data)
    elif is_splitter(cv):
        folds = _from_pairs(run_splitter(cv, data), data)
    elif isinstance(cv, pd.Series):
        data.input.check_index(cv, "cv")
        folds = _from_labels(cv, data)
    elif isinstance(cv, Iterable) and not isinstance(cv, pd.DataFrame | dict | set | bytes):
        items = list(cv)
        are_pairs = has_pairs(items)
        folds = _from_pairs(items, data) if are_pairs else _from_labels(as_labels(items), data)
    else:
        raise TypeError(f"cv must be {_FORMS}, not {show(cv)}.")
    check_training_size(min(len(fold.train) for fold in folds))
    _warn_of_split_groups(folds, data.row_groups)
    return folds


def check_fold_count(n_folds: int, count: int | None = None, unit: str = "usable row") -> None:
    if n_folds < 2:
        raise ValueError(f"cv must be at least 2 folds, not {n_folds}.")
    if count is not None and n_folds > count:
        raise ValueError(
            f"cv={n_folds} asks for more folds than the {counted(count, unit)}. "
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


def random_folds(n_folds: int, data: Dataset, rng: np.random.Generator) -> list[Fold]:
    """Deal the rows into folds at random, or the row groups if there are any."""
    kinds, groups = rare_kinds(data), data.row_groups
    if groups is None:
        check_fold_count(n_folds, data.n_rows)
        return _by_label(deal(kinds, n_folds, rng))
    of_groups = np.zeros((groups.max() + 1, kinds.shape[1]), dtype=bool)
    rows, columns = np.nonzero(kinds)
    of_groups[groups[rows], columns] = True
    return _by_label(deal_groups(of_groups, n_folds, rng)[groups])


def deal_groups(kinds: Bools, n_folds: int, rng: np.random.Generator) -> Ints:
    """A fold for each row group. `kinds` (groups, kinds) marks the rare kinds of row in each."""
    check_fold_count(n_folds, len(kinds), "row group")
    return deal(kinds[:, 2 * kinds.sum(axis=0) <= len(kinds)], n_folds, rng)


def _warn_of_split_groups(folds: list[Fold], groups: Ints | None) -> None:
    if groups is not None and any(np.isin(groups[f.test], groups[f.train]).any() for f in folds):
        warn(
            "cv trains and tests on rows of the same row group, which flatters a fit that learns "
            "the groups. A number of folds, or a splitter such as GroupKFold, keeps them together."
        )


def _from_labels(labels: "pd.Series[Any]", data: Dataset) -> list[Fold]:
    if len(labels) != data.n_input:
        raise ValueError(
            f"cv has {counted(len(labels), 'fold label')}, but the data has "
            f"{counted(data.n_input, 'row')}. Give one per row, dropped rows included."
        )
    codes = fold_codes(labels.iloc[data.rows], data.index)[0]
    check_fold_labels(codes.max() + 1)
    return _by_label(codes)


def fold_codes(labels: "pd.Series[Any]", index: "pd.Index[Any]") -> tuple[Ints, list[Hashable]]:
    """A code for each row's label, and the distinct labels in order of appearance."""
    codes, distinct = pd.factorize(labels)
    if (codes < 0).any():
        raise ValueError(f"cv has no fold label for row {show(index[codes < 0][0])}.")
    return codes, distinct.tolist()


def _by_label(codes: Ints) -> list[Fold]:
    return [
        Fold(np.flatnonzero(codes != fold), np.flatnonzero(codes == fold))
        for fold in range(codes.max() + 1)
    ]


def run_splitter(splitter: Any, data: Dataset) -> list[Any]:
    """The splitter's pairs of positions in the input."""
    if _takes_groups(splitter, data):  # a row that was dropped may have no label
        return _on_usable_rows(splitter, data)
    return _run_splitter(splitter, data, data.rows, data.n_input)


def _takes_groups(splitter: Any, data: Dataset) -> bool:
    if "row_groups" not in data.row_arguments:
        return False
    # scikit-learn's other splitters have the argument too, but warn if they get it.
    if type(splitter).__module__.startswith("sklearn"):
        return "Group" in type(splitter).__name__
    return "groups" in inspect.signature(splitter.split).parameters


def _on_usable_rows(splitter: Any, data: Dataset) -> list[Any]:
    rows = np.sort(data.rows)
    own = _run_splitter(splitter, data, np.searchsorted(rows, data.rows), len(rows))
    return [[rows[np.asarray(part)] for part in pair] for pair in own]


def within_usable_rows(splitter: Any, data: Dataset) -> Any:
    """The splitter's pairs on the usable rows alone, or itself if it ignores their number."""
    rows = np.sort(data.rows)
    try:
        pairs = _on_usable_rows(splitter, data)
    except (IndexError, ValueError):
        return splitter
    whole = run_splitter(splitter, data)
    parts = itertools.chain.from_iterable
    own = (np.searchsorted(rows, part) for part in parts(pairs))
    is_fixed = len(pairs) == len(whole) and all(map(np.array_equal, own, parts(whole)))
    return splitter if is_fixed else pairs


def _run_splitter(splitter: Any, data: Dataset, places: Ints, n_rows: int) -> list[Any]:
    """Split `n_rows` rows, among which the dataset's own are at these `places`."""
    arguments: list[Floats] = [np.zeros((n_rows, 1))]
    if len(data.families) == 1 and data.families.has_levels.all():  # the classes to stratify by
        arguments.append(np.zeros(n_rows))
        arguments[1][places] = data.endog[:, 0]
    named = {}
    if _takes_groups(splitter, data):
        groups = data.row_arguments["row_groups"]
        assert groups.levels is not None
        codes = groups.values[np.argsort(places), 0].astype(int)
        named["groups"] = np.asarray(groups.levels.infer_objects())[codes]
    try:
        return list(splitter.split(*arguments, **named))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"cv could not split the rows: {error} If the splitter needs groups, give the model "
            "row_groups. Or pass cv=list(splitter.split(...)), or one fold label per row."
        ) from error


def _from_pairs(pairs: list[Any], data: Dataset) -> list[Fold]:
    position = np.full(data.n_input, -1)
    position[data.rows] = np.arange(len(data.rows))
    folds = []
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
            if part.min() < 0 or part.max() >= data.n_input:
                raise ValueError(f"cv pair {number} has positions outside 0..{data.n_input - 1}.")
        if len(shared := np.intersect1d(parts[0], parts[1])):
            raise ValueError(f"cv pair {number} has position {shared[0]} in both train and test.")
        train, test = (kept[kept >= 0] for kept in (position[part] for part in parts))
        if len(test):
            folds.append(Fold(train, test))
    if not folds:
        raise ValueError("cv has no fold with a usable row to test on.")
    return folds
