"""The plots. Each module here has a `draw`, and imports Matplotlib, which is optional and slow."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# These override the user's settings. Names are escaped for Matplotlib's own text, and TeX would
# read them as commands. A title must be free to move above an axis on top.
_SETTINGS: dict[Any, Any] = {"text.usetex": False, "text.parse_math": True, "axes.titley": None}


def draw(plot: str, *subject: Any, ax: "Axes | None") -> "Figure":
    """Call `draw(*subject, ax)` of the module named `plot`, and return the figure."""
    try:
        import matplotlib as mpl
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib: install it, or mcreg with its `plot` extra."
        ) from error
    from mcreg.results.plots.canvas import fit_figure

    if not (ax is None or isinstance(ax, Axes)):
        raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    # rc_context would also undo what a notebook sets up on its first figure, and hide later ones.
    before = {name: mpl.rcParams[name] for name in _SETTINGS}
    mpl.rcParams.update(_SETTINGS)
    try:
        drawn: Axes = importlib.import_module(f"{__name__}.{plot}").draw(*subject, ax)
        figure: Figure = drawn.figure.figure
        if ax is None:
            fit_figure(figure)
    finally:
        mpl.rcParams.update(before)
    return figure
