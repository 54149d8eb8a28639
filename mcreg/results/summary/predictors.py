"""The tables of a summary that speak of predictors, where a fit has curves or products."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcreg._types import Floats
from mcreg.results.effects.effects import Effects, Shape
from mcreg.results.members import members_table
from mcreg.results.record import Record
from mcreg.results.summary.phrases import by_response, some_names
from mcreg.results.summary.table import Table, rounded

_MOST_PREDICTORS, _MOST_INTERACTIONS = 15, 8
_LEAST_SHOWN = 0.005  # rounds to 0.01
_LEAST_BEND = 0.1  # of the variance of a predictor's own effect
_LEAST_TREND = 0.6  # an effect's net change over its range, as a share of all its rises and falls


def importance_note(record: Record) -> str:
    schema = record.schema
    units = "in its units" if schema.families.all_linear else "on the scale of the link"
    if schema.common_scale and not schema.families.all_linear:
        units = "on the common scale"
    elif schema.common_scale:
        units = "in the response's standard deviations" + " after adjusting" * bool(schema.adjusted)
        units = units if schema.intercept else "over the response's root mean square"
    return (
        "Importance is the standard deviation of a predictor's part of the fit, with half of each "
        f"product, {units}; '.' is "
        f"under {_LEAST_SHOWN}. Its own effect mostly rises (+), mostly falls (-), or turns (~), "
        f"and is bent if curves make {_LEAST_BEND:.0%} of its variance. Predictors that correlate "
        "share their importance, and none of this is a test. See effects() and plot_effects()."
    )


def members_of(record: Record) -> Table:
    members = members_table(record).sort_values("weight", ascending=False, kind="stable")
    rows = [
        [str(name), f"{weight:.2f}", *[rounded(score)] * (record.search is not None)]
        for name, weight, score in members[["weight", "score"]].itertuples()
    ]
    header = ["Member", "Weight", "CV loss alone"][: len(rows[0])]
    return Table("Members", header, rows, "lrr"[: len(header)])


def predictor_tables(record: Record, effects: Effects) -> Iterator[Table]:
    ranked, responses, rows = effects.by_importance, record.shown, []
    adjusting = {record.schema.terms[j] for j in record.schema.adjusted}
    sizes = effects.importance[ranked[:_MOST_PREDICTORS]].toarray()
    for j, own in zip(ranked.tolist(), sizes, strict=False):
        if own.max() >= _LEAST_SHOWN:
            shape = effects.shape(j) if effects.has_shape(j) else None
            cells = _cells(own[responses], _trends(shape, len(own))[responses].tolist())
            name = _shape_name(effects, j, shape)
            is_held = name == "straight" and effects.predictors[j] in adjusting  # it may not bend
            rows.append([str(effects.predictors[j]), "held straight" if is_held else name, *cells])
    title = "Importance"
    if len(ranked) > len(rows):
        title += f": the first {len(rows)} of {len(ranked):,} predictors used"
    yield by_response(
        record, title if rows else "No predictor matters", ["Predictor", "Shape"], rows
    )
    if effects.interacting or (record.schema.expansion and record.schema.expansion.products):
        yield _interactions(record, effects)


def _interactions(record: Record, effects: Effects) -> Table:
    sizes = effects.interaction_sizes
    order = np.argsort(-sizes.max(axis=1), kind="stable").tolist()
    order = [at for at in order if sizes[at].max() >= _LEAST_SHOWN]
    rows = [
        [
            " and ".join(str(effects.predictors[j]) for j in effects.interacting[at]),
            f"{sizes[at].max():.2f}",
            some_names(record.schema.responses, _most_of(sizes[at]), 4),
        ]
        for at in order[:_MOST_INTERACTIONS]
    ]
    title = "Interactions" + f": the {len(rows)} largest of {len(order):,}" * (
        len(order) > len(rows)
    )
    header = ["Predictors", "Importance", "Mostly for"]
    return Table(title if rows else "Interactions: none", header, rows, "lrw")


def _most_of(sizes: Floats) -> Sequence[int]:
    order: list[int] = np.argsort(-sizes, kind="stable").tolist()
    return order[: np.count_nonzero(sizes >= sizes.max() / 2)]


def _shape_name(effects: Effects, j: int, shape: Shape | None) -> str:
    if shape is None or not shape.effects.any():
        return "in products" if any(j in each for each in effects.interacting) else "as written"
    if shape.has_levels:
        return "levels"
    if shape.bend >= _LEAST_BEND:
        return "bent"
    is_transformed = any(
        at == j and name != effects.predictors[j] for name, at in effects.aliases.items()
    )
    return "as written" if is_transformed else "straight"


def _trends(shape: Shape | None, r: int) -> "np.ndarray[tuple[int], np.dtype[np.str_]]":
    if shape is None or shape.has_levels:
        return np.full(r, "")
    net, total = (
        shape.effects[-1] - shape.effects[0],
        np.abs(np.diff(shape.effects, axis=0)).sum(axis=0),
    )
    return np.select([total == 0, np.abs(net) < _LEAST_TREND * total, net > 0], ["", "~", "+"], "-")


def _cells(sizes: Floats, trends: Sequence[str]) -> list[str]:
    cells = zip(sizes.tolist(), trends, strict=True)
    return [f"{trend}{size:.2f}" if size >= _LEAST_SHOWN else "." for size, trend in cells]
