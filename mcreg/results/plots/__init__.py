"""The plots. Each module here has a `draw`, and imports Matplotlib, which is optional and slow."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw(plot: str, *subject: Any, ax: "Axes | None") -> "Figure":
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
    # Names are escaped for Matplotlib's own text, and would be commands to TeX.
    with mpl.rc_context({"text.usetex": False, "text.parse_math": True}):
        drawn: Axes = importlib.import_module(f"{__name__}.{plot}").draw(*subject, ax)
        figure: Figure = drawn.figure.figure
        if ax is None:
            fit_figure(figure)
    return figure
