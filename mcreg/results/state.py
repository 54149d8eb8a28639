"""What results hold: a record, the rows while they have them, and what is found from those."""

from typing import Any, NamedTuple

import numpy as np

from mcreg._caching import cached_property
from mcreg._types import Floats
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.frames import is_dask_frame
from mcreg.data.dataset import Dataset
from mcreg.data.new_rows import new_dataset
from mcreg.parallel.blas import serial_blas
from mcreg.parallel.threads import fit_scope, interruptibly
from mcreg.results.effects.effects import Effects
from mcreg.results.effects.parts import effects_of
from mcreg.results.fit_call import FitCall
from mcreg.results.intervals import ErrorQuantiles, error_scales
from mcreg.results.record import Record
from mcreg.results.similarity import Similarity
from mcreg.results.statistics import Statistics, similarity_root
from mcreg.results.without_data import NO_DATA
from mcreg.solver.adjusted_sample import likelihood_sample
from mcreg.tuning.held_out import FoldRefits, HeldOut


class Lasting(NamedTuple):
    """All that needs the rows to be found, and outlasts them."""

    statistics: Statistics
    similarity_root: Floats
    similarity: Similarity | None  # a file from before format 6 has none
    effects: Effects | None  # nor has one from before format 4
    errors: ErrorQuantiles | None


class ResultsState:
    def __init__(self, record: Record, call: FitCall | None) -> None:
        self._record, self._schema, self._solution = record, record.schema, record.solution
        self._call = call

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if not is_dask_frame(each)}

    @cached_property
    def _data(self) -> Dataset | None:
        """The rows of the fit, with all its terms."""
        return None if self._call is None else self._call.data.expanded(self._schema.expansion)

    def _rows_in_memory(self, action: str) -> Dataset:
        self._call_in_memory(action)
        assert self._data is not None
        return self._data

    def _lacks(self, member: str, who_does: str) -> AttributeError:
        return AttributeError(f"{self._record.kind} has no {member}; {who_does}.")

    def _saved_without(self, member: str, first_format: int) -> AttributeError:
        return AttributeError(
            f"These results have no {member}: their file is from before format {first_format}. "
            "Fit the model again, as with model.fit(**results.tuning)."
        )

    def _call_in_memory(self, action: str) -> FitCall:
        if self._call is None:
            raise ValueError(f"{action} needs the rows of the fit, but {NO_DATA}.")
        if isinstance(self._call.data, DaskDataset):
            raise ValueError(
                f"{action} needs the rows of the fit in memory, but they are in a Dask frame. "
                "Use a sample, such as frame.sample(frac=0.01).compute()."
            )
        return self._call

    def _given_or_own(self, data: Any, by_row: dict[str, Any], action: str) -> Dataset:
        if data is not None:
            return new_dataset(self._schema, data, by_row)
        if given := [name for name, values in by_row.items() if values is not None]:
            raise ValueError(f"{given[0]}= is for new rows, and needs data too.")
        return self._rows_in_memory(f"{action} without data")

    @cached_property
    def _statistics(self) -> Statistics:
        assert self._data is not None
        return Statistics.of(self._data, self._solution)

    @cached_property
    def _similarity_root(self) -> Floats:
        assert self._data is not None
        return similarity_root(self._data, self._solution)

    @cached_property
    def _similarity(self) -> Similarity | None:
        call, record = self._call, self._record
        assert call is not None
        if not record.has_tree and record.findings.term_clusters is None:
            return None

        def find() -> Similarity | None:
            sample = likelihood_sample(call.data, np.arange(call.data.n_rows), control, {})
            return call.model._similarity(sample, record)

        with fit_scope() as control:
            return interruptibly(find, control)

    @cached_property
    def _effects(self) -> Effects | None:
        assert self._data is not None
        with serial_blas():
            return effects_of(self._data, self._solution)

    def _known_effects(self, member: str) -> Effects:
        if self._effects is None:
            raise self._saved_without(member, 4)
        return self._effects

    @cached_property
    def _held_out(self) -> HeldOut | None:
        found = None if self._call is None else self._call.held_out
        return found.run() if isinstance(found, FoldRefits) else found

    @cached_property
    def _errors(self) -> ErrorQuantiles | None:
        """Of the held-out rows, if there are any and they can give intervals."""
        if self._call is None or self._schema.families.is_binary.all() or not self._held_out:
            return None
        scales = error_scales(self._record, self._statistics)
        return ErrorQuantiles.of_held_out(self._call.data, self._held_out, scales)

    def _lasting(self) -> Lasting:
        return Lasting(
            self._statistics, self._similarity_root, self._similarity, self._effects, self._errors
        )

    def _forget_rows(self, lasting: Lasting) -> None:
        self._statistics, self._similarity_root, self._similarity = lasting[:3]
        self._effects, self._errors, self._call = lasting.effects, lasting.errors, None
        for cached in "fittedvalues", "resid", "params", "cv_predictions", "_data", "_held_out":
            vars(self).pop(cached, None)
