"""The heat map of correlations between the fitted responses, with their clusters outlined."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from mcreg._types import Floats
from mcreg.results.plots import canvas
from mcreg.results.record import Record
from mcreg.solver.trees import grow_tree, leaf_order

_MOST_MERGES = 15  # of a tree; more outlines would hide the cells
_MOST_LABELS = 16  # as many as fit along the diagonal


def draw(record: Record, similarity_root: Floats, ax: Axes | None) -> Axes:
    """Draw the (r, r) correlations S'S, where S is `similarity_root` times the signs."""
    similarity_root = similarity_root * record.signs
    similarity = np.clip(similarity_root.T @ similarity_root, -1, 1)
    sets, noun = _outlined(record)
    order = np.array(record.order) if noun else leaf_order(grow_tree(similarity, "average"))
    is_constant = similarity.diagonal() == 0
    least = similarity[np.ix_(~is_constant, ~is_constant)].min(initial=1)
    similarity[is_constant] = similarity[:, is_constant] = np.nan
    names = list(map(record.signed_name, order))
    ax = canvas.square_axes(ax, len(order))
    colours = mpl.colormaps["RdBu_r" if least < 0 else "Reds"].with_extremes(bad=canvas.GREY)
    low = -1 if least < 0 else min(np.floor(10 * least) / 10, 0.8)
    meaning = "Correlation (grey: no term selected)" if is_constant.any() else "Correlation"
    canvas.heat_map(ax, similarity[np.ix_(order, order)], colours, low, 1, meaning)
    canvas.name_both_ticks(ax, names)
    place = np.argsort(order)
    for members in sets:
        canvas.outline(ax, np.sort(place[members]))
    title = "Similarity of the fitted responses" + (f",\n{noun} outlined" if noun else "")
    if record.verdicts is not None and (stability := record.verdicts.stability) is not None:
        title += ", with their stability" * _label_clusters(ax, sets, stability)
        title += "\n(not to be relied on)" * (not record.verdicts.clusters_stable)
    ax.set(xlabel="Response", ylabel="Response", title=title)
    return ax


def _outlined(record: Record) -> tuple[list[list[int]], str]:
    """Return the sets of responses to outline, and what the title calls them."""
    if record.clusters is not None:
        return record.display_sets, "clusters"
    if record.findings.groups is None:
        return [], ""
    groups = [members.tolist() for members in record.findings.groups.values()]
    if record.clusters_or_groups is not None:
        return groups, "groups"
    return groups[-_MOST_MERGES:], "the tree's main branches"


def _label_clusters(ax: Axes, sets: list[list[int]], stability: Floats) -> bool:
    """Write its stability in each cluster that has room. Return whether any has."""
    sizes = np.array(list(map(len, sets)))
    is_shown = (sizes > 1) & (sizes * _MOST_LABELS >= sizes.sum())
    centres = np.cumsum(sizes) - (sizes + 1) / 2
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    for at, value in zip(centres[is_shown], stability[is_shown], strict=True):
        ax.text(at, at, f"{value:.2f}", ha="center", va="center", color="black", size=8, bbox=box)
    return bool(is_shown.any())
