"""Responses as numbers: categories become their positions, and values must suit their family."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mcreg._messages import listing, show
from mcreg._types import Bools, Column, Floats
from mcreg.data.diagnostics.text import check_categories, check_not_numbers_as_text
from mcreg.data.diagnostics.values import check_values, refuse_values
from mcreg.data.tables.columns import is_numeric, numeric_columns
from mcreg.data.tables.levels import level_codes, levels_of
from mcreg.families import Binomial, Families, Family, Gaussian, Ordinal
from mcreg.solver.kernels.loss.ordinal import MOST_ORDINAL_LEVELS

# The labels of each response that came as categories, in order. A binomial's event is the last.
Classes: TypeAlias = dict[Hashable, list[Any]]
BOOLEANS = [False, True]

_TO_ORDER = (
    "Give its levels in order, as with pd.Categorical(column, ['low', 'mid', 'high'], "
    "ordered=True)."
)


def read_classes(
    frame: pd.DataFrame, asked: Mapping[Hashable, Family | None]
) -> tuple[pd.DataFrame, Classes]:
    """Turn categories into numbers, where a column's family may take them. None is "auto"."""
    takers = [each is None or each.has_levels for each in map(asked.get, frame)]
    if not any(takers):
        return frame, {}
    is_number, classes = numeric_columns(frame), Classes()
    for name, column in frame.loc[:, takers & ~is_number].items():
        family = asked[name]
        is_ordinal = family.is_ordinal if family else _looks_ordinal(column)
        classes[name] = _ordered_levels(column) if is_ordinal else _two_classes(column, family)
    pairs = [each for each in classes.values() if len(each) == 2]
    for name, own in classes.items():
        if len(own) == 1:  # a column of only "no" means what it does in the columns beside it
            classes[name] = next((pair for pair in pairs if own[0] in pair), own)
    flags = frame.loc[:, takers & is_number].select_dtypes(exclude="number")
    kinds = {name: pd.api.types.infer_dtype(column) for name, column in flags.items()}
    classes |= {name: BOOLEANS for name, kind in kinds.items() if kind == "boolean"}
    return with_known_classes(frame, classes), classes


def with_known_classes(frame: pd.DataFrame, classes: Classes) -> pd.DataFrame:
    """Code categories by their position. 0 and 1 may stand in for two words or for booleans."""
    frame = frame.copy(deep=False)
    for name in filter(frame.__contains__, classes):
        column, known = frame[name], pd.Index(classes[name], dtype=object, tupleize_cols=False)
        takes_numbers = len(known) <= 2 and known.inferred_type in ("string", "boolean")
        if not (takes_numbers and is_numeric(column)):
            codes, present = np.full(len(column), np.nan), column.notna().to_numpy()
            codes[present] = level_codes(column[present], known) + (len(known) == 1)
            frame[name] = codes
    return frame


def settle_families(
    asked: Sequence[Family | None],
    endog: Floats,
    used: Bools,
    names: Sequence[Hashable],
    classes: Classes,
) -> Families:
    """Choose any family that was left open, and find the levels of ordinal responses.

    `endog` and the mask `used` are (n, r). Two numbers that are taken for two classes become 0 and
    1 in `endog`, in place, and join the `classes`.
    """
    families = []
    for k, (name, family) in enumerate(zip(names, asked, strict=True)):
        if family is not None and not family.is_ordinal:
            families.append(family)
            continue
        counts = used[:, k] & ~np.isnan(endog[:, k])
        values = np.unique(endog[counts, k])
        if name in classes and len(classes[name]) > 1:
            values = np.arange(len(classes[name]), dtype=float)
        if family is not None or (name in classes and len(values) > 2):
            family = _ordinal(name, values)
        elif name in classes or (len(values) == 2 and np.isfinite(values).all()):
            family = Binomial()
            if name not in classes and values.tolist() != [0, 1]:
                classes[name] = [
                    int(each) if each.is_integer() else each for each in values.tolist()
                ]
                endog[:, k] = np.where(counts, endog[:, k] == values[1], np.nan)
        families.append(family or Gaussian())
    return Families.of(families)


def check_response_values(
    endog: Floats,
    used: Bools,
    families: Families,
    names: Sequence[Hashable],
    index: "pd.Index[Any]",
) -> None:
    values = endog if used.all() else np.where(used, endog, 0)
    check_values(values, names, index)
    for family, own in families.parts.items():
        if not family.is_linear:
            rows, places = np.nonzero(family.refuses(values) & used & own)
            subject = f"{'An' if family.is_ordinal else 'A'} {family.label} response"
            refuse_values(values, rows, places, names, index, subject, family.rule)


def _looks_ordinal(column: Column) -> bool:
    dtype = column.dtype
    return (
        isinstance(dtype, pd.CategoricalDtype) and bool(dtype.ordered) and len(dtype.categories) > 2
    )


def _ordered_levels(column: Column) -> list[Any]:
    if not (isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered):
        check_not_numbers_as_text(column, may_be_category=False)
        raise ValueError(
            f"Column {show(column.name)} has levels without an order "
            f"({listing(column.dropna().unique())}), but an ordinal response needs one. {_TO_ORDER}"
        )
    return list(column.cat.categories) or [None]


def _two_classes(column: Column, family: Family | None) -> list[Any]:
    check_categories(column, is_under_dot=False, is_response=True)
    levels = levels_of(column.dropna()).categories
    if isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) == 2:
        levels = column.cat.categories  # these tell the event even where it never happened
    if len(levels) > 2:
        found = f"Column {show(column.name)} has {len(levels):,} levels ({listing(levels)})"
        markers = "read markers of no answer with na_values="
        if family is None:
            raise ValueError(
                f"{found} without an order, and no family fits that. {_TO_ORDER} Or {markers}."
            )
        raise ValueError(f"{found}, but a binomial response has two. Recode it, or {markers}.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(levels) or [None]
    return sorted(levels, key=lambda level: str(level).strip().casefold()) or [None]


def _ordinal(name: Hashable, values: Floats) -> Ordinal:
    values = values[np.isfinite(values)]  # the others are refused later, with their row
    if len(broken := values[values % 1 != 0]):
        raise ValueError(
            f"Column {show(name)} has the value {show(broken[0])}, but an ordinal response is "
            f"whole numbers or an ordered categorical. {_TO_ORDER}"
        )
    if len(values) > MOST_ORDINAL_LEVELS:
        raise ValueError(
            f"Column {show(name)} has {len(values):,} levels, and an ordinal response may have "
            f"{MOST_ORDINAL_LEVELS}. Merge levels, or fit it as a number or a count."
        )
    return Ordinal(tuple(map(float, values)) or (0.0,))
