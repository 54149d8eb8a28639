"""A call of a model's `fit`, which its results keep so that it can run again on other rows."""

import copy
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from mcreg._types import Floats, Ints
from mcreg.data.arguments.whole_terms import WholeTerms
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.results.record import Record
from mcreg.results.similarity import Similarity
from mcreg.solver.sample import Sample
from mcreg.tuning.fold_fit import Pose
from mcreg.tuning.folds import Expand
from mcreg.tuning.grid import Setting
from mcreg.tuning.held_out import FoldRefits, HeldOut
from mcreg.tuning.options import FitOptions
from mcreg.tuning.splits import as_labels, has_pairs, is_splitter, run_splitter, within_usable_rows

if TYPE_CHECKING:  # results have a model, whose fit gives results
    from mcreg.results.results import Results


class Estimator(Protocol):
    """All that results know of a model."""

    def fit(self, *args: Any, **kwargs: Any) -> "Results": ...
    def _with_data(self, data: Dataset) -> Self: ...
    def _keeping(self, expansion: TermExpansion | None) -> Self: ...
    def _similarity(self, sample: Sample, record: Record) -> Similarity | None: ...


@runtime_checkable
class PathEstimator(Estimator, Protocol):
    """A model whose fits lie on one path along alpha, as those of all but a stack do."""

    def _staged_pose(self, options: FitOptions) -> Pose: ...
    @property
    def _term_factors(self) -> Floats: ...
    @property
    def _whole(self) -> WholeTerms | None: ...
    @property
    def _screen(self) -> int | None: ...
    @property
    def _expand(self) -> Expand | None: ...


class NothingToFit(ValueError):
    """Every response is constant."""


@dataclass(frozen=True)
class FitCall:
    """`model.fit(**arguments)`, and the `data` that it was run on."""

    model: Estimator
    data: Dataset
    arguments: Mapping[str, Any]
    held_out: HeldOut | FoldRefits | None = None  # a search's predictions, or the way to them
    has_position_pairs: bool = False  # as `cv`; they mean nothing on other rows, and are not kept

    def at(self, tuning: Setting) -> "FitCall":
        """The call at these tuning values, with the same tolerance and without a search."""
        kept = {name: self.arguments[name] for name in self.arguments.keys() & {"tol", "maxiter"}}
        return FitCall(self.model, self.data, tuning | kept, self.held_out)

    def with_arguments(self, given: Mapping[str, Any]) -> "FitCall":
        """The call with copies of these arguments, safe from the caller's later changes."""
        arguments = {name: _snapshot(each) for name, each in given.items() if name != "cv"}
        cv = given.get("cv")
        if isinstance(cv, str):
            cv = self.data.input_column(cv, "cv")
        if is_splitter(cv):
            arguments["cv"] = _lasting_splitter(cv, self.data)
        elif isinstance(cv, pd.Series):
            arguments["cv"] = pd.factorize(cv)[0]
        elif isinstance(cv, Iterable):
            if has_pairs(items := list(cv)):
                return replace(self, arguments=arguments, has_position_pairs=True)
            arguments["cv"] = pd.factorize(as_labels(items))[0]
        elif cv is not None:
            arguments["cv"] = cv
        return replace(self, arguments=arguments)

    def portable(self) -> "FitCall":
        """For workers: with all that a rerun needs, and no more."""
        data = self.data.portable()
        return replace(self, model=self.model._with_data(data), data=data, held_out=None)

    def rerun(self, rows: Ints) -> "Results":
        """Fit these rows, which may repeat, on one core.

        Fold labels treat the other rows as dropped, and a splitter never sees them.
        """
        arguments = {**copy.deepcopy(self.arguments), "n_jobs": 1, "progress": False}
        data = self.data.of_rows(rows)
        if is_splitter(arguments.get("cv")):
            arguments["cv"] = within_usable_rows(arguments["cv"], data)
        return self.model._with_data(data).fit(**arguments)


def _snapshot(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable) and not isinstance(value, str | pd.Series | np.ndarray):
        return list(value)
    return copy.deepcopy(value)


@dataclass(frozen=True)
class _Replay:
    """A splitter that gives the same pairs every time."""

    pairs: list[Any]

    def split(self, *data: Any) -> list[Any]:
        return self.pairs


def _lasting_splitter(splitter: Any, data: Dataset) -> Any:
    """Results must pickle even if their splitter does not."""
    try:
        pickle.dumps(splitter)
    except (pickle.PicklingError, AttributeError, TypeError):
        return _Replay([tuple(pair) for pair in run_splitter(splitter, data)])
    return copy.deepcopy(splitter)
