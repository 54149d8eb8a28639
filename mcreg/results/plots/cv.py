"""The cross-validation loss of the candidates."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.transforms import offset_copy

from mcreg._types import Floats
from mcreg.results.members import members_table
from mcreg.results.plots import canvas
from mcreg.results.record import Record
from mcreg.results.summary.phrases import loss_name, tuning_value
from mcreg.results.summary.table import rounded
from mcreg.tuning.grid import NO_FUSION, NO_TERMS, ONE_CLUSTER
from mcreg.tuning.report import SearchReport

_STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "markerfacecolor": "white",
    "markeredgecolor": "black",
    "markeredgewidth": 1,
    "linestyle": "",
    "zorder": 5,
    "clip_on": False,
}
# The dashes and the marker of each baseline.
_BASELINES = {NO_TERMS: (":", "o"), NO_FUSION: ("--", "s"), ONE_CLUSTER: ("-.", "D")}


class _Curve(NamedTuple):
    name: str
    alphas: Floats  # or the values of whichever argument is on the x axis
    scores: Floats
    errors: Floats  # the standard errors of the scores
    chosen: int | None  # the index of the chosen candidate, if it is on this curve


def draw(record: Record, ax: Axes | None) -> Axes:
    if (search := record.search) is None:
        raise ValueError(
            "There is no cross-validation to plot: every tuning value was fixed. Give fit several "
            "candidates, or none for alpha."
        )
    loss = f"CV {loss_name(record, search.scoring)}"
    if record.is_stack:
        return _members(record, search, loss, ax)
    if "response" in search.table and record.n_responses > 1:
        curves, across, others = _by_response(record, search)
        rows = "Response" + "".join(f" (its {name})" for name in others)
        ax = _colour_rows(curves, rows, "CV loss over the response's lowest", ax, across)
        ax.set_title(f"Chosen (star): {across} by response", fontsize="medium")
        return ax
    curves, varied = _by_setting(search)
    if len(curves) == 1:
        ax = _line(curves[0], loss, ax)
        _draw_baselines(search, ax.axhline)
        ax.legend(frameon=False)
    elif all(len(curve.alphas) == 1 for curve in curves):
        ax = _dots(curves, ", ".join(varied), loss, ax)
        _draw_baselines(search, ax.axvline)
        _legend_below(ax)
    else:
        ax = _colour_rows(curves, ", ".join(varied), loss.replace(" of ", "\nof "), ax)
        _mark_baselines(search, curves, ax)
        _legend_below(ax)
    chosen = {name: _unwrapped(record.tuning[name]) for name in ("alpha", *varied)}
    entries = [f"{name} = {tuning_value(value)}" for name, value in chosen.items()]
    lines = [", ".join(entries[at : at + 3]) for at in range(0, len(entries), 3)]
    ax.set_title("Chosen (star): " + ",\n".join(lines), fontsize="medium")
    return ax


def _members(record: Record, search: SearchReport, loss: str, ax: Axes | None) -> Axes:
    """Draw a stack's CV loss beside the best loss of each of its members."""
    rows = [
        (f"{name} ({weight:.2f})", score, error, None)
        for name, weight, score, error in members_table(record).itertuples()
    ]
    curves = [
        _Curve(name, np.ones(1), np.array([score]), np.array([error]), chosen)
        for name, score, error, chosen in [*rows, ("stack", search.score, search.score_se, 0)]
    ]
    ax = _dots(curves, "Member (its weight)", loss, ax)
    _draw_baselines(search, ax.axvline)
    _legend_below(ax)
    ax.set_title("The stack (star) chose its weights on these folds", fontsize="medium")
    return ax


def _baselines(search: SearchReport) -> Iterator[tuple[str, float, str]]:
    """Yield each baseline's name, CV score and label for the legend."""
    if (verdicts := search.verdicts) is not None:
        for name, score in zip(verdicts.names[:-1], verdicts.scores[:-1, 0].tolist(), strict=True):
            yield name, score, f"{name.capitalize()}: {rounded(score)}"


def _draw_baselines(search: SearchReport, draw_line: Callable[..., object]) -> None:
    for name, score, label in _baselines(search):
        dashes = _BASELINES[name][0]
        draw_line(score, linestyle=dashes, color=canvas.COLOURS[-1], linewidth=1.2, label=label)


def _mark_baselines(search: SearchReport, curves: list[_Curve], ax: Axes) -> None:
    """Mark the candidate that has each baseline's score. If none has, only list the score."""
    for name, score, label in _baselines(search):
        places = [
            (alpha, row)
            for row, curve in enumerate(curves)
            for alpha in curve.alphas[np.isclose(curve.scores, score, rtol=1e-12, atol=0)]
        ]
        marker = _BASELINES[name][1] if places else ""
        style: dict[str, Any] = _STAR | {"marker": marker, "markersize": 6, "zorder": 6}
        ax.plot(*np.reshape(places[:1], (-1, 2)).T, **style, label=label)


def _legend_below(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        below = offset_copy(ax.transAxes, ax.figure.figure, y=-0.5)  # inches, clear of the label
        style: dict[str, Any] = {"frameon": False, "fontsize": "small", "handletextpad": 0.4}
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=3, **style
        )


def _unwrapped(value: Any) -> Any:
    """Return v for {response: v}, as tuning by response gives it for a single response."""
    return next(iter(value.values())) if isinstance(value, dict) and len(value) == 1 else value


def _curve(name: str, rows: pd.DataFrame, tuning: dict[str, Any], across: str = "alpha") -> _Curve:
    is_chosen = [
        all(row[key] == value for key, value in tuning.items()) for row in rows.to_dict("records")
    ]
    alphas = [1.0 if isinstance(alpha, dict) else alpha for alpha in rows[across]]
    chosen = is_chosen.index(True) if any(is_chosen) else None
    return _Curve(
        name, np.array(alphas), rows["score"].to_numpy(), rows["score_se"].to_numpy(), chosen
    )


def _by_setting(search: SearchReport) -> tuple[list[_Curve], list[str]]:
    """Return a curve along alpha for each setting of the other arguments, and their names."""
    table, tuning = search.table, search.tuning
    if "response" in table:
        tuning = {name: _unwrapped(value) for name, value in tuning.items()}
    varied = [
        name
        for name, value in tuning.items()
        if name != "alpha" and not isinstance(value, dict) and table[name].nunique() > 1
    ]
    if not varied:
        return [_curve("", table, tuning)], []
    varied.sort(key=lambda name: table[name].dtype.kind == "f")  # kinds and counts come first
    return [
        _curve(", ".join(map(tuning_value, setting)), rows, tuning)
        for setting, rows in table.groupby(varied)
    ], varied


def _by_response(record: Record, search: SearchReport) -> tuple[list[_Curve], str, list[str]]:
    """Return each response's curve, the argument that they run along, and the others searched.

    They run along alpha if that was searched, with the others at the response's chosen values.
    """
    curves, size = [], len(search.table) // record.n_responses
    responses, first = record.schema.responses, search.table.iloc[:size]
    varied = [name for name in search.tuning if first[name].map(repr).nunique() > 1]
    across, *others = sorted(varied, key="alpha".__ne__) or ["alpha"]
    for k, (response, label) in enumerate(zip(responses, canvas.labels(responses), strict=True)):
        rows = search.table.iloc[k * size : (k + 1) * size]
        own = {name: v[response] if isinstance(v, dict) else v for name, v in search.tuning.items()}
        for name in others:
            rows = rows[rows[name] == own[name]]
            label += f" ({tuning_value(own[name])})"
        curve = _curve(label, rows.sort_values(across), {across: own[across]}, across)
        scores = curve.scores / lowest if (lowest := curve.scores.min()) else curve.scores + 1
        curves.append(curve._replace(scores=scores))
    return curves, across, others


def _line(curve: _Curve, loss: str, ax: Axes | None) -> Axes:
    ax, colour = canvas.axes(ax, 5.8, 3.7), canvas.COLOURS[0]
    canvas.alpha_axis(ax, curve.alphas)
    low, high = curve.scores - curve.errors, curve.scores + curve.errors
    ax.fill_between(
        curve.alphas, low, high, color=colour, alpha=0.2, linewidth=0, label="± 1 standard error"
    )
    ax.plot(curve.alphas, curve.scores, ".-", color=colour, markersize=4)
    ax.plot(curve.alphas[curve.chosen], curve.scores[curve.chosen], **_STAR, label="Chosen")
    ax.xaxis.set_inverted(True)
    ax.set_ylabel(loss.replace(" of ", "\nof "))
    return ax


def _dots(curves: list[_Curve], varied: str, loss: str, ax: Axes | None) -> Axes:
    ax = canvas.axes(ax, 5.5, canvas.inches_for(len(curves)))
    scores, errors = [curve.scores[0] for curve in curves], [curve.errors[0] for curve in curves]
    ax.errorbar(scores, range(len(curves)), xerr=errors, fmt="o", color=canvas.COLOURS[0])
    row = next(row for row, curve in enumerate(curves) if curve.chosen is not None)
    ax.plot(scores[row], row, **_STAR)
    canvas.name_ticks(ax, "y", [curve.name for curve in curves])
    ax.set(xlabel=f"{loss}, ± 1 standard error", ylabel=varied, ylim=(len(curves) - 0.5, -0.5))
    return ax


def _colour_rows(
    curves: list[_Curve], varied: str, loss: str, ax: Axes | None, across: str = "alpha"
) -> Axes:
    """Draw each curve as a row of colours, blank where the search did not go."""
    ax = canvas.axes(ax, 5.8, max(canvas.inches_for(len(curves)), 2.8))
    if across == "alpha":
        canvas.alpha_axis(ax, np.concatenate([curve.alphas for curve in curves]))
    else:
        ax.set_xlabel(across)
        ax.set_xticks(curves[0].alphas[canvas.spaced_ticks(ax, curves[0].alphas)])
    scores = np.concatenate([curve.scores for curve in curves])
    # Most of the colours go to the scores near the best, which are those that compete.
    lowest, highest = scores.min(), np.quantile(scores, 0.9)
    shades = PowerNorm(
        0.5, lowest, highest if highest > lowest else max(scores.max(), lowest + 1e-9)
    )
    for row, curve in enumerate(curves):
        edges = _edges(ax, curve.alphas), [row - 0.5, row + 0.5]
        shown = ax.pcolormesh(*edges, curve.scores[None], norm=shades, cmap="viridis_r")
        if curve.chosen is not None:
            ax.plot(curve.alphas[curve.chosen], row, **_STAR)
    ticks = shades.inverse(np.linspace(0, 1, 5))
    canvas.colour_bar(ax, shown, loss, extend="max", ticks=ticks, format="%.4g")
    canvas.name_ticks(ax, "y", [curve.name for curve in curves])
    ax.set(ylabel=varied, ylim=(len(curves) - 0.5, -0.5))
    if len({len(curve.alphas) for curve in curves}) > 1:
        ax.set_xlabel("alpha (blank: not tried)")
    ax.xaxis.set_inverted(across == "alpha")
    return ax


def _edges(ax: Axes, alphas: Floats) -> Floats:
    """Return the edges of the cells around `alphas`: halfway between them, on the axis's scale."""
    scale = ax.xaxis.get_transform()
    at = np.ravel(scale.transform(alphas))
    first, last = np.diff(at)[[0, -1]] if len(at) > 1 else (-0.1, -0.1)
    padded = np.concatenate([at[:1] - first, at, at[-1:] + last])
    return np.ravel(scale.inverted().transform((padded[1:] + padded[:-1]) / 2))
