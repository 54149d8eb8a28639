"""Reading a summary back."""

from xml.etree import ElementTree


def html_tables(summary):
    """The rows of each table by its caption. Parsing proves that the markup is well formed."""
    return {
        table.findtext("caption"): [
            ["".join(cell.itertext()) for cell in row] for row in table.iter("tr")
        ]
        for table in ElementTree.fromstring(summary.as_html()).iter("table")
    }
