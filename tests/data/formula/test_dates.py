"""A date or duration means the same in predicting, whatever its unit or zone."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcreg
from tests.helpers.combinations import every_pair

DAYS = pd.Series(pd.date_range("2022-01-01", periods=30, freq="25h")).dt.as_unit("us")
COLUMNS = {"date": DAYS, "zoned": DAYS.dt.tz_localize("Asia/Tokyo"), "duration": DAYS - DAYS[0]}


def fit(term, times):
    return mcreg.elastic_net(f"y ~ {term}", {"t": times, "y": np.arange(30.0)}).fit(0)


@every_pair(
    term=["pd.to_numeric(t)", "t.astype('int64')", "pd.to_numeric(t.ffill())"],
    kind=COLUMNS,
    unit=["s", "ns"],
)
@pytest.mark.filterwarnings("ignore:The value of 't.ffill")
def test_the_unit_does_not_matter(term, kind, unit, tmp_path):
    results = fit(term, COLUMNS[kind])
    results.save(tmp_path / "model")
    for each in results, mcreg.load(tmp_path / "model", trusted=True):
        assert_allclose(each.predict({"t": COLUMNS[kind].dt.as_unit(unit)}), range(30), atol=1e-4)


MIDNIGHTS = DAYS.dt.normalize()
FORMS = {
    "text": MIDNIGHTS.astype(str),
    "dates": MIDNIGHTS.dt.date,
    "ns": MIDNIGHTS.dt.as_unit("ns"),
}


@pytest.mark.parametrize("fitted", FORMS)
def test_dates_that_the_formula_converts(fitted):
    results = fit("pd.to_numeric(pd.to_datetime(t))", FORMS[fitted])
    for new in FORMS.values():
        assert_allclose(results.predict({"t": new}), results.fittedvalues)


def test_new_dates_as_objects():
    results = fit("pd.to_numeric(t) + t.dt.day", MIDNIGHTS)
    assert_allclose(results.predict({"t": FORMS["dates"]}), results.fittedvalues)
    with pytest.raises(ValueError, match=r"as with I\(\(pd.to_datetime\(t\)"):
        fit("t.dt.day", FORMS["dates"])


def test_a_single_row_of_objects():
    row = pd.Series({"t": DAYS[4].as_unit("s"), "note": "text"})
    assert_allclose(fit("pd.to_numeric(t)", DAYS).predict(row), 4, atol=1e-4)


def test_the_zone_does_not_matter():
    results, elsewhere = fit("t.dt.hour", COLUMNS["zoned"]), COLUMNS["zoned"].dt.tz_convert("UTC")
    assert_allclose(results.predict({"t": elsewhere}), results.fittedvalues)
    with pytest.warns(mcreg.DataWarning, match="time zone None, but had Asia/Tokyo"):
        results.predict({"t": DAYS})


@pytest.mark.parametrize("kind", [*COLUMNS, "objects"])
def test_the_error_for_dates_has_a_term_that_counts_days(kind):
    times = COLUMNS.get(kind, DAYS.dt.date)
    with pytest.raises(ValueError, match="holds dates or times") as caught:
        fit("t", times)
    term = re.search("as with (.*), or to a category", str(caught.value))[1]
    assert_allclose(fit(term, times).params.iloc[-1], 24 / 25, rtol=0.05)
