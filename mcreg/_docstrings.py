"""Copies the descriptions of shared parameters from one numpydoc docstring to another."""

import inspect
import re
from collections.abc import Iterable

_PARAMETERS = re.compile(r"(?<=Parameters\n-{10}\n).*?(?=\n\n|\Z)", re.DOTALL)


def completed(docstring: str | None, names: Iterable[str], source: str | None) -> str | None:
    """Give `docstring` the Parameters `names`, with missing entries and Returns from `source`."""
    if docstring is None or source is None:  # as under python -OO
        return docstring
    entries = _entries(source) | _entries(docstring)
    listed = "\n".join(dict.fromkeys(entries[name] for name in names if name in entries))
    if (returns := section(source, "Returns")) and not section(docstring, "Returns"):
        listed += "\n\n" + returns
    return _PARAMETERS.sub(lambda _: listed, inspect.cleandoc(docstring), count=1)


def section(docstring: str, title: str) -> str:
    """A section with its heading, up to its first blank line; or nothing, if there is none."""
    found = re.search(rf"(?ms)^{title}\n-+\n.*?(?=\n\n|\Z)", inspect.cleandoc(docstring))
    return found[0] if found else ""


def _entries(docstring: str) -> dict[str, str]:
    """Map each parameter to its entry, which may describe several and must have no blank line."""
    return {
        name: entry
        for section in _PARAMETERS.findall(inspect.cleandoc(docstring))
        for entry in re.split(r"\n(?=\S)", section)
        for name in re.split(" : |\n", entry)[0].split(", ")
    }
