"""The results along a path of alphas."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mcreg._keywords import explains_keywords
from mcreg._messages import counted
from mcreg._types import Floats
from mcreg.data.arguments.by_name import as_names, named_terms
from mcreg.results import plots
from mcreg.results.fit_call import FitCall
from mcreg.results.record import Record
from mcreg.results.results import Results
from mcreg.results.statistics import Statistics
from mcreg.solver.solution import PathSegment, Solution
from mcreg.tuning.grid import Setting
from mcreg.tuning.taylor.fitting import FitMeans

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PathResults:
    """Fits at descending values of alpha, as ``fit_path`` returns them.

    ``path[i]`` is the `Results` at ``path.alphas[i]``. A path has a length, and can be iterated.
    """

    def __init__(
        self,
        call: FitCall,
        record_of: Callable[[Solution, Setting], Record],
        setting: Setting,
        alphas: Floats,
        segments: Sequence[PathSegment],
        means: Sequence[FitMeans] = (),
    ) -> None:
        self._means = means  # of each fit, if passes over a Dask frame have found them
        self._call, self._record_of, self._setting, self._alphas = call, record_of, setting, alphas
        self._steps = [(segment, step) for segment in segments for step in range(len(segment))]

    @property
    def alphas(self) -> Floats:
        """The values of alpha, descending."""
        return self._alphas.copy()

    @explains_keywords
    def plot(self, ax: "Axes | None" = None, *, term: Any = None) -> "Figure":
        """The standardized coefficients against alpha, with the strongest terms named.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        term : str or list of str, optional
            Draw only this term, with a line for each response. A list or a factor gets a panel
            for each column.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        records = [results._record for results in self]
        if term is None:
            return plots.draw("path", records, ax=ax)
        data = replace(self._call.data, schema=records[0].schema)  # it names curves and products
        names = as_names(term, data.schema.terms)  # looked up one at a time, to keep their order
        columns = [j for name in names for at in named_terms([name], data, "term") for j in at]
        if not columns:
            raise ValueError("term must name some term other than the intercept.")
        return plots.draw("term_path", records, list(dict.fromkeys(columns)), ax=ax)

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, position: int) -> Results:
        if not -len(self) <= operator.index(position) < len(self):
            raise IndexError(f"The path has {counted(len(self), 'fit')}, and none at {position}.")
        segment, step = self._steps[position]
        tuning = {"alpha": float(self._alphas[position]), **self._setting}
        record = self._record_of(segment.solution(step), tuning)
        results = Results(record, self._call.at(tuning))
        if self._means:
            means = self._means[position]
            results._statistics = Statistics.of_means(self._call.data, record.solution, means)
        return results

    def __iter__(self) -> Iterator[Results]:
        return (self[position] for position in range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<{type(self._call.model).__name__} path: {counted(len(self), 'fit')}, "
            f"alpha from {self._alphas[0]:.3g} to {self._alphas[-1]:.3g}>"
        )
