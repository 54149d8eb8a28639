"""A formula that cannot be read or computed is refused with its cause."""

import numpy as np
import pandas as pd
import pytest

import mcreg
from tests.helpers.bad_input import refused, table_with
from tests.helpers.datasets import clustered, table

Y, X, _ = clustered(0)

DATA = table()


@refused(
    [
        (("a ~ X1", DATA), "no column 'X1'. Did you mean 'x1'"),
        (("a ~ np.log(dosage)", DATA), "no column 'dosage'. Did you mean 'dose'"),
        (("a ~ . - sight", DATA), "no column 'sight'"),
        (("a ~ x1", pd.DataFrame({"a;x1": ["1;2"]})), "wrong separator"),
        (("a ~ x1", DATA.rename(columns=lambda name: f"Unnamed: {name}")), "wrong header row"),
        (("a ~ (x1", DATA), "cannot be read"),
        (("a ~ np.log(x1 +)", DATA), "cannot be read"),
        (("x1 + x2", DATA), "must have the form"),
        (("a ~ x1 | x2", DATA), "must have the form"),
        (("a ~ 1", DATA), "no predictors"),
        (("a + b ~ x1 + b", DATA), "also a predictor: 'b'"),
        (("site ~ x1", DATA), "'site' must be numeric, but holds '.*' in row 0"),
        (("C(grade) ~ x1", DATA), "Responses must be numeric"),
        (("a ~ np.log(x1)", DATA), r"'np.log\(x1\)' is nan in row"),
        (("a ~ pd.cut(x1, [0, 1, 2])", DATA), r"'pd.cut.*' is nan in row"),
        (("a ~ C(site.map({'west': 1}))", DATA), r"site.map.* is nan in row"),
        (("a ~ .", DATA.assign(day=["2020-01-31", "2020-02-29"] * 40)), "'day' holds dates or"),
        (("a ~ scale(x1)", table_with("x1", np.inf)), "'x1' is inf in row 3"),
        (("a ~ x1", table_with("x1", "?")), r"'x1' holds numbers as text, such as '\?'"),
        (("a ~ np.log(dose)", table_with("dose", "n.a.")), "'dose' holds numbers as text"),
        (("a ~ .", DATA.assign(x1="1,5")), r"'1,5'.*decimal=.*C\(x1\)"),
        (("a ~ .", DATA.assign(id=[f"p{i}" for i in range(80)])), "'id'.*like an ID"),
        (("a ~ .", DATA.assign(day=pd.date_range("2020", periods=80))), "'day' holds dates"),
        (("a ~ C(grade, levels=[1, 2])", DATA), "levels that it does not know"),
        (("a ~ x1", X), "must be a frame"),
        ((Y, X), "formula must be a string"),
    ]
)
def test_bad_formulas_and_columns(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcreg.mcen(*given)


def test_a_formula_cannot_use_rows_from_outside_the_data():
    outside = np.arange(len(DATA))  # noqa: F841 (used in the formula)
    with pytest.raises(ValueError, match=r"'outside'.*Make it a column"):
        mcreg.mcen("a ~ I(x1 * outside)", DATA)
