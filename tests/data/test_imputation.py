"""`missing="impute"` gives the fit of data whose gaps were filled beforehand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import mcreg
from tests.helpers.datasets import clustered, table

WHOLE = table().assign(day=pd.date_range("2020-01-01", periods=80, tz="US/Eastern"))
WHOLE = WHOLE.set_axis(np.arange(80) // 2)  # labels may repeat
ROW = np.arange(80)
DATA = WHOLE.assign(
    **{
        name: WHOLE[name].where(at != ROW % 7)
        for at, name in enumerate(["x1", "dose", "site", "grade", "day"])
    },
    a=WHOLE["a"].where(ROW > 9),
    b=WHOLE["b"].where(ROW > 4),
)
USED = DATA[5:]  # the first rows have no response, and so no say in the means


def filled(frame):
    sites, grades = ["north", "south", "west", "(missing)"], [1, 2, 3, "(missing)"]
    return frame.fillna(USED[["x1", "x2", "dose", "day"]].mean().to_dict()).assign(
        site=pd.Categorical(frame["site"].astype(object).fillna("(missing)"), sites),
        grade=pd.Categorical.from_codes(frame["grade"].fillna(4).astype(int) - 1, grades),
    )


@pytest.mark.parametrize(
    "right",
    [
        "x1 + x2 + site",
        "bs(x1, df=4, extrapolation='clip') + np.log(dose) * site + C(grade)",
        "x2 + I(site == 'west') + I(day.dt.day_of_year)",
    ],
)
@pytest.mark.filterwarnings("ignore:Dropped 5 of 80 rows", "ignore:.*fills 'site' before")
def test_a_formula_sees_filled_columns_in_the_fit_and_in_new_rows(right, tmp_path):
    found = mcreg.elastic_net(f"a + b ~ {right}", DATA, missing="impute").fit(0.01)
    expected = mcreg.elastic_net(f"a + b ~ {right}", filled(USED)).fit(0.01)
    assert_frame_equal(found.params, expected.params)
    found.save(tmp_path / "model")
    new = DATA[:14].assign(x2=np.nan)  # a column that was whole in the fit, too
    for results in found, mcreg.load(tmp_path / "model", trusted=True):
        assert_frame_equal(results.predict(new), expected.predict(filled(new)))
        for at in range(5):  # alone, a gap may have any dtype
            row = pd.DataFrame([new.iloc[at].to_dict()])
            assert_allclose(results.predict(row), expected.predict(filled(new))[at : at + 1])
    assert DATA["x1"].isna().sum() == 12


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, pd.DataFrame])
def test_arrays_get_their_columns_means(form):
    y, x, _ = clustered(0)
    x[np.random.default_rng(0).random(x.shape) < 0.3] = 0
    gappy, weights = np.where(x > 1.5, np.nan, x), np.arange(60) % 4
    whole = np.where(x > 1.5, np.nanmean(gappy[weights > 0], axis=0), x)
    found = mcreg.ElasticNet(y, form(gappy), weights=weights, missing="impute").fit(0.02, tol=1e-9)
    expected = mcreg.ElasticNet(y, whole, weights=weights).fit(0.02, tol=1e-9)
    assert_allclose(found.predict(form(gappy)), expected.predict(whole), atol=1e-7)
    assert f"Imputed: {np.sum(x[weights > 0] > 1.5)} missing" in str(found.summary())


def test_the_summary_counts_them():
    results = mcreg.elastic_net("a + b ~ x1 + x2 + site", USED, missing="impute").fit(0.01)
    assert results.nobs == 75
    assert (
        "Imputed: 22 missing predictor values, by the column's mean ('x1': 11) and by the level "
        "(missing) ('site': 11)."
    ) in " ".join(str(results.summary()).split())


def test_a_factor_that_was_whole_in_the_fit_takes_its_commonest_level_with_a_warning():
    results = mcreg.elastic_net("a ~ site", WHOLE, missing="impute").fit(0.01)
    with pytest.warns(mcreg.DataWarning, match="no gaps in 'site'.*commonest level"):
        found = results.predict(pd.DataFrame({"site": [None, WHOLE["site"].mode()[0]]}))
    assert found[0] == found[1]


def test_what_cannot_be_filled_is_told():
    def model(right, data=USED):
        return mcreg.elastic_net(f"b ~ {right}", data, missing="impute")

    with pytest.raises(ValueError, match="'grade' is both a number and a factor"):
        model("C(grade) + grade:x2")
    for name, term in (
        ("x1", "I(x1.fillna(0))"),
        ("site", "I(site.str.len())"),
        ("grade", "C(grade % 2)"),
    ):
        with pytest.warns(mcreg.DataWarning, match=f"fills '{name}' before any term is computed"):
            model(f"x2 + {term}")
    ordered = USED.assign(site=pd.Categorical(USED["site"], ordered=True))
    with (
        pytest.warns(mcreg.DataWarning, match="unordered"),
        pytest.raises(ValueError, match="Unordered"),
    ):
        model("I(site >= 'south')", ordered)
    with pytest.raises(ValueError, match=r"0 usable rows.*'x1': 75"):
        model("x1 + x2", USED.assign(x1=np.nan))
    with pytest.raises(ValueError, match="'x1' is inf in row 20"):
        model("x1", USED.assign(x1=USED["x1"].mask(ROW[5:] == 40, np.inf)))
