"""Responses as numbers: two categories become 0 and 1, and values must suit their family."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mcreg._messages import listing, show
from mcreg._types import Column, Floats
from mcreg.data.diagnostics.text import check_categories
from mcreg.data.diagnostics.values import check_values, refuse_values
from mcreg.data.tables.columns import is_numeric, numeric_columns
from mcreg.data.tables.levels import level_codes, levels_of
from mcreg.families import Families, Family

# The categories of each binomial response that came as such. The last is its event.
Classes: TypeAlias = dict[Hashable, list[Any]]


def read_classes(frame: pd.DataFrame, family: Family | None) -> tuple[pd.DataFrame, Classes]:
    """For a binary family, turn columns of two categories into 0 and 1."""
    if family is None or not family.is_binary:
        return frame, {}
    classes = {name: _classes(each) for name, each in frame.loc[:, ~numeric_columns(frame)].items()}
    frame, settled = frame.copy(deep=False), {}
    for name, own in classes.items():
        # A column of only "no" means what it does in the columns beside it.
        pairs = (pair for pair in classes.values() if len(pair) == 2 and own[0] in pair)
        settled[name] = own if len(own) == 2 else next(pairs, own)
        column = frame[name]
        is_event = column.astype(object).where(column.notna(), None) == settled[name][-1]
        frame[name] = np.where(column.isna(), np.nan, is_event)
    return frame, settled


def with_known_classes(frame: pd.DataFrame, classes: Classes) -> pd.DataFrame:
    """Code new rows as `read_classes` did. Numbers in place of text stay as they are."""
    frame = frame.copy(deep=False)
    for name in filter(frame.__contains__, classes):
        column, known = frame[name], pd.Index(classes[name], dtype=object, tupleize_cols=False)
        if not (is_numeric(column) and known.inferred_type == "string"):
            is_event, present = np.full(len(column), np.nan), column.notna().to_numpy()
            is_event[present] = level_codes(column[present], known) == len(known) - 1
            frame[name] = is_event
    return frame


def _classes(column: Column) -> list[Any]:
    check_categories(column, is_under_dot=False, is_response=True)
    levels = levels_of(column.dropna()).categories
    if isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) == 2:
        levels = column.cat.categories  # these tell the event even where it never happened
    if len(levels) > 2:
        raise ValueError(
            f"Column {show(column.name)} has {len(levels):,} levels ({listing(levels)}), but a "
            "binomial response has two. Recode it, or read markers of no answer with na_values=."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(levels) or [None]
    return sorted(levels, key=lambda level: str(level).strip().casefold()) or [None]


def check_response_values(
    values: Floats, families: Families, names: Sequence[Hashable], index: "pd.Index[Any]"
) -> None:
    check_values(values, names, index)
    for family, own in families.parts.items():
        if np.isfinite(family.bounds).any():
            low, high = family.bounds
            rows, places = np.nonzero(((values < low) | (values > high)) & own)
            subject = f"A {family.name} response"
            refuse_values(values, rows, places, names, index, subject, family.bounds_rule)
