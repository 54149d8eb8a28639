"""The argument `family`: for each response, or chosen by its values. And the responses' labels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mcreg
from tests.helpers.datasets import of_families

Y, X, _ = of_families(["gaussian", "binomial", "ordinal", "poisson"], 0, n=100, p=2)
IS_ILL = Y[:, 1] == 1
DATA = pd.DataFrame(X, columns=["x1", "x2"]).assign(
    size=np.exp(Y[:, 0]),
    ill=np.where(IS_ILL, "yes", "no"),
    mood=pd.Categorical.from_codes(Y[:, 2].astype(int) - 1, list("dcba"), ordered=True),
    days=Y[:, 3].astype(int),
)
FORMULA = "np.log(size) + ill + mood + days ~ x1 + x2"
LISTED = ["gaussian", "binomial", "ordinal", "gaussian"]
BY_NAME = dict(zip(["size", "ill", "mood", "days"], LISTED, strict=True))


@pytest.mark.parametrize(
    "family",
    [
        "auto",
        tuple(LISTED),
        np.array(LISTED),
        BY_NAME,
        pd.Series(BY_NAME)[::-1],
        [sm.families.Gaussian(), "auto", "auto", "gaussian"],
    ],
)
def test_every_form_gives_the_same_fit(family):
    expected = mcreg.ElasticNet(Y, X, family=LISTED).fit(0.05).params
    assert_allclose(mcreg.elastic_net(FORMULA, DATA, family=family).fit(0.05).params, expected)
    endog = DATA[list(BY_NAME)].assign(size=Y[:, 0])
    assert_allclose(mcreg.ElasticNet(endog, X, family=family).fit(0.05).params, expected)


def test_the_summary_says_what_auto_chose():
    text = " ".join(
        str(mcreg.elastic_net(FORMULA, DATA, family="auto").fit(0.05).summary()).split()
    )
    assert "Families: 2 gaussian, 1 binomial, 1 ordinal" in text
    assert "ill binomial yes" in text
    assert "auto" not in str(mcreg.elastic_net(FORMULA, DATA, family=LISTED).fit(0.05).summary())


@pytest.mark.parametrize(
    ("left", "labels"),
    [
        ("y", [0, 1]),
        ("y", [False, True]),
        ("y", [1, 2]),
        ("y", [-0.5, 0.5]),
        ("y", ["no", "yes"]),
        ("I(y - 1)", [1, 2]),
    ],
)
def test_any_two_values_are_binomial_and_are_predicted_as_they_came(left, labels, tmp_path):
    data = DATA.assign(
        y=np.array(labels)[IS_ILL * 1] + 1 if left != "y" else np.array(labels)[IS_ILL * 1]
    )
    mcreg.elastic_net(f"{left} ~ x1 + x2", data, family="auto").fit(0.01).save(tmp_path / "model")
    results = mcreg.load(tmp_path / "model")
    expected = mcreg.ElasticNet(Y[:, 1], X, family="binomial").fit(0.01)
    assert_allclose(results.score(data), expected.score((Y[:, 1], X)))
    classes, chances = (results.predict(data, which=which) for which in ("class", "prob"))
    wanted = [labels[int(each)] for each in expected.fittedvalues > 0.5]
    assert list(map(repr, classes.tolist())) == list(map(repr, wanted))
    assert list(chances) == labels
    assert_allclose(chances, np.c_[1 - expected.fittedvalues, expected.fittedvalues])


def test_auto_looks_only_at_the_cells_that_are_fitted():
    y, weights = np.where(np.arange(100) == 0, 7, Y[:, 1]), np.arange(100) > 0
    found, expected = (
        mcreg.ElasticNet(y, X, family=name, weights=weights).fit(0.01)
        for name in ("auto", "binomial")
    )
    assert_allclose(found.params, expected.params)


def test_classes_and_chances_are_only_of_the_responses_that_have_levels():
    results = mcreg.elastic_net(FORMULA, DATA, family="auto").fit(0.05)
    assert list(results.predict(which="class")) == ["ill", "mood"]
    levels = [("ill", "no"), ("ill", "yes"), *(("mood", each) for each in "dcba")]
    assert list(results.predict(which="prob")) == levels
    with pytest.raises(ValueError, match="which='class' is for binary and ordinal responses"):
        mcreg.ElasticNet(Y, X).fit(0.05).predict(which="class")
    with pytest.raises(ValueError, match="'log_loss' is for binary, ordinal and count responses"):
        results.score(DATA, "log_loss")


def test_a_dask_frame_is_predicted_as_one_in_memory():
    import dask.dataframe as dd

    results = mcreg.elastic_net(FORMULA, DATA, family="auto", missing="impute").fit(0.05)
    new = DATA[["x1", "x2"]].mask(X > 1)
    for which in "prob", "class":
        lazy = results.predict(dd.from_pandas(new, 3), which=which).compute(scheduler="sync")
        assert_frame_equal(lazy, results.predict(new, which=which), check_dtype=False)
    with pytest.raises(ValueError, match="A Dask frame does not take missing='impute'"):
        mcreg.elastic_net("size ~ x1", dd.from_pandas(DATA, 3), missing="impute")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": LISTED[:3]}, "family has 3 values, but the model has 4 responses"),
        ({"family": {"ill": "binomial"}}, r"family has no value for 'np.log\(size\)', 'mood'"),
        ({"family": BY_NAME | {"sise": "auto"}}, "family names 'sise', which is not a response"),
        ({"family": {"gaussian": ["size"]}}, "from each response to its family"),
        ({"family": set(LISTED)}, "a set has no order"),
        ({"family": [*LISTED[:3], "gamma"]}, "family must be one of .*'auto'.*not 'gamma'"),
        ({"family": [*LISTED[:2], "poisson", "poisson"]}, "'mood' must be numeric"),
        ({"family": ["binomial", *LISTED[1:]]}, "A binomial response must be from 0 to 1"),
        ({"family": "auto", "exposure": "size"}, "exposure is for family='poisson' or 'negative_"),
        ({"family": "auto", "common_scale": 1}, "common_scale must be True or False"),
    ],
)
def test_bad_families(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mcreg.mcen(FORMULA, DATA, **options)


def test_what_does_not_go_together_is_told():
    with pytest.raises(ValueError, match=r"'mood' has 4 levels .* without an order, and no family"):
        mcreg.mcen(FORMULA, DATA.astype({"mood": str}), family="auto")
    with pytest.raises(ValueError, match="MRCE is for Gaussian responses only, not family='binom"):
        mcreg.mrce(FORMULA, DATA, family="auto")
    with pytest.raises(ValueError, match="fuse_intercept=True needs common_scale=False"):
        mcreg.mcen("size + ill ~ x1", DATA, family="auto", fuse_intercept=True)
    with pytest.raises(ValueError, match="every response must be a term of its own"):
        mcreg.mcen("poly(size, 2) + ill ~ x1", DATA, family=["gaussian", "binomial"])
    with pytest.warns(mcreg.DataWarning, match="standardize_endog is ignored.*common_scale=False"):
        mcreg.mcen(FORMULA, DATA, family="auto", standardize_endog=False)
