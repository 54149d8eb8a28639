"""Reads one partition of a Dask frame as a dataset."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import held_warnings, show
from mcreg._types import Bools, Floats
from mcreg.data.arguments.by_row import read_row_arguments
from mcreg.data.dask.census import Census
from mcreg.data.dataset import Dataset
from mcreg.data.diagnostics.values import check_values
from mcreg.data.formula.derived.inputs import with_column
from mcreg.data.formula.encoder import FormulaEncoder, evaluators_of, formula_frame
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.schema import Schema
from mcreg.data.tables import columns, matrices
from mcreg.data.tables.frames import InputRows, select


@dataclass(frozen=True)
class PartitionReader:
    schema: Schema
    row_arguments: Mapping[str, Any]  # as names of columns
    missing: str
    response_columns: list[list[str]]  # the columns that each response is made from
    ones: list[str]  # the columns that were taken for the intercept
    levels: Mapping[str, "pd.Index[Any]"]  # of the dummies' columns, as their dtypes declare them

    @property
    def columns(self) -> list[str]:
        sources = [name for each in self.evaluators for name in each.inputs.sources]
        derived = {name for each in self.evaluators for name in each.inputs.derived}
        given = (name for name in self.required if name not in derived)
        return list(dict.fromkeys([*given, *sources, *self.ones]))

    @property
    def evaluators(self) -> list[Evaluator]:
        return evaluators_of(self.schema)

    def usable(self, partition: pd.DataFrame) -> Bools:
        return self._screen(formula_frame(partition, "data"))[0]

    def responses(self, partition: pd.DataFrame) -> Floats:
        """The responses of rows that are known to be usable."""
        wanted = np.ones((len(partition), len(self.schema.responses)), dtype=bool)
        return self.schema.response_encoder.encode(partition, wanted)

    def read(self, partition: pd.DataFrame) -> tuple[Dataset, Census]:
        """The usable rows of a partition, and what it shows of all its rows."""
        schema, frame = self.schema, formula_frame(partition, "data")
        usable, census = self._screen(frame)
        self._check_ones(frame)
        frame = frame if usable.all() else frame[usable]
        with held_warnings():  # of a misread file, which the model has looked for
            exog, endog = schema.encoder.encode(frame)[0], self.responses(frame)
        check_values(endog, schema.responses, frame.index)
        given = InputRows(frame.index, frame=frame)
        by_row = read_row_arguments(self.row_arguments, given, schema.responses, schema.aliases)
        for each in by_row.values():
            each.check(frame.index, schema.families)
        if len(frame):
            census = census._replace(
                ranges=np.hstack([matrices.column_ranges(exog), matrices.column_ranges(endog)]),
                levels={name: set(frame[name].unique().tolist()) for name in self.levels},
            ).with_witnesses(select(frame, self._doubtful))
        return Dataset(schema, endog, exog, by_row, given, np.arange(len(frame))), census

    def _argument_columns(self, argument: str) -> list[str]:
        return getattr(self.schema.row_arguments.get(argument), "columns", [])

    @property
    def _of_predictors(self) -> list[str]:
        assert isinstance(self.schema.encoder, FormulaEncoder)
        return self.schema.encoder.required

    @property
    def required(self) -> list[str]:
        """The columns, derived ones too, in which a gap costs a row."""
        of_responses = [name for names in self.response_columns for name in names]
        argument_columns = [
            name for each in self.schema.row_arguments for name in self._argument_columns(each)
        ]
        return list(dict.fromkeys([*self._of_predictors, *argument_columns, *of_responses]))

    @property
    def _doubtful(self) -> list[str]:
        """The columns read by any of the formula's code that might look at other rows."""
        opaque = [each for each in self.evaluators if each.is_opaque]
        return list(dict.fromkeys(name for each in opaque for name in each.inputs.sources))

    def _screen(self, frame: pd.DataFrame) -> tuple[Bools, Census]:
        """The rows that a fit in memory would use, provided that they have every response."""
        names = self.required
        for inputs in (each.inputs for each in self.evaluators if each.inputs.derived):
            for name, values in inputs.read(frame).items():
                frame = with_column(frame, str(name), values)
        place = {name: j for j, name in enumerate(names)}
        wanted = np.ones(len(frame), dtype=bool)
        for name in self._argument_columns("weights"):
            wanted = columns.as_numbers(frame[name]) != 0
        gaps = columns.missing_cells(select(frame, names)) & wanted[:, None]
        if self.missing == "raise" and gaps.any():
            row, column = np.argwhere(gaps)[0]
            raise ValueError(
                f"The data has missing values, as of {show(names[column])} in row "
                f"{show(frame.index[row])}, and missing='raise'."
            )

        def lack(some: list[str]) -> Bools:
            return np.asarray(gaps[:, [place[name] for name in some]].any(axis=1))

        absent = np.column_stack(list(map(lack, self.response_columns)))
        offsets = self._argument_columns("offset")  # one, or one for each response
        left_out = absent | gaps[:, [place[name] for name in offsets]] if offsets else absent
        of_row = [*self._of_predictors, *self._argument_columns("weights")]
        of_row += self._argument_columns("row_groups")
        usable = wanted & ~lack(of_row) & ~left_out.all(axis=1)
        if len(holes := np.argwhere(left_out & usable[:, None])):
            row, k = holes[0]
            what = "response" if absent[row, k] else "offset of"
            raise ValueError(
                f"The {what} {show(self.schema.responses[k])} is missing in row "
                f"{show(frame.index[row])}, and a Dask frame cannot have missing response cells: "
                "all responses share one matrix of cross-products. Drop such rows with "
                "frame.dropna(subset=...), or fit in memory."
            )
        n_dropped = int(np.sum(wanted & ~usable))
        # A gap in a response or its offset costs a row only if the row has no other response left.
        of_cells = [place[name] for name in place.keys() - of_row]
        gaps[:, of_cells] &= left_out.all(axis=1, keepdims=True)
        counts = dict(zip(names, gaps.sum(axis=0).tolist(), strict=True))
        return usable, Census.of_counts(len(frame), int(usable.sum()), n_dropped, counts)

    def _check_ones(self, frame: pd.DataFrame) -> None:
        for name in self.ones:
            values = columns.as_numbers(frame[name])
            if len(others := np.flatnonzero((values != 1) & ~np.isnan(values))):
                raise ValueError(
                    f"Column {show(name)} was taken for the intercept, but is not 1 in row "
                    f"{show(frame.index[others[0]])}. Rename it."
                )
