"""A report, in its three forms."""

from collections.abc import Sequence

from mcreg.results.summary.as_html import html_report
from mcreg.results.summary.as_latex import latex_report
from mcreg.results.summary.as_text import text_report
from mcreg.results.summary.table import Table


class Summary:
    """A report. Print it, let a notebook show it, or ask for one of its forms."""

    def __init__(
        self, title: str, tables: Sequence[Table], notes: Sequence[str], opening: Sequence[str] = ()
    ) -> None:
        tables = [each if each.rows else Table(each.title, [], [], "") for each in tables]
        self._parts = title, opening, tables, notes

    def as_text(self) -> str:
        """The report as plain text.

        Returns
        -------
        str
            For a fixed-width font.
        """
        return text_report(*self._parts)

    def as_html(self) -> str:
        """The report as HTML.

        Returns
        -------
        str
            A fragment with its own layout, in the colours of the page that it is pasted in.
        """
        return html_report(*self._parts)

    def as_latex(self) -> str:
        """The report as LaTeX.

        Returns
        -------
        str
            A fragment that needs the booktabs package.
        """
        return latex_report(*self._parts)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
