"""A report as HTML. It sets no colour but the grey of its rules, so as to suit any theme."""

import html
from collections.abc import Sequence
from itertools import accumulate

from mcreg.results.summary.table import INDENT, Table, printable

_LONGEST_WORD = 40  # a longer one breaks, rather than push the numbers out of sight
_RULE = "1px solid #888"
_PADDING = "padding:.15em .7em"


def html_report(
    title: str, opening: Sequence[str], tables: Sequence[Table], notes: Sequence[str]
) -> str:
    def paragraph(text: str, style: str) -> str:
        return f'<p style="max-width:60em;{style}">{_escaped(text)}</p>'

    parts = [
        '<div class="mcreg-summary tex2jax_ignore mathjax_ignore">',
        # On paper nothing scrolls, and a browser shrinks what it can see to fit.
        "<style>@media print{.mcreg-summary div{overflow:visible!important}}</style>",
        f'<h3 style="margin:0 0 .4em">{_escaped(title)}</h3>',
        *(paragraph(each, "margin:0 0 .5em") for each in opening),
        *map(_table, tables),
        *(paragraph(each, "margin:.2em 0;font-size:90%") for each in notes),
        "</div>",
    ]
    return "\n".join(parts)


def _escaped(text: str) -> str:
    # In a span of its own, a dollar sign cannot pair with another into a notebook's mathematics.
    return html.escape(printable(text)).replace("$", "<span>&#36;</span>")


def _cell_style(text: str, align: str) -> str:
    style = f"{_PADDING};text-align:{'right' if align == 'r' else 'left'}"
    if text.startswith(INDENT):
        style += ";padding-left:2em"
    if any(len(word) > _LONGEST_WORD for word in text.split()):
        return f"{style};min-width:12em;max-width:24em;overflow-wrap:anywhere"
    return style + (";max-width:45em" if align == "w" else ";white-space:nowrap")


def _table(table: Table) -> str:
    """One table however wide: it scrolls."""
    starts = set(accumulate([table.n_labels, *(size for _, size in table.spans)]))
    rules = [f";border-left:{_RULE}" * (at in starts) for at in range(len(table.align))]

    def row(cells: Sequence[str], tag: str) -> str:
        whole = [*cells, *[""] * (len(table.align) - len(cells))]
        return "<tr>{}</tr>".format(
            "".join(
                f'<{tag} style="{_cell_style(cell, align)}{rule * bool(table.clusters)}">'
                f"{_escaped(cell)}</{tag}>"
                for cell, align, rule in zip(whole, table.align, rules, strict=True)
            )
        )

    parts = [
        '<div style="overflow-x:auto">',
        f'<table style="border-collapse:collapse;margin:0 0 1em;border-top:{_RULE};'
        f'border-bottom:{_RULE};font-variant-numeric:tabular-nums">',
    ]
    if table.title:
        parts.append(
            '<caption style="caption-side:top;text-align:left;font-weight:bold;color:inherit;'
            f'white-space:nowrap;padding:.2em 0">{_escaped(table.title)}</caption>'
        )
    groups = ""
    if table.clusters:
        sizes = table.n_labels, *(size for _, size in table.spans)
        parts += [f'<colgroup span="{size}"></colgroup>' for size in sizes]
        style = f"{_PADDING};text-align:center;white-space:nowrap;border-left:{_RULE}"
        groups = '<tr><td colspan="{}"></td>{}</tr>'.format(
            table.n_labels,
            "".join(
                f'<th colspan="{size}" scope="colgroup" style="{style}">'
                f"Cluster {_escaped(name)}</th>"
                for name, size in table.spans
            ),
        )
    if table.header:
        header = row(table.header, "th")
        parts.append(f'<thead style="border-bottom:{_RULE}">{groups}{header}</thead>')
    parts += ["<tbody>", *(row(cells, "td") for cells in table.rows), "</tbody></table></div>"]
    return "\n".join(parts)
