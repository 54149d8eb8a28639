"""The responses of new rows, read as those of the fit were."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcreg._messages import counted
from mcreg._types import Bools, Floats
from mcreg.data.responses import Classes, with_known_classes
from mcreg.data.tables import columns, matrices
from mcreg.data.tables.conversion import as_array, categorical_of
from mcreg.data.tables.frames import as_frame, label_index, select, with_text_names

if TYPE_CHECKING:
    from mcreg.data.formula.evaluator import Evaluator


@dataclass(frozen=True)
class ResponseEncoder:
    """Reads new responses. `computed` has a formula's expressions, by their first position."""

    names: Sequence[Hashable]
    named: bool
    classes: Classes
    from_formula: bool = False
    computed: Mapping[int, "Evaluator"] = field(default_factory=dict)

    def encode(self, data: Any, wanted: Bools) -> Floats:
        """(n, r) responses, found by name in a frame and otherwise by position."""
        frame = as_frame(data, "endog", may_repeat=True)
        if self.computed and frame is None:
            raise TypeError(
                "The formula computes its responses, and bare values do not say whether that is "
                "done already. Pass one frame with the columns that the formula names."
            )
        if isinstance(data, pd.Series) and data.name is not None:
            frame = as_frame(data.to_frame(), "endog")
        if frame is not None and self.from_formula:
            frame = with_text_names(frame)
        if frame is None or not (self.named or set(self.names) <= set(frame.columns)):
            return self._numbers(self._by_position(data if frame is None else frame))
        values, is_bare = np.full(wanted.shape, np.nan), np.ones(len(self.names), dtype=bool)
        for first, evaluator in self.computed.items():
            sources = evaluator.inputs.read(frame)
            evaluator.inputs.warn_of_other_rows(frame)
            own = slice(first, first + len(evaluator.column_names))
            is_bare[own] = False
            # An expression may well be 0 / 0 in a cell that is not wanted.
            present = wanted[:, first] & ~columns.missing_cells(sources).any(axis=1)
            if present.any():
                values[present, own] = matrices.as_dense(evaluator.evaluate(sources[present]))
        if self.classes and not is_bare.all():  # two numbers that were taken for two classes
            names = label_index(self.names)[~is_bare]
            values[:, ~is_bare] = self._numbers(pd.DataFrame(values[:, ~is_bare], columns=names))
        bare = [self.names[k] for k in np.flatnonzero(is_bare).tolist()]
        values[:, is_bare] = self._numbers(select(frame, bare))
        return values

    def _by_position(self, data: Any) -> pd.DataFrame:
        if matrices.is_sparse(data):
            data = data.toarray()
        if (categorical := categorical_of(data)) is not None:
            data = categorical
        elif not isinstance(data, pd.DataFrame | pd.Series | list | np.ma.MaskedArray):
            data = as_array(data, "endog")
        frame = pd.DataFrame(data)
        if frame.shape[1] != len(self.names):
            raise ValueError(
                f"endog has {counted(frame.shape[1], 'column')}, but the model has "
                f"{counted(len(self.names), 'response')}."
            )
        return frame.set_axis(label_index(self.names), axis=1)

    def _numbers(self, frame: pd.DataFrame) -> Floats:
        return matrices.as_dense(columns.as_matrix(with_known_classes(frame, self.classes)))
