"""The model and rows that results come from, and what stands in for them once removed."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from mcreg._messages import counted
from mcreg._types import Floats
from mcreg.data.dataset import Design
from mcreg.results.findings import Findings
from mcreg.results.fit_call import Recipe
from mcreg.results.record import Record
from mcreg.results.search_report import SearchReport
from mcreg.results.statistics import Statistics, similarity_root, similarity_root_of_moments
from mcreg.solver.data import Data
from mcreg.solver.solution import Solution
from mcreg.tuning.folds import Tally
from mcreg.tuning.grid import Setting

if TYPE_CHECKING:
    from mcreg.data.dask.dataset import Partitions

NO_DATA = "these results were loaded from a file, or remove_data() was called"


class Streamed(NamedTuple):
    """The rows of a fit on a Dask frame."""

    partitions: "Partitions"
    total: Tally
    n_input: int


@dataclass(frozen=True)
class Origin:
    model: Any
    title: str
    design: Design
    data: Data
    findings: Findings
    name_clusters: Callable[[Solution], list[Hashable] | None]
    accuracy: Mapping[str, Any]  # tol and maxiter, as given
    streamed: Streamed | None = None  # then `design` and `data` have no rows

    @property
    def nobs(self) -> int:
        return len(self.design.rows) if self.streamed is None else self.streamed.total.n_rows

    def statistics(self, solution: Solution) -> Statistics:
        if self.streamed is None:
            return Statistics.of(self.design, self.data, solution)
        moments = self.streamed.total.moments
        return Statistics.of_moments(self.nobs, self.streamed.n_input, moments, solution)

    def similarity_root(self, solution: Solution) -> Floats:
        if self.streamed is None:
            return similarity_root(self.data, solution)
        return similarity_root_of_moments(self.streamed.total.moments, solution)

    def record(
        self, solution: Solution, tuning: Setting, search: SearchReport | None = None
    ) -> Record:
        return Record(
            type(self.model).__name__,
            self.title,
            self.design.schema,
            self.data.standardize,
            self.data.standardize_endog,
            solution,
            tuning,
            search,
            self.name_clusters(solution),
            self.findings,
        )

    def portable(self) -> "Origin":
        """With all that a rerun needs, and no more."""
        model = self.model._portable()
        return replace(self, model=model, design=model._design, name_clusters=model._name_clusters)

    def recipe_at(self, tuning: Setting) -> Recipe:
        """The call of `fit` at these values, without a search."""
        return Recipe({**tuning, **self.accuracy})


class ModelWithoutData:
    """It has the names of the model, but cannot be fitted."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def endog_names(self) -> list[Hashable]:
        """The responses, in the order of the columns of `params`."""
        return list(self._record.schema.responses)

    @property
    def exog_names(self) -> list[Hashable]:
        """The terms, in the order of the rows of `params`."""
        return self._record.schema.param_names

    def fit(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise ValueError(f"The model has no rows to fit: {NO_DATA}. Make a new one from the data.")

    fit_path = fit

    def __repr__(self) -> str:
        record = self._record
        sizes = counted(record.n_responses, "response"), counted(len(record.schema.terms), "term")
        return f"<{record.kind} without its data: {', '.join(sizes)}>"
