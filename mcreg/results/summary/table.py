"""A table of a report, as plain text that each form escapes, and its blocks for a narrow page."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

GAP = 2  # characters between columns
INDENT = "  "  # of a factor's levels
_LABELS = 0.36  # their share of a page that is too narrow
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Table:
    """A row of one cell, among longer ones, is a heading for those below it."""

    title: str
    header: Sequence[str]  # may be empty
    rows: Sequence[Sequence[str]]
    align: str  # a letter for each column: l for left, r for right, w for text that wraps
    is_by_response: bool = False  # each column after the labels is a response
    clusters: Sequence[str] = ()  # of those responses

    @property
    def n_labels(self) -> int:
        """The first columns, which say what a row is about."""
        return len(self.align) - len(self.align.lstrip("l"))

    @property
    def heads(self) -> list[Sequence[str]]:
        """The header and the clusters, as rows."""
        clusters = ["Cluster", *[""] * (self.n_labels - 1), *self.clusters]
        return [self.header] * bool(self.header) + [clusters] * bool(self.clusters)

    @property
    def spans(self) -> list[tuple[str, int]]:
        """Each cluster's name, and its number of columns."""
        return [(name, len(list(run))) for name, run in itertools.groupby(self.clusters)]

    @property
    def widths(self) -> list[int]:
        """Of the columns, in characters. A heading may run across them."""
        rows = [row for row in (*self.heads, *self.rows) if len(row) == len(self.align)]
        return [
            max((width_of(printable(row[at])) for row in rows), default=0)
            for at in range(len(self.align))
        ]

    def blocks(self, room: int) -> list["Table"]:
        """Tables of the same rows, each at most `room` wide. Clusters stay whole where they fit."""
        if sum(self.widths) + GAP * (len(self.align) - 1) <= room:
            return [self]
        # A long label goes on a line of its own, or it would leave no room for the numbers.
        rows = []
        for label, *rest in self.rows:
            is_long = rest and width_of(label) > room * _LABELS
            rows += [[label], ["", *rest]] if is_long else [[label, *rest]]
        return replace(self, rows=rows)._split(room)

    def _split(self, room: int) -> list["Table"]:
        n_labels, widths = self.n_labels, np.array(self.widths) + GAP
        room += GAP - widths[:n_labels].sum()
        columns = np.arange(n_labels, len(widths))
        parts: list[list[int]] = []
        for run in np.split(columns, np.cumsum([size for _, size in self.spans], dtype=int)[:-1]):
            if parts and widths[[*parts[-1], *run]].sum() <= room:
                parts[-1] += run.tolist()
                continue
            for count in range(1, len(run) + 1):
                pieces = np.array_split(run, count)
                if count == len(run) or all(widths[each].sum() <= room for each in pieces):
                    parts += [each.tolist() for each in pieces]
                    break
        if len(parts) < 2:
            return [self]
        name, colon, rest = self.title.partition(":")
        titles = [f"{name}, part {at + 1} of {len(parts)}{colon}{rest}" for at in range(len(parts))]
        return [self._block(*each) for each in zip(titles, parts, strict=True)]

    def _block(self, title: str, columns: list[int]) -> "Table":
        n_labels = self.n_labels

        def cut(row: Sequence[str]) -> list[str]:
            return [*row[:n_labels], *(row[at] for at in columns if at < len(row))]

        return replace(
            self,
            title=title,
            header=cut(self.header),
            rows=list(map(cut, self.rows)),
            align="".join(cut(self.align)),
            clusters=[self.clusters[at - n_labels] for at in columns if self.clusters],
        )


def rounded(value: float) -> str:
    """Format a number with three decimals, so that columns line up, unless it is tiny or large."""
    size = abs(value)
    if math.isnan(value):
        return "n/a"
    if size == 0 or 0.001 <= size < 1e4:
        return f"{value:.3f}"
    return f"{value:.0f}" if 1e4 <= size < 1e8 else f"{value:.1e}"


def printable(text: str) -> str:
    """Escape the control characters that could break a table, steer a terminal or reverse text."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


def width_of(text: str) -> int:
    """Count the columns that text takes in a terminal: none for an accent, two for a CJK sign."""
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )
