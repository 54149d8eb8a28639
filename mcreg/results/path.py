"""The results along a path of alphas."""

import operator
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from mcreg._keywords import explains_keywords
from mcreg._messages import counted
from mcreg._types import Floats
from mcreg.results import plots
from mcreg.results.origin import Origin
from mcreg.results.results import Results
from mcreg.solver.solution import Stretch
from mcreg.tuning.grid import Setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Path:
    """Fits at descending values of alpha, as ``fit_path`` returns them.

    ``path[i]`` is the `Results` at ``path.alphas[i]``. A path has a length, and can be iterated.
    """

    def __init__(
        self, origin: Origin, setting: Setting, alphas: Floats, stretches: Sequence[Stretch]
    ) -> None:
        self._origin = origin
        self._setting = setting
        self._alphas = alphas
        self._steps = [(stretch, step) for stretch in stretches for step in range(len(stretch))]

    @property
    def alphas(self) -> Floats:
        """The values of alpha, descending."""
        return self._alphas.copy()

    @explains_keywords
    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The standardized coefficients against alpha, with the strongest terms named.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return plots.draw("path", [results._record for results in self], ax=ax)

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, position: int) -> Results:
        if not -len(self) <= operator.index(position) < len(self):
            raise IndexError(f"The path has {counted(len(self), 'fit')}, and none at {position}.")
        stretch, step = self._steps[position]
        tuning = {"alpha": float(self._alphas[position]), **self._setting}
        return Results(self._origin.record(stretch.solution(step), tuning), self._origin)

    def __iter__(self) -> Iterator[Results]:
        return (self[position] for position in range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<{type(self._origin.model).__name__} path: {counted(len(self), 'fit')}, "
            f"alpha from {self._alphas[0]:.3g} to {self._alphas[-1]:.3g}>"
        )
