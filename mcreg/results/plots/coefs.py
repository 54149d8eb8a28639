"""The heat map of coefficients."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap

from mcreg._arguments import whole_number
from mcreg._messages import counted
from mcreg._types import Ints
from mcreg.results.plots import canvas
from mcreg.results.record import Record

_MOST_NAMED_CLUSTERS = 25


def draw(record: Record, max_terms: object, ax: Axes | None) -> Axes:
    order, selected = record.order, record.by_strength(record.order)
    terms = selected[: whole_number(max_terms, "max_terms", least=1)]
    values = record.standardized(terms, order)
    # Terms that act most on the same cluster stand together, which shows the blocks.
    sizes = np.array(list(map(len, record.display_sets)))
    ends = np.cumsum(sizes)
    mean_squares = np.add.reduceat(values**2, ends - sizes, axis=1) / sizes  # (terms, clusters)
    rows = np.argsort(mean_squares.argmax(axis=1), kind="stable")
    term_names = [record.schema.terms[j] for j in terms[rows].tolist()]
    names = list(map(record.name, order))
    width, height = max(canvas.inches_for(len(order)), 3.6), max(canvas.inches_for(len(terms)), 2.6)
    ax = canvas.axes(ax, width + 0.35, height)
    if len(terms):
        cells, limit = np.ma.masked_equal(values[rows], 0), np.abs(values).max()
        meaning = "Standardized coefficient (white is 0)"
        canvas.heat_map(ax, cells, _signed_colours(), -limit, limit, meaning)
        canvas.name_ticks(ax, "y", canvas.labels(term_names))
    else:
        canvas.note_empty(ax, "No term is selected")
        ax.set(xlim=(-0.5, len(order) - 0.5), yticks=[])
    canvas.name_ticks(ax, "x", canvas.labels(names))
    if record.clusters_or_groups is not None and len(terms):
        _mark_clusters(record, sizes, ends, ax)
    some = f"The {len(terms):,} strongest of " if len(terms) < len(selected) else ""
    ax.set(xlabel="Response", ylabel="Term", title=some + counted(len(selected), "selected term"))
    return ax


def _signed_colours() -> Colormap:
    """Return blue to red without the palest shades, so that only an exact zero is white."""
    half = np.linspace(0, 0.43, 128)
    shades = mpl.colormaps["RdBu_r"](np.concatenate([half, 1 - half[::-1]]))
    return ListedColormap(shades).with_extremes(bad="white")


def _mark_clusters(record: Record, sizes: Ints, ends: Ints, ax: Axes) -> None:
    """Draw lines between the clusters or groups of columns, and name the clusters on top."""
    borders = ends[:-1][(sizes[:-1] > 1) | (sizes[1:] > 1)]
    for border in borders:
        ax.axvline(border - 0.5, color="black", linewidth=0.9)
    if record.clusters is None:
        return
    labels = canvas.labels((record.clusters[members[0]] for members in record.display_sets), 14)
    named = np.flatnonzero(sizes * _MOST_NAMED_CLUSTERS >= ends[-1])
    is_tight = any(len(labels[at]) > 40 * sizes[at] / ends[-1] + 1 for at in named)
    top = ax.secondary_xaxis("top")
    centres = (ends - (sizes + 1) / 2)[named]
    top.set_ticks(centres, [labels[at] for at in named], fontsize=9, rotation=90 * is_tight)
    top.tick_params(length=0)
    top.set_xlabel("Cluster")
