"""The checked design: numbers for the solver, and names for the results."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mcreg._caching import cached_property
from mcreg._messages import as_written, show
from mcreg._types import Column, Floats, Ints, Matrix
from mcreg.data.arguments.by_row import read_sides
from mcreg.data.diagnostics.limits import check_response_count
from mcreg.data.diagnostics.misread_files import missing_column
from mcreg.data.diagnostics.missing_codes import NamedColumns
from mcreg.data.diagnostics.values import check_not_tiny, check_values
from mcreg.data.responses import check_responses
from mcreg.data.row_arguments import Side, SideSource, cell_weights, check_sides, total_offset
from mcreg.data.schema import INTERCEPT, Schema
from mcreg.data.tables.frames import Rows, check_distinct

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


@dataclass(frozen=True, kw_only=True)
class Design(Schema):
    endog: Floats  # NaN where missing
    exog: Matrix  # without the intercept
    sides: Mapping[str, Side]
    input: Rows
    rows: Ints  # positions of the usable rows in the input

    constant_position: int | None = None  # of the intercept among the given columns
    dotted_columns: frozenset[str] = frozenset()  # predictors only through `.`
    factors: Mapping[str, Sequence[int]] = field(default_factory=dict)  # a name's dummies

    def check_columns(self) -> None:
        if not self.terms:
            raise ValueError("The model has no predictors; it needs at least one.")
        check_response_count(len(self.responses))
        check_distinct(self.param_names, "The design has")

    def checked(self) -> Self:
        self.check_columns()
        fitted = np.broadcast_to(self.weights > 0, self.endog.shape)
        check_sides(self.sides, self.index, self.family, fitted)
        check_responses(self.endog, fitted, self.family, self.responses, self.index)
        check_values(self.exog, self.terms, self.index)
        check_not_tiny(self.exog, self.terms)
        return self

    def responses_and_sides(self) -> list[NamedColumns]:
        """All numbers but the predictors, with NaN for each response that is left out."""
        fitted = self.weights > 0
        endog = self.endog if fitted.all() else np.where(fitted, self.endog, np.nan)
        return [(endog, self.responses), *((s.values, s.labels) for s in self.sides.values())]

    def of_rows(self, rows: Ints) -> "Design":
        """As if the others had been dropped. Rows may repeat."""
        return replace(
            self,
            endog=self.endog[rows],
            exog=self.exog[rows],
            sides={name: side.of_rows(rows) for name, side in self.sides.items()},
            rows=self.rows[rows],
        )

    @cached_property
    def schema(self) -> Schema:
        """All of it that holds no rows."""
        kept = {each.name: getattr(self, each.name) for each in fields(Schema)}
        kept["sides"] = {
            name: SideSource(name, side.by_cell, side.columns) for name, side in self.sides.items()
        }
        return Schema(**kept)

    @cached_property
    def weights(self) -> Floats:
        return cell_weights(self.sides, self.endog)

    @property
    def offset(self) -> Floats:
        """With the logarithm of the exposure; one column, or one for each response."""
        return total_offset(self.sides, len(self.rows))

    @property
    def n_input(self) -> int:
        return len(self.input.index)

    @property
    def index(self) -> "pd.Index[Any]":
        is_whole = np.array_equal(self.rows, np.arange(self.n_input))
        return self.input.index if is_whole else self.input.index[self.rows]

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


def is_all_ones(values: Floats) -> bool:
    """But for missing values."""
    present = values[~np.isnan(values)]
    return len(present) > 0 and bool(np.all(present == 1))
