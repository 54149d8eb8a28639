"""The ROC curves of binary responses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mcreg._messages import counted
from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.results.plots import canvas
from mcreg.results.record import Record
from mcreg.results.statistics import linear_on, losses_on

_EXTREMES = 3  # of more curves than styles, so many best and worst are named


def draw(record: Record, data: Dataset, are_own: bool, ax: Axes | None) -> Axes:
    areas = 1 - losses_on(data, record.solution, "auc", np.ones(record.n_responses))
    areas[~data.families.is_binary] = np.nan
    ranked = [k for k in np.argsort(-areas, kind="stable").tolist() if not np.isnan(areas[k])]
    if not ranked:
        raise ValueError("No response has both classes in these rows, so there is no ROC curve.")
    named = (
        ranked if len(ranked) <= len(canvas.STYLES) else ranked[:_EXTREMES] + ranked[-_EXTREMES:]
    )
    ax = canvas.axes(ax, 4.5, 4.5)
    ax.plot([0, 1], [0, 1], color=canvas.GREY, linewidth=0.8, linestyle="-.")
    linear, lines = linear_on(data, record.solution), {}
    weights = np.broadcast_to(data.weights, linear.shape)
    for k in ranked:
        rates = _rates(linear[:, k], data.net_endog[:, k], weights[:, k])
        if k in named:
            dashes, colour = canvas.STYLES[named.index(k)]
            (lines[k],) = ax.plot(*rates, color=colour, linestyle=dashes, linewidth=1.4, zorder=3)
        else:
            ax.plot(*rates, color=canvas.GREY, linewidth=0.6)
    handles = [lines[k] for k in named]
    names = canvas.labels(map(record.name, named))
    labels = [f"{name} ({areas[k]:.3f})" for name, k in zip(names, named, strict=True)]
    if len(named) < len(ranked):
        handles.insert(_EXTREMES, Line2D([], [], color=canvas.GREY))
        labels.insert(_EXTREMES, f"{len(ranked) - len(named):,} others")
    canvas.legend(ax, handles, labels, "Response (AUC)")
    title = "ROC on " + ("the rows fitted" if are_own else counted(len(linear), "given row"))
    if lacking := int(data.families.is_binary.sum()) - len(ranked):
        title += f",\nwithout {counted(lacking, 'response')} lacking a class"
    ax.set(xlabel="False positive rate", ylabel="True positive rate", title=title)
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    return ax


def _rates(linear: Floats, endog: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """False and true positive rates, as the threshold falls past each distinct prediction."""
    level = np.unique(-linear, return_inverse=True)[1]
    others, events = (
        np.append(0, np.bincount(level, weights * share).cumsum()) for share in (1 - endog, endog)
    )
    return others / others[-1], events / events[-1]
