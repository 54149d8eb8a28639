"""Renders a report as text, HTML or LaTeX. Every cell comes as plain text, and is escaped here."""

import html
import math
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

_LEAST_WIDTH = 78
_GAP = "  "
_LONGEST_WORD = 40  # in HTML, a longer one breaks rather than push the numbers out of sight
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LATEX_PAGE_ROWS = 42  # a tabular cannot break across pages


@dataclass(frozen=True)
class Table:
    """One table of a report. `header` and `rows` are both lists of rows of cells."""

    title: str
    header: Sequence[Sequence[str]]
    rows: Sequence[Sequence[str]]
    align: str  # a letter for each column: l for left, r for right, w for text that wraps


class Summary:
    """A report. Print it, let a notebook show it, or ask for one of its forms."""

    def __init__(
        self, title: str, tables: Sequence[Table], notes: Sequence[str], opening: Sequence[str] = ()
    ) -> None:
        self._title, self._opening = title, opening
        self._tables = [table if table.rows else replace(table, header=[]) for table in tables]
        self._notes = notes

    def as_text(self) -> str:
        """The report as plain text.

        Returns
        -------
        str
            For a fixed-width font.
        """
        bodies = [_text_lines(table) for table in self._tables]
        width = max(_LEAST_WIDTH, *(_width(line) for head, body in bodies for line in head + body))
        lines = [self._title.center(width), "=" * width]
        if self._opening:
            lines += [*_wrapped(self._opening, width), "-" * width]
        for table, (head, body) in zip(self._tables, bodies, strict=True):
            if table.title:
                lines += ["", table.title]
            if head:
                lines += ["-" * width, *head, "-" * width]
            lines += body
        lines += ["=" * width, *_wrapped(self._notes, width)]
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """The report as HTML.

        Returns
        -------
        str
            A fragment with inline styles, so that it looks the same wherever it is pasted.
        """
        parts = [
            '<div class="mcreg-summary tex2jax_ignore mathjax_ignore" style="max-width:60em">',
            f'<h3 style="margin:0 0 .4em">{_html(self._title)}</h3>',
            *(f'<p style="margin:0 0 .5em">{_html(each)}</p>' for each in self._opening),
            *map(_html_table, self._tables),
            *(f'<p style="margin:.2em 0;font-size:90%">{_html(note)}</p>' for note in self._notes),
            "</div>",
        ]
        return "\n".join(parts)

    def as_latex(self) -> str:
        """The report as LaTeX.

        Returns
        -------
        str
            A fragment that needs the booktabs package.
        """
        parts = [
            rf"\noindent{{\large\bfseries {_latex(self._title)}}}",
            *(rf"\noindent {_latex(each)}\par\smallskip" for each in self._opening),
            *map(_latex_table, self._tables),
            *(rf"\noindent{{\footnotesize {_latex(note)}\par}}" for note in self._notes),
        ]
        return "\n\n".join(parts) + "\n"

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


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


def _width(text: str) -> int:
    """Count the columns that text takes in a terminal: none for an accent, two for a CJK sign."""
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def _wrapped(paragraphs: Sequence[str], width: int) -> list[str]:
    wrap = textwrap.TextWrapper(width, break_on_hyphens=False).wrap
    return [line for paragraph in paragraphs for line in wrap(printable(paragraph))]


def _text_lines(table: Table) -> tuple[list[str], list[str]]:
    """Return the lines of the header and those of the body. Only the last column may wrap."""
    rows = [[printable(cell) for cell in row] for row in (*table.header, *table.rows)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def lines_of(row: list[str]) -> list[str]:
        line = ""
        for cell, width, align in zip(row, widths, table.align, strict=True):
            if align == "w":
                room = max(_LEAST_WIDTH - _width(line), 30)
                first, *rest = textwrap.wrap(cell, room, break_on_hyphens=False) or [""]
                return [line + first, *(" " * _width(line) + more for more in rest)]
            padding = " " * (width - _width(cell))
            line += (padding + cell if align == "r" else cell + padding) + _GAP
        return [line.rstrip()]

    n_header = len(table.header)
    return (
        [line for row in rows[:n_header] for line in lines_of(row)],
        [line for row in rows[n_header:] for line in lines_of(row)],
    )


def _html(text: str) -> str:
    # In a span of its own, a dollar sign cannot pair with another into a notebook's mathematics.
    return html.escape(printable(text)).replace("$", "<span>&#36;</span>")


def _cell_style(text: str, align: str) -> str:
    style = f"padding:.15em .7em;text-align:{'right' if align == 'r' else 'left'}"
    if any(len(word) > _LONGEST_WORD for word in text.split()):
        return f"{style};min-width:12em;max-width:24em;overflow-wrap:anywhere"
    return style


def _html_table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>{}</tr>".format(
            "".join(
                f'<{tag} style="{_cell_style(cell, align)}">{_html(cell)}</{tag}>'
                for cell, align in zip(cells, table.align, strict=True)
            )
        )

    rule = "1px solid #888"
    parts = [
        f'<table style="border-collapse:collapse;margin:0 0 1em;border-top:{rule};'
        f'border-bottom:{rule};font-variant-numeric:tabular-nums">'
    ]
    if table.title:
        parts.append(
            '<caption style="caption-side:top;text-align:left;font-weight:bold;'
            f'white-space:nowrap;padding:.2em 0">{_html(table.title)}</caption>'
        )
    if table.header:
        header = "".join(row(cells, "th") for cells in table.header)
        parts.append(f'<thead style="border-bottom:{rule}">{header}</thead>')
    parts += ["<tbody>", *(row(cells, "td") for cells in table.rows), "</tbody></table>"]
    return "\n".join(parts)


_LATEX_ESCAPES = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "{" + char + "}" for char in "[]*"}  # after a line break they would be its options
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX_ESCAPES)


def _latex_table(table: Table) -> str:
    def row(cells: Sequence[str]) -> str:
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", _latex(cell)) for cell in cells) + r" \\"

    columns = table.align.replace("w", r"p{0.6\linewidth}")
    header = [*map(row, table.header), r"\midrule"] if table.header else []
    lines = []
    if table.title:
        lines.append(rf"\medskip\noindent\textbf{{{_latex(table.title)}}}\par\nopagebreak")
    for start in range(0, len(table.rows) or 1, _LATEX_PAGE_ROWS):
        lines += [rf"\noindent\begin{{tabular}}{{{columns}}}", r"\toprule", *header]
        lines += map(row, table.rows[start : start + _LATEX_PAGE_ROWS])
        lines += [r"\bottomrule", r"\end{tabular}\par"]
    return "\n".join(lines)
