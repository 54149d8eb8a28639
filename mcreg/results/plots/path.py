"""The coefficients along a path."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy import sparse

from mcreg._messages import counted
from mcreg._types import Floats, Ints
from mcreg.results.plots import canvas
from mcreg.results.record import Record

_MOST_LINES = 3000


def draw(records: Sequence[Record], ax: Axes | None) -> Axes:
    ax, schema = canvas.axes(ax, 6.2, 3.7), records[0].schema
    alphas = np.array([record.tuning["alpha"] for record in records])
    terms, values, n_nonzero = _strongest_paths(records)
    canvas.alpha_axis(ax, alphas)
    if len(alphas) == 1:
        ax.set_xlim(2 * alphas[0] or 1, alphas[0] / 2)
    ax.axhline(0, color=ax.xaxis.label.get_color(), linewidth=0.6, zorder=3)
    named = list(dict.fromkeys(terms.tolist()))[: len(canvas.COLOURS)]
    handles, labels = [], canvas.labels(schema.terms[j] for j in named)
    for rank, (j, colour) in enumerate(zip(named, canvas.COLOURS, strict=False)):
        own = values[terms == j]
        width = 1.6 if len(own) <= 10 else 0.8
        marker = "o" if len(alphas) <= 3 else ""
        ax.plot(
            alphas, own.T, color=colour, linewidth=width, marker=marker, zorder=2.9 - rank / 100
        )
        handles.append(Line2D([], [], color=colour))
    if len(others := values[~np.isin(terms, named)]):
        lines = [np.column_stack([alphas, each]) for each in others]
        ax.add_collection(LineCollection(lines, colors=canvas.GREY, linewidths=0.5, zorder=1))
        ax.update_datalim([(alphas[0], others.min()), (alphas[0], others.max())])
        if len(alphas) == 1:
            ax.plot(np.repeat(alphas, len(others)), others[:, 0], ".", color=canvas.GREY, zorder=1)
        handles.append(Line2D([], [], color=canvas.GREY))
        labels.append("others")
    ax.autoscale_view()
    if named:
        canvas.legend(ax, handles, labels, "Term")
    else:
        canvas.note_empty(ax, "No term is selected\n")
    if len(alphas) > 1:
        ax.set_xlim(alphas[0], alphas[-1])
    _term_count_axis(ax, records, alphas)
    title = counted(n_nonzero, "coefficient") + ", one line each"
    if n_nonzero > len(terms):
        title = f"The {len(terms):,} strongest of {title}"
    ax.set(ylabel="Standardized coefficient", title=title)
    return ax


def _strongest_paths(records: Sequence[Record]) -> tuple[Ints, Floats, int]:
    """Find the m standardized coefficients whose paths enclose the most area, largest first.

    Return their terms (m,), their paths (m, alphas), and how many coefficients are ever nonzero.
    """
    r = records[0].n_responses
    places, values = [], []
    for record in records:
        used = record.solution.selected
        cells = sparse.coo_array(record.standardized(used, range(r)))
        places.append(used[cells.row].astype(np.int64) * r + cells.col)
        values.append(cells.data)
    steps = np.repeat(np.arange(len(records)), list(map(len, places)))
    distinct, rows = np.unique(np.concatenate(places), return_inverse=True)
    paths = sparse.csr_array(
        (np.concatenate(values), (rows, steps)), shape=(len(distinct), len(records))
    )
    strongest = np.argsort(-abs(paths).sum(axis=1), kind="stable")[:_MOST_LINES]
    return distinct[strongest] // r, paths[strongest].toarray(), len(distinct)


def _term_count_axis(ax: Axes, records: Sequence[Record], alphas: Floats) -> None:
    steps = canvas.spaced_ticks(ax, alphas)
    counts = [f"{records[at].n_selected(records[at].order):,}" for at in steps]
    top = ax.twiny()  # a secondary axis cannot follow a scale that has room for 0
    canvas.alpha_axis(top, alphas)
    top.set_xticks(alphas[steps], counts)
    top.set_xticks([], minor=True)
    top.set(xlabel="Terms selected", xlim=ax.get_xlim())
    top.grid(False)
    ax.callbacks.connect("xlim_changed", lambda main: top.set_xlim(main.get_xlim()))
    ax.figure.sca(ax)
