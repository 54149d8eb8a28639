"""Results from a file."""

import os

from mcreg._arguments import flag
from mcreg.results.results import Results


def load(path: str | os.PathLike[str], trusted: bool | None = None) -> Results:
    """Read results that `save` wrote, in this or any earlier version of mcreg.

    Loading runs no code from the file. But a formula is Python code, which runs when new rows are
    read, as in `predict`.

    Parameters
    ----------
    path : str or path-like
        The file.
    trusted : bool, optional
        Matters only if the formula has more than columns, constants, operators, NumPy's
        elementwise functions and formulaic's transforms. By default a warning then shows the code
        and the imports. False refuses the file, and True is quiet.

    Returns
    -------
    Results
        As after `remove_data`.
    """
    from mcreg.results.saving.layout import read

    record, lasting = read(path, None if trusted is None else flag(trusted, "trusted"))
    results = Results(record, None)
    results._forget_rows(lasting)
    return results
