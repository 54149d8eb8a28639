"""The heat map of correlations between terms, with their clusters outlined."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from mcreg._graphs import sets_of
from mcreg.results.plots import canvas
from mcreg.results.record import Record
from mcreg.results.similarity import MOST_TERMS, Similarity
from mcreg.solver.trees import leaf_order


def draw(record: Record, similarity: Similarity, ax: Axes | None) -> Axes:
    labels = record.findings.term_clusters
    assert labels is not None
    order = leaf_order(similarity.tree)
    order = order[np.argsort(labels[similarity.members[order]], kind="stable")]
    terms = similarity.members[order]
    ax = canvas.square_axes(ax, len(terms))
    matrix = similarity.matrix[np.ix_(order, order)]
    canvas.heat_map(ax, matrix, mpl.colormaps["RdBu_r"], -1, 1, similarity.measure)
    canvas.name_both_ticks(ax, (record.schema.terms[j] for j in terms))
    selected, has_others = labels[record.selection.indices], False
    for label, places in enumerate(sets_of(labels[terms])):
        if len(places):
            canvas.outline(ax, places, "-" if label in selected else ":")
            has_others |= label not in selected
    title = "Clusters of predictors" + ", dotted if not selected" * has_others
    if len(terms) == MOST_TERMS < (p := np.count_nonzero(labels)):
        title += f":\n{len(terms)} of the {p:,} terms, with the strongest"
    ax.set(xlabel="Term", ylabel="Term", title=title)
    return ax
