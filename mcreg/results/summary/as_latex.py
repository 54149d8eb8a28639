"""A report as LaTeX that needs only booktabs, and fits the text of the article class."""

import re
from collections.abc import Sequence
from unicodedata import lookup

from mcreg.results.summary.table import GAP, INDENT, Table, printable

_PAGE_ROWS = 48  # a tabular cannot break across pages
_PAGE_WIDTH = 76  # characters, in a table's small type
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa mu pi rho sigma tau phi chi psi omega"
_ESCAPES = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "{" + char + "}" for char in "[]*"}  # after a line break they would be its options
    | {lookup(f"GREEK SMALL LETTER {name}"): rf"$\{name}$" for name in _GREEK.split()}
    | {
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def latex_report(
    title: str, opening: Sequence[str], tables: Sequence[Table], notes: Sequence[str]
) -> str:
    parts = [
        rf"\noindent{{\large\bfseries {_escaped(title)}}}",
        *(rf"{{\raggedright {_escaped(each)}\par}}\smallskip" for each in opening),
        *(_table(block) for table in tables for block in _blocks(table)),
        r"\smallskip",
        *(rf"{{\raggedright\footnotesize {_escaped(note)}\par}}" for note in notes),
    ]
    return "\n\n".join(parts) + "\n"


def _blocks(table: Table) -> list[Table]:
    if "w" in table.align or not table.header:
        return [table]
    names = "".join(table.header)
    capitals = sum(map(str.isupper, names)) / max(len(names), 1)  # half as wide again
    return table.blocks(int(_PAGE_WIDTH / (1 + capitals / 2)))


def _escaped(text: str) -> str:
    return re.sub("-(?=-)", "-{}", printable(text).translate(_ESCAPES))  # two would join as a dash


def _cell(text: str) -> str:
    text = re.sub(r"^-(?=\d)", "$-$", _escaped(text))
    return r"\quad " + text.removeprefix(INDENT) if text.startswith(INDENT) else text


def _table(table: Table) -> str:
    def row(cells: Sequence[str]) -> str:
        if len(cells) < len(table.align):
            return rf"\rlap{{{_cell(cells[0])}}} \\"
        return " & ".join(map(_cell, cells)) + r" \\"

    left = 1 - sum(width + GAP for width in table.widths[:-1]) / _PAGE_WIDTH
    columns = table.align.replace("w", rf"p{{{max(left - 0.05, 0.3):.2f}\linewidth}}")
    header = [*_cluster_lines(table), row(table.header), r"\midrule"] if table.header else []
    lines = []
    if table.title:
        lines.append(rf"\medskip\noindent\textbf{{{_escaped(table.title)}}}\par\nopagebreak")
    lines.append(r"{\footnotesize\setlength{\tabcolsep}{3pt}")
    for start in range(0, len(table.rows), _PAGE_ROWS):
        lines += [rf"\noindent\begin{{tabular}}{{{columns}}}", r"\toprule", *header]
        lines += map(row, table.rows[start : start + _PAGE_ROWS])
        lines += [r"\bottomrule", r"\end{tabular}\par"]
    return "\n".join([*lines, "}"])


def _cluster_lines(table: Table) -> list[str]:
    if not table.clusters:
        return []
    cells, rules, end = ["Cluster", *[""] * (table.n_labels - 1)], "", table.n_labels
    for name, size in table.spans:
        cells.append(rf"\multicolumn{{{size}}}{{c}}{{{_escaped(name)}}}")
        rules, end = rules + rf"\cmidrule(lr){{{end + 1}-{end + size}}}", end + size
    return [" & ".join(cells) + r" \\", rules]
