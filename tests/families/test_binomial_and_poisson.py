"""Binary and count responses: how they are read, tuned and shown."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import family_table, of_family, with_holes
from tests.helpers.models import SELECTIONS

BINARY = family_table("binomial")
each_family = pytest.mark.parametrize("family", ["binomial", "poisson"])


@pytest.mark.parametrize(
    ("recode", "event"),
    [
        (lambda y: y.astype("boolean"), None),
        (lambda y: y.map({0: "no", 1: "yes"}), "yes"),
        (lambda y: y.map({0: "no", 1: "Yes"}).astype("string"), "Yes"),
        (lambda y: pd.Categorical(y.map({0: "well", 1: "ill"}), ["well", "ill"]), "ill"),
        (lambda y: pd.Categorical(y.map({0: "b", 1: "c"}), ["a", "b", "c", "d"]), "c"),
    ],
)
def test_two_categories_are_one_column_whose_event_is_the_last(recode, event):
    numbers = BINARY.assign(a=BINARY["a"].mask(np.arange(80) == 4))
    data = numbers.assign(a=recode(numbers["a"]))
    expected = mcreg.elastic_net("a + b ~ x1", numbers, family="binomial").fit(0.01).params
    for model in (
        mcreg.elastic_net("a + b ~ x1", data, family="binomial"),
        mcreg.ElasticNet(data[["a", "b"]], data["x1"], family="binomial"),
    ):
        results = model.fit(0.01)
        assert_frame_equal(results.params, expected)
        rows = [line.split()[:2] for line in results.summary().as_text().splitlines()]
        assert (["a", event] in rows) if event else (["Response", "Event"] not in rows)
    assert data["a"].dtype != float


def test_a_column_of_only_no_has_no_events():
    data = BINARY.assign(a="no", b=BINARY["b"].map({0: "no", 1: "yes"}))
    with pytest.warns(mcreg.DataWarning, match="Constant.*event of 'a' is taken to be 'yes'"):
        results = mcreg.elastic_net("a + b ~ x1", data, family="binomial").fit(0.1)
    assert_allclose(results.fittedvalues["a"], 1 / 160)


def test_a_list_of_text_with_a_gap():
    answers = ["no", "yes", np.nan, "yes", "yes", None]
    with pytest.warns(mcreg.DataWarning, match="Dropped 2"):
        model = mcreg.ElasticNet(answers, np.arange(6), family="binomial")
    assert_allclose(model.fit(10).fittedvalues, 0.75)


@every_pair(
    family=["binomial", "poisson"],
    selection=SELECTIONS,
    options=[{}, {"fuse_intercept": True}, {"penalty_factor": {"x1": 0}}],
)
def test_a_path_starts_where_the_model_empties_and_equals_plain_fits(family, selection, options):
    y, x, labels = of_family(family, 0, n=100)
    offset = np.linspace(-1, 1, 100)
    model = mcreg.MCEN(y, x, family=family, clusters=labels, offset=offset, **options)
    tuning = {"fusion": 0.5, "selection": selection}
    path = model.fit_path(**tuning)
    assert not path[0].params.loc["x2":].any(axis=None)
    assert model.fit(0.999 * path.alphas[0], **tuning).params.loc["x2":].any(axis=None)
    assert_allclose(path[12].params, model.fit(path.alphas[12], **tuning).params, atol=1e-5)


def test_default_grids_follow_the_size_of_counts():
    y, x, labels = of_family("poisson", 0, n=100)
    small, large = (
        mcreg.MCEN(counts, x, family="poisson", clusters=labels).fit(cv=3)
        for counts in (y, y * 4**10)
    )
    for name in "alpha", "fusion":
        assert large.tuning[name] == pytest.approx(small.tuning[name] * 4**10, rel=0.2)
    assert small.tuning["fusion"] > 0
    assert_allclose(large.params[1:], small.params[1:], atol=0.02)


@each_family
@pytest.mark.all_cores
def test_a_default_fit_finds_the_clusters_on_any_number_of_cores(family):
    y, x, labels = of_family(family, 0, n=200)
    model = mcreg.MCEN(with_holes(y, 0), x, family=family)
    results = model.fit(cv=3, n_jobs=1)
    assert list(results.clusters) == list(labels + 1)
    assert_frame_equal(model.fit(cv=3, n_jobs=2).cv_results, results.cv_results, check_exact=True)
    assert_frame_equal(model.fit(**results.tuning).params, results.params, check_exact=True)


@each_family
def test_each_response_can_be_tuned_by_itself(family):
    y, x, _ = of_family(family, 1, r=2)
    tuning = {"alpha": [0.3, 0.1, 0.03, 0.01], "cv": np.arange(60) % 3, "tol": 1e-9}
    results = mcreg.ElasticNet(y, x, family=family).fit(per_response=True, **tuning)
    for k, name in enumerate(results.params):
        alone = mcreg.ElasticNet(y[:, k], x, family=family).fit(**tuning)
        assert_allclose(results.params[name], alone.params, atol=1e-7)


def test_fused_intercepts_cluster_by_how_common_an_event_is():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, 1))
    y = rng.random((600, 4)) < 1 / (1 + np.exp(-x * [0.7, -0.7, 0.7, -0.7] - [2, 2, -2, -2]))
    for fuse_intercept, expected in (False, [1, 2, 1, 2]), (True, [1, 1, 2, 2]):
        model = mcreg.MCEN(y, x, family="binomial", fuse_intercept=fuse_intercept)
        assert list(model.fit(0.001, fusion=0.1, n_clusters=2).clusters) == expected
    assert list(model.fit(10, fusion=0.1, n_clusters=2).clusters) == [1, 1, 2, 2]


@pytest.mark.parametrize(
    ("family", "scoring", "phrases"),
    [
        ("binomial", "auc", ["Binomial (logit)", "log odds", "held-out 1 - AUC"]),
        ("poisson", None, ["Poisson (log)", "Deviance", "held-out mean deviance"]),
    ],
)
def test_the_summary_speaks_of_its_family(family, scoring, phrases):
    model = mcreg.mcen("a + b + c ~ x1 + x2", family_table(family), family=family, weights="w")
    text = " ".join(model.fit(n_clusters=2, cv=3, scoring=scoring).summary().as_text().split())
    assert all(phrase in text for phrase in [*phrases, "Weights: by row, from 'w'."])
    assert not any(phrase in text for phrase in ["RMSE", "standardized responses", "and responses"])
