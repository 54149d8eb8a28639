"""Reads one partition of a Dask frame as a dataset."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._messages import held_warnings, listing, show
from mcreg._types import Bools, Floats
from mcreg.data.arguments.by_row import read_row_arguments
from mcreg.data.dask.census import Census
from mcreg.data.dataset import Dataset
from mcreg.data.formula.derived.inputs import with_column
from mcreg.data.formula.encoder import FormulaEncoder, evaluators_of, formula_frame
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.responses import check_response_values
from mcreg.data.row_arguments import check_fitted_exposure, with_exposure_of_counts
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
        frame = formula_frame(partition, "data")
        return self.schema.response_encoder.encode(frame, self._wanted(frame))

    def read(self, partition: pd.DataFrame) -> Dataset:
        """The usable rows of a partition that `survey` has passed."""
        frame = formula_frame(partition, "data")
        return self._dataset(frame, self._screen(frame)[0])

    def survey(self, partition: pd.DataFrame) -> tuple[Dataset, Census]:
        """Check a partition. Return its usable rows, and the census of all its rows."""
        schema, frame = self.schema, formula_frame(partition, "data")
        usable, census = self._screen(frame)
        self._check_ones(frame)
        self._check_classes(frame, usable)
        data = self._dataset(frame, usable)
        for each in data.row_arguments.values():
            each.check(data.index, schema.families)
        used = data.weights > 0
        check_fitted_exposure(data.row_arguments, data.index, used)
        check_response_values(data.endog, used, schema.families, schema.responses, data.index)
        if len(data.rows):
            kept = data.input.frame
            assert kept is not None
            tables = data.exog, data.zero_filled(data.endog)
            census = census._replace(
                ranges=np.hstack(list(map(matrices.column_ranges, tables))),
                levels={name: set(kept[name].unique().tolist()) for name in self.levels},
                is_even=data.weights.shape[1] == 1,
            ).with_witnesses(select(kept, self._doubtful))
        return data, census

    def _dataset(self, frame: pd.DataFrame, usable: Bools) -> Dataset:
        schema, frame = self.schema, frame if usable.all() else frame[usable]
        with held_warnings():  # of a misread file, which the model has looked for
            exog, endog = schema.encoder.encode(frame)[0], self.responses(frame)
        given = InputRows(frame.index, frame=frame)
        by_row = read_row_arguments(self.row_arguments, given, schema.responses, schema.aliases)
        by_row = with_exposure_of_counts(by_row, schema.families)
        return Dataset(schema, endog, exog, by_row, given, np.arange(len(frame)))

    def _wanted(self, frame: pd.DataFrame) -> Bools:
        """(n, r) the cells whose weight is not 0."""
        weights = [columns.as_numbers(frame[name]) for name in self._argument_columns("weights")]
        wanted = np.transpose(weights) != 0 if weights else True
        return np.broadcast_to(wanted, (len(frame), len(self.schema.responses)))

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
        """Mark the rows that a fit in memory would use, and count the gaps that cost the rest."""
        names = self.required
        for inputs in (each.inputs for each in self.evaluators if each.inputs.derived):
            for name, values in inputs.read(frame).items():
                frame = with_column(frame, str(name), values)
        gaps = dict(zip(names, columns.missing_cells(select(frame, names)).T, strict=True))
        wanted = self._wanted(frame)
        is_wanted = np.asarray(wanted.any(axis=1))
        # The gaps that matter: of a predictor in a wanted row, of a response in a wanted cell, and
        # of an argument in a cell that has its response.
        of_rows = {name: gaps[name] & is_wanted for name in self._of_predictors}
        of_responses: dict[str, Bools] = {}
        of_arguments: dict[str, Bools] = {}

        def note(found: dict[str, Bools], name: str, cells: Bools) -> None:
            found[name] = found.get(name, False) | (gaps[name] & cells)

        present = wanted.copy(order="F")
        for k, sources in enumerate(self.response_columns):
            for name in sources:
                note(of_responses, name, wanted[:, k])
                present[:, k] &= ~gaps[name]
        fitted = present.copy(order="F")
        for argument in self.schema.row_arguments:
            sources = self._argument_columns(argument)  # one, or one for each response
            for k in np.flatnonzero(
                self.schema.families.is_count | (argument != "exposure")
            ).tolist():
                note(of_arguments, name := sources[k % len(sources)], present[:, k])
                fitted[:, k] &= ~gaps[name]
        of_cells = of_responses | of_arguments
        if self.missing == "raise":
            _refuse_gaps(of_cells | of_rows, frame.index)

        has_cell = np.asarray(fitted.any(axis=1))
        usable = has_cell & ~np.any(list(of_rows.values()), axis=0)
        # The gap of a single cell costs a row only if the row has no other cell left.
        lost = _counts(of_cells, ~has_cell) | _counts(of_rows, is_wanted)
        n_dropped = int(np.sum(is_wanted & ~usable))
        return usable, Census.of_counts(len(frame), int(usable.sum()), n_dropped, lost)._replace(
            n_left_out=int(np.sum((present & ~fitted)[usable])),
            cell_gaps=+Counter(_counts(of_arguments, usable)),
        )

    def _check_classes(self, frame: pd.DataFrame, usable: Bools) -> None:
        """Refuse a response's level that is new: only the first partition may have been read."""
        for name, known in self.schema.response_encoder.classes.items():
            if name in frame and isinstance(frame[name].dtype, pd.CategoricalDtype):
                values = frame[name][usable].dropna()
                if len(new := values[~values.isin(known)]):
                    raise ValueError(
                        f"Column {show(name)} has the level {show(new.iloc[0])} in a later "
                        f"partition, but the first declares only {listing(known, 20)}. Give all "
                        "partitions one pd.CategoricalDtype, with frame.astype."
                    )

    def _check_ones(self, frame: pd.DataFrame) -> None:
        for name in self.ones:
            values = columns.as_numbers(frame[name])
            if len(others := np.flatnonzero((values != 1) & ~np.isnan(values))):
                raise ValueError(
                    f"Column {show(name)} was taken for the intercept, but is not 1 in row "
                    f"{show(frame.index[others[0]])}. Rename it."
                )


def _counts(gaps: Mapping[str, Bools], rows: Bools) -> dict[str, int]:
    return {name: int(np.count_nonzero(own & rows)) for name, own in gaps.items()}


def _refuse_gaps(gaps: Mapping[str, Bools], index: "pd.Index[Any]") -> None:
    if firsts := {name: int(own.argmax()) for name, own in gaps.items() if own.any()}:
        name = min(firsts, key=firsts.__getitem__)
        raise ValueError(
            f"The data has missing values, as of {show(name)} in row "
            f"{show(index[firsts[name]])}, and missing='raise'."
        )
