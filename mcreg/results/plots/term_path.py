"""Coefficients along a path, with a panel for each term and a line for each response."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mcreg._types import Floats
from mcreg.results.plots import canvas
from mcreg.results.record import Record


def draw(records: Sequence[Record], terms: Sequence[int], ax: Axes | None) -> Axes:
    """Draw the paths, with responses on the fitting scale so that fused ones share a line."""
    last, alphas = records[-1], np.array([record.tuning["alpha"] for record in records])
    panels = canvas.panels(ax, len(terms), "term", "column")
    paths = np.array([record.solution.coef[list(terms)].toarray() for record in records])
    paths /= last.solution.x.scale[list(terms), None]
    styles = _styles(last, np.abs(paths).sum(axis=(0, 1)))
    marker = "o" if len(alphas) <= 3 else ""
    names = canvas.labels(last.schema.terms[j] for j in terms)
    for panel, name, values in zip(panels, names, paths.swapaxes(0, 1), strict=True):
        canvas.alpha_axis(panel, alphas)
        panel.axhline(0, color=canvas.GREY, linewidth=0.8)
        if (others := np.delete(values, list(styles), axis=1)).size:
            panel.plot(alphas, others, color=canvas.GREY, linewidth=0.6, marker=marker)
        for k, style in styles.items():
            panel.plot(alphas, values[:, k], marker=marker, **style)
        if len(alphas) > 1:
            panel.set_xlim(alphas[0], alphas[-1])
        panel.set_title(name)
    schema = last.schema
    scale = ", in the response's SDs" if schema.families.all_linear else ", on the common scale"
    for panel in panels[:: canvas.PANELS_ACROSS]:
        panel.set_ylabel("Coefficient" + scale * schema.common_scale)
    handles = [Line2D([], [], **style) for style in styles.values()]
    title = "Response" if len(styles) == last.n_responses else "Most affected"
    corner = panels[: canvas.PANELS_ACROSS][-1]
    canvas.legend(corner, handles, canvas.labels(map(last.name, styles)), title)
    return panels[0]


def _styles(record: Record, sizes: Floats) -> dict[int, dict[str, Any]]:
    """The colour and dashes of the responses to name. A few groups get a colour each."""
    named, sets = canvas.most_affected(record.order, sizes), record.display_sets
    has_few_sets = 1 < len(sets) <= min(len(canvas.COLOURS), len(named) - 1)
    if len(named) == record.n_responses and has_few_sets:
        return {
            k: {"color": colour, "linestyle": _dashes(number)}
            for members, colour in zip(sets, canvas.COLOURS, strict=False)
            for number, k in enumerate(members)
        }
    pairs = zip(named, canvas.STYLES, strict=False)
    return {k: {"color": colour, "linestyle": dashes} for k, (dashes, colour) in pairs}


def _dashes(number: int) -> Any:
    """Solid, dashed and dotted, and then a dash with ever more dots."""
    if number < len(canvas.DASHES):
        return canvas.DASHES[number]
    return 0, (5, 1.5, *(1, 1.5) * (number - len(canvas.DASHES) + 1))
