"""Each predictor's effect on the responses, in a panel of its own."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mcreg._types import Floats
from mcreg.data.arguments.by_name import as_names
from mcreg.results.effects.effects import Effects, Shape
from mcreg.results.plots import canvas
from mcreg.results.record import Record

_DEFAULT_PANELS = 6
_MARKERS = "os^"


def draw(record: Record, effects: Effects, terms: Any, ax: Axes | None) -> Axes:
    chosen = _predictors(effects, terms, _DEFAULT_PANELS if ax is None else 1)
    if not chosen and terms is None:
        ax = canvas.axes(ax, 4, 3)
        canvas.note_empty(ax, "No predictor has an effect")
        return ax
    shapes, families = [effects.shape(j) for j in chosen], record.schema.families
    panels = canvas.panels(ax, len(chosen), "terms", "predictor")
    # Responses in different units can share an axis only once standardized.
    is_scaled = record.n_responses > 1 and record.schema.common_scale
    units = record.solution.y.scale if is_scaled else np.ones(record.n_responses)
    sizes = np.sum([np.ptp(shape.effects, axis=0) for shape in shapes], axis=0) / units
    named = canvas.most_affected(record.order, sizes)
    across = min(len(chosen), canvas.PANELS_ACROSS)
    names = canvas.labels(effects.predictors[j] for j in chosen)
    for panel, shape, name in zip(panels, shapes, names, strict=True):
        handles = _draw_shape(panel, shape, units, named)
        panel.set_xlabel(name)
    label = "Effect" + ", in standard deviations" * (is_scaled and families.all_linear)
    if record.n_responses == 1:
        label += f" on {canvas.labels(record.schema.responses, 24)[0]}"
    if not families.all_linear:
        label += "\n(on the common scale)" if is_scaled else "\n(on the scale of the link)"
    for panel in panels[::across]:
        panel.set_ylabel(label)
    if record.n_responses > 1:
        title = "Response" if len(named) == record.n_responses else "Most affected"
        canvas.legend(panels[across - 1], handles, canvas.labels(map(record.name, named)), title)
    return panels[0]


def _predictors(effects: Effects, terms: Any, most: int) -> list[int]:
    if terms is None:
        return list(filter(effects.has_shape, effects.by_importance.tolist()))[:most]
    return list(dict.fromkeys(map(effects.position, as_names(terms, effects.predictors))))


def _draw_shape(ax: Axes, shape: Shape, units: Floats, named: list[int]) -> list[Artist]:
    """Draw every response, and return what stands for the `named` ones in a legend."""
    heights, handles = shape.effects / units, list[Artist]()
    places = np.arange(len(heights)) if shape.has_levels else shape.values
    ax.axhline(0, color=canvas.GREY, linewidth=0.8)
    if (others := np.delete(heights, named, axis=1)).size:
        ax.plot(places, others, "." if shape.has_levels else "-", color=canvas.GREY, linewidth=0.6)
    for number, k in enumerate(named):
        kind, colour = divmod(number, len(canvas.COLOURS))
        style: dict[str, Any] = {"color": canvas.COLOURS[colour], "markersize": 4}
        if shape.has_levels:
            shift = 0.6 * ((number + 0.5) / len(named) - 0.5)
            ax.plot(places + shift, heights[:, k], _MARKERS[kind], **style)
        else:
            ax.plot(places, heights[:, k], canvas.DASHES[kind], **style)
        style |= {"linestyle": canvas.DASHES[kind], "marker": _MARKERS[kind]}
        handles.append(Line2D([], [], **style))
    if shape.has_levels:
        canvas.name_ticks(ax, "x", canvas.labels(shape.values, 20))
    return handles
