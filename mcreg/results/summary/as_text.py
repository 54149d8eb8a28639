"""A report for a fixed-width font."""

import textwrap
from collections.abc import Sequence

from mcreg.results.summary.table import GAP, Table, printable, width_of

_LEAST_WIDTH = 78


def text_report(
    title: str, opening: Sequence[str], tables: Sequence[Table], notes: Sequence[str]
) -> str:
    room = _page_width([table for table in tables if not table.is_by_response])
    blocks = [
        each
        for table in tables
        for each in (table.blocks(room) if table.is_by_response else [table])
    ]
    width = _page_width(blocks)
    lines = [title.center(width), "=" * width]
    if opening:
        lines += [*_wrapped(opening, width), "-" * width]
    for table in blocks:
        if table.title:
            lines += ["", printable(table.title)]
        if table.heads:
            lines += ["-" * width, *_lines(table, table.heads), "-" * width]
        lines += _lines(table, table.rows)
    lines += ["=" * width, *_wrapped(notes, width)]
    return "\n".join(line.rstrip() for line in lines)


def _page_width(tables: Sequence[Table]) -> int:
    lines = (line for each in tables for line in _lines(each, [*each.heads, *each.rows]))
    return max([_LEAST_WIDTH, *map(width_of, lines)])


def _wrapped(paragraphs: Sequence[str], width: int) -> list[str]:
    wrap = textwrap.TextWrapper(width, break_on_hyphens=False).wrap
    return [line for paragraph in paragraphs for line in wrap(printable(paragraph))]


def _lines(table: Table, rows: Sequence[Sequence[str]]) -> list[str]:
    """Only the last column may wrap."""
    widths = table.widths

    def lines_of(row: Sequence[str]) -> list[str]:
        line = ""
        for cell, width, align in zip(map(printable, row), widths, table.align, strict=False):
            if align == "w":
                room = max(_LEAST_WIDTH - width_of(line), 30)
                first, *rest = textwrap.wrap(cell, room, break_on_hyphens=False) or [""]
                return [line + first, *(" " * width_of(line) + more for more in rest)]
            padding = " " * (width - width_of(cell))
            line += (padding + cell if align == "r" else cell + padding) + " " * GAP
        return [line.rstrip()]

    return [line for row in rows for line in lines_of(row)]
