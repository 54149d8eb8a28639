"""The checked design: numbers for the solver, and names for the results."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from mcreg._messages import show
from mcreg._types import Floats, Ints
from mcreg.data.columns import Column, check_not_tiny, check_values
from mcreg.data.frames import check_distinct, missing_column

INTERCEPT = "Intercept"
# A column of ones with one of these names is the intercept, as made by `add_constant`.
CONSTANT_NAMES = ("const", INTERCEPT)
_MOST_RESPONSES = 5_000


class Encoder(Protocol):
    def encode(self, data: Any) -> tuple[Floats, "pd.Index[Any]"]:
        """New rows as columns of the design, with NaN where a predictor is missing."""


@dataclass(frozen=True)
class Design:
    endog: Floats
    exog: Floats  # without the intercept
    responses: Sequence[Hashable]
    terms: Sequence[Hashable]
    intercept: bool
    single_response: bool  # results are Series
    input_index: "pd.Index[Any]"
    rows: Ints  # positions of the usable rows in the input
    encoder: Encoder

    has_index: bool = True  # false where rows have only their positions
    constant_position: int | None = None  # of the intercept among the given columns
    formula: str | None = None
    frame: pd.DataFrame | None = None
    dotted_columns: frozenset[str] = frozenset()  # predictors only through `.`
    factors: Mapping[str, Sequence[int]] = field(default_factory=dict)  # a name's dummies

    def __post_init__(self) -> None:
        if not self.terms:
            raise ValueError("The model has no predictors; it needs at least one.")
        if not 0 < len(self.responses) <= _MOST_RESPONSES:
            raise ValueError(
                f"The model has {len(self.responses):,} responses; it takes 1 to "
                f"{_MOST_RESPONSES:,}."
            )
        check_distinct([INTERCEPT] * self.intercept + list(self.terms), "The design has")
        for values, names in (self.endog, self.responses), (self.exog, self.terms):
            check_values(values, names, self.index)
            check_not_tiny(values, names)

    @property
    def n_input(self) -> int:
        return len(self.input_index)

    @property
    def index(self) -> "pd.Index[Any]":
        return self.input_index if len(self.rows) == self.n_input else self.input_index[self.rows]

    def side_column(self, name: str, argument: str) -> Column:
        """A column of the data that an argument names, and that the model must not use itself."""
        if self.frame is None:
            raise ValueError(
                f"{argument}={show(name)} names a column, which needs a model made from a formula. "
                "Pass the values themselves."
            )
        if name not in self.frame.columns:
            raise missing_column(name, self.frame)
        if name in self.dotted_columns:
            raise ValueError(
                f"{argument}={show(name)} is a column that `.` made a predictor. "
                f"Leave it out with `. - {name}`."
            )
        return self.frame[name]

    def check_index(self, values: Column, argument: str) -> None:
        """Rows go by position, so an index that says otherwise must not pass in silence."""
        if (
            self.has_index
            and len(values) == self.n_input
            and not values.index.equals(self.input_index)
        ):
            raise ValueError(
                f"The index of {argument} differs from the data's. Align them, or pass an array "
                "to match rows by position."
            )


def is_constant_column(name: Hashable, values: Floats) -> bool:
    present = values[~np.isnan(values)]
    return name in CONSTANT_NAMES and len(present) > 0 and bool(np.all(present == 1))
