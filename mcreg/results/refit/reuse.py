"""Finds the rows of a fit among those that are given as new."""

import numpy as np
import pandas as pd

from mcreg._types import Ints
from mcreg.data.dataset import Dataset
from mcreg.data.tables.matrices import as_dense

_MOST_TERMS = 50  # so many tell dense rows apart


def count_reused(rows: Dataset, own: Dataset) -> int:
    """How many of the `rows` are the fit's `own`, beyond the matches that chance would give."""
    own_values = _values(own)
    new, old = _fingerprints(_values(rows)), _fingerprints(own_values)
    distinct, counts = np.unique(old, return_counts=True)
    if np.array_equal(np.sort(new), np.sort(old)):
        return len(new)
    matches = int(np.isin(new, distinct).sum())
    # The share of the fit's rows that have a twin is about that of new rows that would have one.
    expected = len(new) * (counts[counts > 1].sum() + 1) / len(old)
    is_sure = counts.max() == 1 and not _is_discrete(own_values)
    if not (is_sure or matches > expected + 4 * np.sqrt(expected)):
        return 0
    again = pd.Series(new).value_counts().reindex(distinct, fill_value=0).to_numpy()
    return int(np.minimum(counts, again).sum())


def _values(rows: Dataset) -> pd.DataFrame:
    p = rows.exog.shape[1]
    terms = np.unique(np.linspace(0, p - 1, _MOST_TERMS).astype(int))
    shares = np.random.default_rng(0).uniform(1, 2, size=p)
    mixture = np.asarray(rows.exog @ np.asarray(shares))  # of all terms, for sparse rows
    # Single precision hides the rounding of a transform, or of a trip through a text file.
    values = np.column_stack([rows.zero_filled(rows.endog), as_dense(rows.exog[:, terms]), mixture])
    mantissas, exponents = np.frexp(values + 0.0)
    return pd.DataFrame(np.ldexp(mantissas.astype(np.float32).astype(float), exponents))


def _fingerprints(values: pd.DataFrame) -> Ints:
    return pd.util.hash_pandas_object(values, index=False).to_numpy().astype(np.int64)


def _is_discrete(values: pd.DataFrame) -> bool:
    """Whether every response and term has many ties. The last column, their mix, is left out."""
    return bool(values.iloc[:, :-1].nunique().max() < 0.9 * len(values))
