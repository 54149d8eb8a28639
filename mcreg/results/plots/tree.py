"""The heat map of the responses' similarity, under the dendrogram that their groups come from."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mcreg._types import Floats, Ints
from mcreg.results.plots import canvas
from mcreg.results.record import Record
from mcreg.results.similarity import Similarity
from mcreg.solver.trees import leaf_order

_TREE_SHARE = 0.3  # of the heat map's height


def draw(record: Record, similarity: Similarity, ax: Axes | None) -> Axes:
    order = leaf_order(similarity.tree)
    responses, matrix = similarity.members[order], similarity.matrix[np.ix_(order, order)]
    ax = canvas.square_axes(ax, len(order), _TREE_SHARE)
    is_signed = np.any(matrix < 0)
    colours = mpl.colormaps["RdBu_r" if is_signed else "Reds"].with_extremes(bad=canvas.GREY)
    canvas.heat_map(ax, matrix, colours, -1 if is_signed else 0, 1, similarity.measure)
    canvas.name_both_ticks(ax, map(record.name, responses))
    # One axes holds both, so the tree stands on the map's upper edge, at y = -0.5.
    branches, room = _branches(similarity.tree, order), _TREE_SHARE * len(order)
    branches[..., 1] = -0.5 - room * branches[..., 1]
    ax.add_collection(LineCollection(list(branches), colors=ax.xaxis.label.get_color(), lw=1))
    ax.set_ylim(len(order) - 0.5, -0.5 - 1.05 * room)
    ax.spines[:].set_visible(False)
    title = "Similarity of the responses, under their tree"
    if record.clusters_or_groups is not None and record.findings.groups is not None:
        for members in record.findings.groups.values():
            if len(places := np.flatnonzero(np.isin(responses, members))):
                canvas.outline(ax, places)
        title += ",\ngroups outlined"
    ax.set(xlabel="Response", ylabel="Response", title=title)
    return ax


def _branches(tree: Floats, order: Ints) -> Floats:
    """(merges, 4, 2) the corners of each merge's bracket. The root has the height 1."""
    places = np.append(np.argsort(order), np.zeros(len(tree)))
    heights = np.append(np.zeros(len(order)), tree[:, 2])
    heights /= heights.max() or 1
    corners = np.empty((len(tree), 4, 2))
    for at, (left, right) in enumerate(tree[:, :2].astype(int)):
        node = len(order) + at
        places[node] = (places[left] + places[right]) / 2
        corners[at, :, 0] = places[[left, left, right, right]]
        corners[at, :, 1] = heights[[left, node, node, right]]
    return corners
