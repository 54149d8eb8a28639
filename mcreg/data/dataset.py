"""The usable rows of some data, as checked numbers in their own units."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from mcreg._caching import cached_property
from mcreg._messages import as_written, listing, show
from mcreg._scaling import Scaling
from mcreg._types import Column, Floats, Ints, Matrix
from mcreg.data.cell_moments import AnyMoments, CellMoments
from mcreg.data.diagnostics.limits import check_response_count
from mcreg.data.diagnostics.misread_files import missing_column
from mcreg.data.diagnostics.missing_codes import NamedColumns
from mcreg.data.diagnostics.values import check_not_tiny, check_values, is_in_range
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.formula_terms import FormulaTerms
from mcreg.data.moments import Moments
from mcreg.data.responses import check_response_values
from mcreg.data.row_arguments import RowArgument, cell_weights, check_fitted_exposure, total_offset
from mcreg.data.schema import INTERCEPT, Schema
from mcreg.data.tables.frames import InputRows, check_distinct
from mcreg.data.tables.matrices import column_ranges, entries
from mcreg.families import Families, NullModel
from mcreg.solver.kernels.control import Control

# A column of ones with one of these names is the intercept, as made by `add_constant`.
CONSTANT_NAMES = ("const", INTERCEPT)
_ALL = slice(None)
# A Gram matrix for each response pays off from this many rows per term. Together the matrices may
# have this many cells, or as many as `exog` if that is more.
_ROWS_PER_TERM, _SPARE_CELLS = 2, 2**24


@dataclass(frozen=True, eq=False)
class Dataset:
    """n rows of p terms and r responses: those of a model, or new ones to score or refit on.

    A cell is one response in one row. It is left out if it is missing, lacks its weight, offset
    or exposure, or has a weight of 0. Every row has some cell that is not left out.
    """

    schema: Schema
    endog: Floats  # (n, r), NaN where missing
    exog: Matrix  # (n, p), without the intercept
    row_arguments: Mapping[str, RowArgument]
    input: InputRows  # as the user gave them, usable or not
    rows: Ints  # (n,) positions in the input

    _: KW_ONLY
    fuse_intercept: bool = False
    has_signs: bool = False  # fusion may reverse responses
    constant_position: int | None = None  # of the intercept among the given columns
    dotted_columns: frozenset[str] = frozenset()  # predictors only through `.`
    dummies: Mapping[str, Sequence[int]] = field(default_factory=dict)  # terms, by their factor
    formula_terms: FormulaTerms = field(default_factory=FormulaTerms)
    moments: Moments | None = None  # in place of rows that are not in memory; see `DaskDataset`

    @property
    def families(self) -> Families:
        return self.schema.families

    @property
    def n_rows(self) -> int:
        return len(self.rows) if self.moments is None else self.moments.n_rows

    @property
    def nbytes(self) -> int:
        return entries(self.exog).nbytes

    @property
    def n_input(self) -> int:
        return len(self.input.index)

    @property
    def index(self) -> "pd.Index[Any]":
        is_whole = np.array_equal(self.rows, np.arange(len(self.input.index)))
        return self.input.index if is_whole else self.input.index[self.rows]

    @cached_property
    def weights(self) -> Floats:
        """(n, r) with 0 in the cells that are left out, or (n, 1) if all responses agree."""
        weights = cell_weights(self.row_arguments, self.endog)
        is_even = weights.shape[1] == 1 or np.all(weights == weights[:, :1])
        return weights[:, :1] if is_even else weights

    @cached_property
    def row_weights(self) -> Floats:
        """(n,) the mean weight of each row's cells. The terms are centred and scaled under it."""
        if self.weights.shape[1] == 1:
            return self.weights[:, 0]
        means: Floats = self.weights.sum(axis=1) / np.count_nonzero(self.weights, axis=1)
        return means

    def shares(self, rows: Ints | slice = _ALL) -> Floats:
        """The `weights` of these rows, with each column summing to 1 unless it is all 0."""
        weights = self.weights[rows]
        totals = weights.sum(axis=0)
        shares: Floats = weights / np.where(totals > 0, totals, 1)
        return shares

    def row_shares(self, rows: Ints | slice = _ALL) -> Floats:
        """The `row_weights` of these rows, summing to 1."""
        weights: Floats = self.row_weights[rows]
        return weights / float(weights.sum())

    def n_observed(self, rows: Ints | slice = _ALL) -> Ints:
        """(r,) how many cells each response has in these rows."""
        return np.broadcast_to(np.count_nonzero(self.weights[rows], axis=0), len(self.families))

    @property
    def offset(self) -> Floats:
        """(n, 1) or (n, r), with the logarithm of the exposure."""
        return total_offset(self.row_arguments, len(self.rows))

    @cached_property
    def net_endog(self) -> Floats:
        """(n, r) the responses to fit. Those of a linear family have their offset subtracted."""
        endog, is_linear = self.endog, self.families.is_linear
        if "offset" in self.row_arguments and is_linear.any():
            endog = np.subtract(endog, self.offset, out=endog.copy(order="K"), where=is_linear)
        return self.zero_filled(endog)

    @cached_property
    def net_offset(self) -> Floats:
        """(n, 1) or (n, r), the offset to fit: 0 for the responses of a linear family."""
        offset, is_linear = self.offset, self.families.is_linear
        if is_linear.all() or not offset.any():
            return np.zeros((len(offset), 1))
        offset = np.where(is_linear, 0, offset) if is_linear.any() else offset
        return offset if offset.shape[1] == 1 else self.zero_filled(offset)

    @cached_property
    def row_groups(self) -> Ints | None:
        """(n,) the group of each row, numbered from 0 without gaps."""
        if (groups := self.row_arguments.get("row_groups")) is None:
            return None
        return np.unique(groups.values[:, 0], return_inverse=True)[1]

    @property
    def units(self) -> Ints:
        """(n,) the sampling unit of each row: its group, or else the row itself."""
        return np.arange(len(self.rows)) if self.row_groups is None else self.row_groups

    @property
    def n_units(self) -> int:
        return self.n_groups or self.n_rows

    @property
    def n_groups(self) -> int | None:
        """The number of row groups. None without groups, or for a Dask frame."""
        groups = self.row_groups
        return int(groups.max()) + 1 if groups is not None and len(groups) else None

    def term_ranges(self) -> Floats:
        """(2, p) the least and the greatest value of each term."""
        return column_ranges(self.exog)

    def zero_filled(self, table: Floats) -> Floats:
        """The (n, r) table with 0 in the cells that are left out."""
        return table if self.weights.all() else np.where(self.weights > 0, table, 0)

    def null_model(self, rows: Ints | slice = _ALL) -> NullModel:
        schema, endog, offset = self.schema, self.net_endog[rows], self.net_offset[rows]
        return self.families.null_model(
            endog, self.shares(rows), offset, schema.intercept, schema.common_scale
        )

    def null_curvatures(self) -> Floats:
        """(v,) the mean curvature of each varying response's loss, under the null model."""
        y = self.null_model()
        cells = self.families.at(y.auxiliary).curvature(self.net_endog, y.start + self.net_offset)
        return np.asarray(np.sum(self.shares() * cells, axis=0)[y.varying])

    @property
    def is_least_squares(self) -> bool:
        """Whether the fit depends on the rows only through their means and cross-products."""
        return self.families.all_linear and self.weights.shape[1] == 1 and not self.fuse_intercept

    def suits_moments(self, n_rows: int) -> bool:
        """Whether so many rows are better kept as their moments."""
        if not (isinstance(self.exog, np.ndarray) and self.families.all_linear):
            return False
        p, r = len(self.schema.terms), len(self.families)
        if self.is_least_squares:
            return n_rows >= p
        if self.fuse_intercept or self.schema.adjusted or n_rows < _ROWS_PER_TERM * p:
            return False
        return CellMoments.count_cells(p, r) <= max(self.exog.size, _SPARE_CELLS)

    def moments_of(self, rows: Ints, control: Control, n_threads: int = 1) -> AnyMoments:
        """The means and cross-products of these rows; by response, if their weights differ."""
        exog, endog = self.exog, self.net_endog
        if self.weights.shape[1] == 1:
            return Moments.of(exog, endog, self.row_weights, rows, control, n_threads)
        assert isinstance(exog, np.ndarray)
        return CellMoments.of(exog, endog, self.weights, self.row_weights, rows, control, n_threads)

    def response_spreads(self) -> Floats:
        """(r,) the standard deviations of `net_endog`."""
        if (moments := self.moments) is None:
            return Scaling.of_table(self.net_endog, self.shares(), True, standardize=False).spread
        scaling = Scaling.of(moments.mean, moments.mean_squares(moments.mean), standardize=False)
        return scaling.spread[self.exog.shape[1] :]

    def of_rows(self, rows: Ints) -> Self:
        """The dataset as if the other rows had been dropped. Rows may repeat."""
        return replace(
            self,
            endog=self.endog[rows],
            exog=self.exog[rows],
            row_arguments={name: each.of_rows(rows) for name, each in self.row_arguments.items()},
            rows=self.rows[rows],
        )

    def expanded(self, expansion: TermExpansion | None) -> Self:
        """The dataset with the expansion's curves and products, less the terms it screens out."""
        if expansion is None:
            return self
        return replace(
            self, schema=self.schema.expanded(expansion), exog=expansion.apply(self.exog)
        )

    def reweighted(self, factors: Floats | None) -> Self:
        """The dataset with each row's weights multiplied by its entry in `factors` (n,)."""
        if factors is None:
            return self
        equal = RowArgument("weights", False, None, np.ones((len(factors), 1)), ["weights"], None)
        weights = self.row_arguments.get("weights", equal)
        weights = replace(weights, values=weights.values * factors[:, None])
        return replace(self, row_arguments={**self.row_arguments, "weights": weights})

    def portable(self) -> Self:
        """For workers: without the formula's frame, which holds the numbers a second time."""
        portable = copy.copy(self)  # unlike `replace`, this shares what has been cached
        vars(portable)["input"] = replace(self.input, frame=None)
        return portable

    def input_column(self, name: str, argument: str) -> Column:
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

    def numbers_besides_exog(self) -> list[NamedColumns]:
        """The responses, with NaN in the cells that are left out, and the row arguments."""
        endog = self.endog if self.weights.all() else np.where(self.weights > 0, self.endog, np.nan)
        numbers = (each for each in self.row_arguments.values() if each.levels is None)
        return [(endog, self.schema.responses), *((each.values, each.labels) for each in numbers)]

    def check_columns(self) -> None:
        if not self.schema.terms:
            raise ValueError("The model has no predictors; it needs at least one.")
        check_response_count(len(self.schema.responses))
        check_distinct(self.schema.param_names, "The design has")
        if self.families.is_ordinal.any() and not self.schema.intercept:
            raise ValueError(
                "The thresholds of an ordinal response are its intercepts, so the model cannot be "
                "without one. Remove `0 +`, `- 1` or intercept=False; its Intercept will be 0."
            )

    def check_observed(self) -> None:
        if empty := list(compress(self.schema.responses, self.n_observed() == 0)):
            raise ValueError(
                f"No usable row has a value with a positive weight for {listing(empty)}. "
                "Leave out such a response."
            )

    def checked(self, summary: "Matrix | None" = None) -> Self:
        """Refuse whatever cannot be fitted. The terms' `range_summary` spares a pass over them."""
        self.check_columns()
        schema, index = self.schema, self.index
        for argument in self.row_arguments.values():
            argument.check(index, self.families)
        check_fitted_exposure(self.row_arguments, index, self.weights > 0)
        self.check_observed()
        check_response_values(self.endog, self.weights > 0, self.families, schema.responses, index)
        check_not_tiny(self.zero_filled(self.endog), schema.responses)
        summary = self.exog if summary is None else summary
        if not is_in_range(summary):
            check_values(self.exog, schema.terms, index)
        check_not_tiny(summary, schema.terms)
        return self


def is_all_ones(values: Floats) -> bool:
    """Whether every value is 1, but for missing ones."""
    if np.any(np.abs(values[:1] - 1) > 0):  # the first value settles most columns
        return False
    present = values[~np.isnan(values)]
    return len(present) > 0 and bool(np.all(present == 1))
