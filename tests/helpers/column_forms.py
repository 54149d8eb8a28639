"""Dtypes, indexes and names that a frame may come with."""

from decimal import Decimal

import numpy as np
import pandas as pd


def numpy(kind):
    return lambda column: column.to_numpy().astype(kind)


def decimals(column):
    return column.map(Decimal)


def recast(data, name, kind):
    is_function = callable(kind) and not isinstance(kind, type)
    return data.assign(**{name: kind(data[name]) if is_function else data[name].astype(kind)})


def columns(data, names):
    """As data[names], which pandas 2 cannot do with big-endian columns."""
    return pd.DataFrame({name: data[name] for name in names}, copy=False)


INDEXES = {
    "duplicate": pd.Index([7, 8] * 40),
    "shuffled": pd.Index(np.random.default_rng(0).permutation(80)),
    "dates": pd.date_range("2020", periods=80)[::-1].where(np.arange(80) > 3),
    "text with gaps": pd.Index(["p", None] * 40),
    "multi": pd.MultiIndex.from_arrays([[1, np.nan] * 40, [*"ab"] * 40]),
}


NAMES = [
    *["net income", "a.b", "rate %", "mass [kg]", "(x", "é", "e\u0301", "\xb5g", "lambda", "None"],
    "print('x') [mg]",
    *["x-1", "u + v", "u ~ v", "u:v", "it's", 'say "', "back\\", "{x}", " padded ", "line\nbreak"],
    *["C", "I", "Q", "scale", "np.log(dose)", "1/0", ".", "1", "0", "", 0, 1, -3, 2.5],
]
