"""The wording that summaries and plots share."""

import itertools
from collections.abc import Hashable, Sequence

from mcreg._types import Ints
from mcreg.results.record import RECIPE, Record
from mcreg.results.summary.table import Table

LOSSES = {
    "deviance": "mean deviance",
    "log_loss": "mean negative log-likelihood",
    "mae": "mean absolute error",
    "error_rate": "error rate",
    "auc": "1 - AUC",
}


def loss_name(record: Record, scoring: str) -> str:
    is_linear = record.schema.families.all_linear
    loss = "mean squared error" if is_linear and scoring == "deviance" else LOSSES[scoring]
    scale = " of standardized responses" if is_linear else " on the common scale"
    return loss + scale * (record.schema.common_scale and scoring in ("deviance", "mae"))


def tuning_value(value: object) -> str:
    if isinstance(value, dict):
        return "by response"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def tuning_entries(record: Record) -> list[tuple[str, str]]:
    if record.is_stack:
        return [("Fits averaged", f"{len(record.tuning[RECIPE]):,}")]
    return [(name, tuning_value(value)) for name, value in record.tuning.items()]


def two_columns(left: list[tuple[str, str]], right: list[tuple[str, str]]) -> Table:
    """A table of two lists of names and values, side by side."""
    rows = [
        [first[0] and f"{first[0]}:", first[1], "", second[0] and f"{second[0]}:", second[1]]
        for first, second in itertools.zip_longest(left, right, fillvalue=("", ""))
    ]
    return Table("", [], rows, "lrllr")


def by_response(record: Record, title: str, labels: list[str], rows: list[list[str]]) -> Table:
    """A table that has these `labels`, and then a column for each response that is shown."""
    shown, clusters = record.shown, record.clusters
    header, align = [*labels, *map(record.name, shown)], "l" * len(labels) + "r" * len(shown)
    groups = [] if clusters is None else [str(clusters[k]) for k in shown]
    return Table(title, header, rows, align, True, groups)


def some_names(names: Sequence[Hashable], positions: Sequence[int] | Ints, most: int) -> str:
    more = f" and {len(positions) - most:,} more" if len(positions) > most else ""
    return ", ".join(str(names[at]) for at in positions[:most]) + more
