"""The checked design: numbers for the solver, and names for the results."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from mcreg._messages import as_written, show
from mcreg._types import Column, Floats, Ints, Matrix
from mcreg.data.frames import Rows, check_distinct
from mcreg.data.limits import check_response_count
from mcreg.data.misread_files import missing_column
from mcreg.data.responses import check_responses
from mcreg.data.sides import Side, read_sides, total_offset
from mcreg.data.values import check_not_tiny, check_values

INTERCEPT = "Intercept"
# A column of ones with one of these names is the intercept, as made by `add_constant`.
CONSTANT_NAMES = ("const", INTERCEPT)


@dataclass(frozen=True)
class Reading:
    """The arguments that say how the data is to be read."""

    family: str
    intercept: bool
    missing: str
    sides: Mapping[str, Any]  # weights, offset and exposure, where they are given

    def read_sides(
        self, rows: Rows, responses: Sequence[Hashable], aliases: Mapping[str, Hashable]
    ) -> dict[str, Side]:
        check_takes_exposure(self.family, self.sides.get("exposure"))
        return read_sides(self.sides, rows, responses, aliases)


class Encoder(Protocol):
    def encode(self, data: Any) -> tuple[Matrix, "pd.Index[Any]"]:
        """New rows as columns of the design, with a NaN in each row that lacks a predictor."""


@dataclass(frozen=True)
class Design:
    endog: Floats  # NaN where missing
    exog: Matrix  # without the intercept
    sides: Mapping[str, Side]
    family: str
    responses: Sequence[Hashable]
    terms: Sequence[Hashable]
    intercept: bool
    single_response: bool  # results are Series
    input: Rows
    rows: Ints  # positions of the usable rows in the input
    encoder: Encoder
    events: Mapping[Hashable, Any]  # of the responses that came as two categories

    constant_position: int | None = None  # of the intercept among the given columns
    formula: str | None = None
    aliases: Mapping[str, Hashable] = field(default_factory=dict)  # a column's one response
    dotted_columns: frozenset[str] = frozenset()  # predictors only through `.`
    factors: Mapping[str, Sequence[int]] = field(default_factory=dict)  # a name's dummies

    def __post_init__(self) -> None:
        if not self.terms:
            raise ValueError("The model has no predictors; it needs at least one.")
        check_response_count(len(self.responses))
        check_distinct([INTERCEPT] * self.intercept + list(self.terms), "The design has")
        for side in self.sides.values():
            side.check(self.index, self.family)
        fitted = np.broadcast_to(self.weights > 0, self.endog.shape)
        if "exposure" in self.sides:
            self.sides["exposure"].check(self.index, self.family, fitted)
        check_responses(self.endog, fitted, self.family, self.responses, self.index)
        check_values(self.exog, self.terms, self.index)
        check_not_tiny(self.exog, self.terms)

    @cached_property
    def weights(self) -> Floats:
        """One column, or one for each response. They are 0 in every cell that is left out."""
        given = self.sides.get("weights")
        weights = np.ones((len(self.rows), 1)) if given is None else given.values
        left_out = np.isnan(self.endog)
        for side in self.sides.values():
            left_out |= np.isnan(side.values)
        return np.where(left_out, 0, weights) if left_out.any() else weights

    @property
    def offset(self) -> Floats:
        """With the logarithm of the exposure; one column, or one for each response."""
        return total_offset(self.sides, len(self.rows))

    @property
    def n_input(self) -> int:
        return len(self.input.index)

    @property
    def index(self) -> "pd.Index[Any]":
        return self.input.index if len(self.rows) == self.n_input else self.input.index[self.rows]

    def side_column(self, name: str, argument: str) -> Column:
        """A column of the data that an argument names, and that the model must not use itself."""
        frame = self.input.named_frame(name, argument)
        if name not in frame.columns:
            raise missing_column(name, frame)
        if name in self.dotted_columns:
            raise ValueError(
                f"{argument}={show(name)} is a column that `.` made a predictor. "
                f"Leave it out with `. - {as_written(name)}`."
            )
        return frame[name]


def check_takes_exposure(family: str, exposure: object) -> None:
    if exposure is not None and family != "poisson":
        raise ValueError(f"exposure is for family='poisson', not {family!r}. Use offset.")


def is_constant_column(name: Hashable, values: Floats) -> bool:
    present = values[~np.isnan(values)]
    return name in CONSTANT_NAMES and len(present) > 0 and bool(np.all(present == 1))
