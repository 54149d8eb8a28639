"""Offsets and exposures, and what `predict` makes of them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit

import mcreg
from tests.helpers.datasets import FAMILIES, family_table

FORMULA = "a + b + c ~ x1 + x2"
TUNING = {"alpha": 0.02, "fusion": 0.5, "n_clusters": 2, "tol": 1e-10}
MEANS = {"gaussian": lambda linear: linear, "binomial": expit, "poisson": np.exp}
COUNTS = family_table("poisson")


def by_hand(results, data):
    return results.params.iloc[0] + data[["x1", "x2"]] @ results.params.iloc[1:]


@pytest.fixture(scope="module")
def rates():
    return mcreg.mcen(FORMULA, COUNTS, family="poisson", exposure="size").fit(**TUNING)


@pytest.mark.parametrize("family", FAMILIES)
def test_predictions_on_both_scales(family):
    data, new = family_table(family), family_table(family, seed=1, n=5)
    results = mcreg.mcen(FORMULA, data, family=family, offset="size").fit(**TUNING)
    for given, rows in (None, data), (new, new):
        linear = by_hand(results, rows).add(rows["size"], axis=0)
        assert_frame_equal(results.predict(given, which="linear"), linear)
        assert_frame_equal(results.predict(given), MEANS[family](linear))


def test_a_gaussian_offset_is_taken_off_the_responses_before_they_are_scaled():
    data = family_table("gaussian")
    less = data.assign(**{name: data[name] - 5 * data["size"] for name in "abc"})
    results = mcreg.mcen(FORMULA, data, offset=5 * data["size"]).fit(n_clusters=2, cv=4)
    expected = mcreg.mcen(FORMULA, less).fit(n_clusters=2, cv=4)
    assert_frame_equal(results.cv_results, expected.cv_results)
    assert_frame_equal(results.resid, expected.resid)


def test_an_exposure_is_an_offset_of_its_logarithm(rates):
    logs = np.log(COUNTS["size"])
    for options in {"offset": logs}, {"offset": logs / 2, "exposure": np.exp(logs / 2)}:
        results = mcreg.mcen(FORMULA, COUNTS, family="poisson", **options).fit(**TUNING)
        assert_frame_equal(results.params, rates.params)
        assert_frame_equal(results.fittedvalues, rates.fittedvalues)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_unit_of_an_exposure_moves_only_the_intercepts(rates, factor):
    model = mcreg.mcen(FORMULA, COUNTS, family="poisson", exposure=COUNTS["size"] * factor)
    change = model.fit(**TUNING).params - rates.params
    assert_allclose(change, np.tile([[-np.log(factor)], [0], [0]], 3), atol=1e-8)


@pytest.mark.parametrize("given", [("size", "w"), (COUNTS["size"], COUNTS["w"])])
def test_the_dot_leaves_out_the_columns_used_otherwise(given):
    model = mcreg.mcen(
        "a + b + c ~ .", COUNTS, family="poisson", exposure=given[0], weights=given[1]
    )
    assert model.exog_names == ["Intercept", "x1", "x2", "site[T.south]", "site[T.west]"]
    results = model.fit(**TUNING)
    assert_frame_equal(results.predict(COUNTS.drop(columns="w")), results.fittedvalues)
    assert "Exposure: by row, from 'size'." in results.summary().as_text()


def test_every_way_to_give_a_new_exposure(rates):
    new = COUNTS.iloc[:4]
    rate, bare = np.exp(by_hand(rates, new)), new[["x1", "x2"]]
    expected = rate.mul(new["size"], axis=0)
    for exposure in new["size"], new["size"].tolist(), np.tile(new[["size"]], 3):
        assert_frame_equal(rates.predict(bare, exposure=exposure), expected)
    assert_frame_equal(rates.predict(new, exposure="w"), rate.mul(new["w"], axis=0))
    assert_frame_equal(rates.predict(new, exposure=1000), 1000 * rate)
    assert_frame_equal(rates.predict(new, offset=np.log(2)), 2 * expected)
    assert_frame_equal(pickle.loads(pickle.dumps(rates)).predict(new), expected)
    assert_allclose(rates.predict(new.iloc[1]), expected.iloc[[1]])
    assert_allclose(rates.predict(new.iloc[1].to_dict()), expected.iloc[[1]])


def test_a_new_exposure_may_be_zero_or_missing(rates):
    predictions = rates.predict(COUNTS.iloc[:3].assign(size=[0, np.nan, 1]))
    assert_allclose(predictions["a"], [0, np.nan, np.exp(by_hand(rates, COUNTS)["a"].iloc[2])])


def test_another_exposure_for_the_rows_of_the_fit():
    data = COUNTS.assign(w=np.arange(80) % 4)
    results = mcreg.mcen(FORMULA, data, family="poisson", exposure="size", weights="w").fit(
        **TUNING
    )
    used = data[data["w"] > 0]
    by_cell = dict.fromkeys("abc", used["size"])
    for exposure in "size", data["size"], used["size"], used["size"].to_numpy(), by_cell:
        assert_frame_equal(results.predict(exposure=exposure), results.fittedvalues)
    assert_frame_equal(results.predict(exposure=1), np.exp(by_hand(results, used)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exog": COUNTS[["x1", "x2"]]}, r"has an exposure.*1 for a rate.*column 'size'"),
        ({"exog": COUNTS.assign(size=-1)}, "'size' is -1.0 in row 179.*positive"),
        ({"exog": COUNTS, "exposure": COUNTS["size"][::-1]}, "index of exposure differs"),
        ({"exog": COUNTS, "exposure": [1, 2]}, r"shape \(2,\).*80 rows"),
        ({"exog": dict(COUNTS.items()), "exposure": COUNTS["size"][::-1]}, "index of exposure"),
        ({"exposure": [[1, 2], [1]]}, "rows of exposure differ in length"),
        ({"exog": {"x1": [1] * 3, "x2": [1] * 3}, "exposure": COUNTS.iloc[0, :3]}, "by response"),
        ({"exog": COUNTS, "offset": "np.log(size)"}, "is not evaluated.*exposure="),
        ({"exog": COUNTS, "offset": "Size"}, "Did you mean 'size'"),
    ],
)
def test_predict_refuses(rates, arguments, message):
    with pytest.raises(ValueError, match=message):
        rates.predict(**arguments)


def test_an_offset_is_never_taken_to_be_zero_in_silence():
    y, x = COUNTS["a"], COUNTS[["x1", "x2"]]
    results = mcreg.ElasticNet(y, x, offset=COUNTS["size"]).fit(0.1)
    with pytest.raises(ValueError, match=r"pass offset= \(0 for none\)"):
        results.predict(x)
    with pytest.raises(ValueError, match="exposure is for family='poisson'"):
        results.predict(x, offset=0, exposure=1)


def test_a_search_shares_the_models_responses_less_their_offset():
    model = mcreg.elastic_net("a + b ~ x1 + x2", family_table("gaussian"), offset="size")
    assert model._data.net_endog is model._data.portable().net_endog
