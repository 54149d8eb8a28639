"""The axes, colours and labels that the plots share."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from mcreg._types import Floats, Ints
from mcreg.results.summary.table import printable

# Okabe and Ito's colours, which stay apart under colour blindness, without the faint yellow,
# and with a grey for the black that a dark theme would hide.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
DASHES = ("-", "--", ":")
STYLES = list(itertools.product(DASHES, COLOURS))
GREY = "#BBBBBB"
PANELS_ACROSS, _MOST_PANELS = 3, 60
_LONGEST_LABEL = 40
_SMALLEST_FONT, _LARGEST_FONT = 6.5, 9.0
_LINE_SPACING = 1.15
_MOST_ALPHA_LABELS = 9
_MARGIN, _BAR_GAP, _BAR_WIDTH, _BAR_HEIGHT = 0.1, 0.15, 0.2, 3.5  # inches


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return `ax`, or if it is None, new axes of `width` by `height` inches in a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    figure, new = plt.subplots(layout="constrained")
    share = new.get_position()
    figure.set_size_inches(width / share.width, height / share.height)
    return new


def panels(ax: Axes | None, count: int, argument: str, noun: str) -> list[Axes]:
    """Return axes for the `count` things that an argument names, with one y axis for all."""
    if not 0 < count <= _MOST_PANELS:
        raise ValueError(f"{argument} must name 1 to {_MOST_PANELS} {noun}s, not {count:,}.")
    if ax is not None:
        if count > 1:
            raise ValueError(f"ax holds one {noun}'s panel, but {argument} names {count}.")
        return [ax]
    import matplotlib.pyplot as plt

    across = min(count, PANELS_ACROSS)
    down = -(-count // across)
    figure = plt.figure(figsize=(1.5 + 3 * across, 0.6 + 2.6 * down), layout="constrained")
    first = figure.add_subplot(down, across, 1)
    return [
        first,
        *(figure.add_subplot(down, across, at + 1, sharey=first) for at in range(1, count)),
    ]


def most_affected(order: Sequence[int], sizes: Floats) -> list[int]:
    """Return the responses with the largest (r,) `sizes`, as many as have a style, in `order`."""
    strongest = set(np.argsort(-sizes, kind="stable")[: len(STYLES)].tolist())
    return [k for k in order if k in strongest]


def fit_figure(figure: Figure) -> None:
    """Resize a figure to hold its labels, so that long ones take no room from the axes."""
    needed = figure.get_tightbbox()
    figure.set_size_inches(needed.width + 2 * _MARGIN, needed.height + 2 * _MARGIN)


def inches_for(count: int) -> float:
    """Return the length of an axis with `count` named ticks. Past 100, only some are shown."""
    return max(0.125 * min(count, 100), min(0.3 * count, 3 + 0.09 * count), 1.5)


def _label(text: str, longest: int) -> str:
    """Escape a name, and cut a long one in the middle, since dummies differ at the end."""
    if len(text) > longest:
        text = f"{text[: longest // 2 - 1]}…{text[-(longest // 2) :]}"
    return text.replace("$", r"\$")


def labels(names: Iterable[object], longest: int = _LONGEST_LABEL) -> list[str]:
    """Return the names as short labels. Any that a cut would make alike keep what differs."""
    texts = [printable(str(name)) for name in names]
    shown = [_label(text, longest) for text in texts]
    for alike in [each for each, count in Counter(shown).items() if count > 1]:
        places = [at for at, each in enumerate(shown) if each == alike]
        if len(own := {texts[at] for at in places}) > 1:
            columns = zip(*own, strict=False)
            shared = list(itertools.takewhile(lambda letters: len(set(letters)) == 1, columns))
            start = max(len(shared) - longest // 4, 0)
            for at in places:
                shown[at] = _label(f"…{texts[at][start:]}", longest)
            if len({shown[at] for at in places}) < len(own):
                for number, at in enumerate(places, start=1):
                    shown[at] += f" ({number})"
    return shown


def name_ticks(ax: Axes, which: Literal["x", "y"], labels: Sequence[str]) -> None:
    """Label the ticks at 0, 1, 2 and so on, skipping some if not all could be read."""
    room = 72 * _inches(ax)[which == "y"] / len(labels)
    size = min(max(room / _LINE_SPACING, _SMALLEST_FONT), _LARGEST_FONT)
    step = math.ceil(size * _LINE_SPACING / room - 1e-9)
    is_upright = which == "x" and 0.75 * size * max(map(len, labels)) > 0.8 * room
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_ticks(
        range(0, len(labels), step), labels[::step], fontsize=size, rotation=90 * is_upright
    )
    axis.set_tick_params(length=2)
    axis.grid(False)


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], title: str) -> None:
    """Put a legend to the right of the axes."""
    shown = ax.legend(
        handles,
        ["name"] * len(labels),  # Matplotlib would drop a label that starts with an underscore
        title=title,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize="small",
        alignment="left",
    )
    for text, own in zip(shown.get_texts(), labels, strict=True):
        text.set_text(own)


def heat_map(ax: Axes, values: Any, colours: Colormap, low: float, high: float, title: str) -> None:
    """Draw a matrix in colours that run from `low` to `high`, with a bar that has this title."""
    shown = ax.imshow(values, colours, vmin=low, vmax=high, aspect="auto", interpolation="nearest")
    colour_bar(ax, shown, title)


def square_axes(ax: Axes | None, count: int, headroom: float = 0.0) -> Axes:
    """Return axes for a `count` by `count` heat map, taller by the share `headroom`."""
    side = max(inches_for(count), 3.4)
    return axes(ax, side + 0.35, side * (1 + headroom))


def name_both_ticks(ax: Axes, names: Iterable[object]) -> None:
    shown = labels(names)
    name_ticks(ax, "x", shown)
    name_ticks(ax, "y", shown)


def outline(ax: Axes, places: Ints, dashes: str = "-") -> None:
    """Box the cells among these sorted rows. Overlapping groups may need several boxes each."""
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    for across, down in itertools.product(runs, repeat=2):
        box = Rectangle(
            (across[0] - 0.5, down[0] - 0.5),
            len(across),
            len(down),
            fill=False,
            edgecolor="black",
            linewidth=1.4,
            linestyle=dashes,
            clip_on=False,
            path_effects=[withStroke(linewidth=3, foreground="white")],
        )
        ax.add_patch(box)


def colour_bar(ax: Axes, shown: Any, title: str, **options: Any) -> None:
    width, height = _inches(ax)
    length = min(height, _BAR_HEIGHT)
    ax.figure.colorbar(
        shown,
        ax=ax,
        label=title,
        shrink=length / height,
        aspect=length / _BAR_WIDTH,
        fraction=min(_BAR_WIDTH / width, 0.15),
        pad=min(_BAR_GAP / width, 0.05),
        **options,
    )


def _inches(ax: Axes) -> tuple[float, float]:
    box = ax.get_position().transformed(ax.figure.transSubfigure)
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def alpha_axis(ax: Axes, alphas: Floats) -> None:
    """Make the x axis a log scale of alpha, with room for 0 if that is among `alphas`."""
    positive = alphas[alphas > 0]
    if len(positive) == len(alphas):
        ax.set_xscale("log")
        # Matplotlib's own labels run into each other on a short range.
        decades = math.log10(alphas.max() / alphas.min())
        if 0 < decades < 1:
            ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        elif decades < 3:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1, 3)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.set_xscale("symlog", linthresh=positive.min() if len(positive) else 1, linscale=0.3)
    ax.xaxis.set_major_formatter("{x:.3g}")
    ax.set_xlabel("alpha")
    if len(distinct := np.unique(alphas)) == len(spaced_ticks(ax, distinct)):
        ax.set_xticks(distinct)
        ax.set_xticks([], minor=True)


def spaced_ticks(ax: Axes, alphas: Floats) -> list[int]:
    """Return the indices of sorted values that lie far enough apart on the x axis for labels."""
    places = np.ravel(ax.xaxis.get_transform().transform(alphas))
    kept = [0]
    for at, place in enumerate(places):
        if abs(place - places[kept[-1]]) > np.ptp(places) / _MOST_ALPHA_LABELS:
            kept.append(at)
    return kept


def note_empty(ax: Axes, message: str) -> None:
    """Write in the middle of the axes why they are empty."""
    ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes)
