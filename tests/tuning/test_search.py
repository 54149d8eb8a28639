"""Cross-validation: folds, scores, rules and grids."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, LeaveOneOut, ShuffleSplit, TimeSeriesSplit

import mcreg
from mcreg.tuning.curves import Curve
from tests.helpers.cross_validation import held_out_errors
from tests.helpers.datasets import clustered, table

RAW = {"standardize": False, "standardize_endog": False}
ALPHAS = [0.5, 0.2, 0.05]


@pytest.mark.parametrize("shape", [(60, 4), (60, 25), (24, 40)])
@pytest.mark.parametrize(
    "splitter",
    [KFold(4), TimeSeriesSplit(3), ShuffleSplit(3, test_size=0.3, random_state=0), LeaveOneOut()],
    ids=lambda splitter: type(splitter).__name__,
)
def test_scores_match_scikit_learn(shape, splitter):
    y, x, _ = clustered(0, *shape, r=1)
    peer = LassoCV(alphas=ALPHAS, cv=splitter, tol=1e-13, max_iter=10**6).fit(x, y[:, 0])
    results = mcreg.ElasticNet(y, x, **RAW).fit(ALPHAS, cv=splitter, tol=1e-10)
    errors = peer.mse_path_
    assert_allclose(results.cv_results["score"], errors.mean(axis=1), rtol=1e-6)
    assert_allclose(results.cv_results["score_se"], pd.DataFrame(errors).sem(axis=1), rtol=1e-5)
    assert results.tuning["alpha"] == peer.alpha_


def test_absolute_error_with_folds_of_unequal_size():
    y, x, _ = clustered(0)
    folds = np.repeat([0, 1, 2], [10, 20, 30])
    results = mcreg.ElasticNet(y, x).fit([0.1, 0.2], cv=folds, scoring="mae", tol=1e-10)
    errors = held_out_errors(mcreg.ElasticNet, y, x, folds, alpha=0.2, tol=1e-10)
    errors = np.abs(errors) / y.std(axis=0)
    assert results.cv_results["score"][0] == pytest.approx(errors.mean())


def test_a_search_in_stages_scores_as_plain_fits_do():
    """Default paths are scored a stage at a time, with settings solved side by side."""
    y, x, _ = clustered(4, n=30, p=25, r=7, n_clusters=3, noise=0.8)
    folds = np.arange(30) % 3
    scores = mcreg.MCEN(y, x).fit(fusion=[0.3, 8], n_clusters=[1, 2, 4, 7], cv=folds, tol=1e-9)
    last = scores.cv_results.groupby(["fusion", "n_clusters"]).tail(1)
    assert last["alpha"].nunique() > 1
    for row in last.to_dict("records"):
        tuning = {name: row[name] for name in scores.tuning}
        errors = held_out_errors(mcreg.MCEN, y, x, folds, **tuning, tol=1e-9) ** 2 / y.var(axis=0)
        assert row["score"] == pytest.approx(errors.mean(), rel=1e-6)


def test_every_form_of_cv_refers_to_the_input_rows():
    data = table().assign(fold=np.repeat(list("pqrs"), 20)).set_axis(np.arange(80)[::-1] // 2)
    data.iloc[[3, 4, 50], data.columns.get_loc("x1")] = np.nan
    clean = data.dropna()
    expected = mcreg.elastic_net("a + b ~ x1 + x2", clean).fit(ALPHAS, cv=list(clean["fold"]))
    with pytest.warns(mcreg.DataWarning, match="Dropped 3"):
        model = mcreg.elastic_net("a + b ~ . - fold - c - dose - site - grade", data)
    pairs = list(KFold(4).split(data))
    labels = data["fold"]
    for cv in (
        "fold",
        labels,
        labels.astype("category"),
        labels.to_numpy(),
        KFold(4),
        pairs,
        iter(pairs),
    ):
        assert_frame_equal(model.fit(ALPHAS, cv=cv).cv_results, expected.cv_results)


def test_random_state_alone_deals_the_folds():
    y, x, _ = clustered(0)
    first, again, other = (
        mcreg.ElasticNet(y, x).fit(ALPHAS, random_state=seed).cv_results for seed in (1, 1, 2)
    )
    assert_frame_equal(first, again)
    assert not np.allclose(first["score"], other["score"])


def test_the_two_rules():
    y, x, _ = clustered(0, noise=2)
    lowest, sparser = (mcreg.MCEN(y, x).fit(rule=rule, cv=5) for rule in ("min", "1se"))
    scores = lowest.cv_results
    best = scores.loc[scores["score"].idxmin()]
    assert lowest.tuning == best.drop(["score", "score_se"]).to_dict()
    alike = scores[(scores["fusion"] == best.fusion) & (scores["n_clusters"] == best.n_clusters)]
    alpha = alike["alpha"][alike["score"] <= best.score + best.score_se].max()
    assert alpha > best.alpha
    assert sparser.tuning == {**lowest.tuning, "alpha": alpha}


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (mcreg.MCEN, {}),
        (mcreg.MCEN, {"selection": None, "l1_ratio": [1, 0.5], "n_clusters": 2, "rule": "1se"}),
        (lambda y, x: mcreg.MCEN(y, x, clusters=[0, 1] * 3), {"alpha": 0.1}),
        (mcreg.ElasticNet, {"selection": None, "l1_ratio": None}),
        (mcreg.ElasticNet, {"l1_ratio": 0}),
        (mcreg.ElasticNet, {"per_response": True, "l1_ratio": [0.2, 1]}),
    ],
)
def test_tuning_reproduces_the_fit(model, arguments):
    y, x, _ = clustered(0, n=30, p=20)
    results = model(y, x).fit(cv=3, **arguments)
    again = model(y, x).fit(**results.tuning)
    assert again.cv_results is None
    assert again.tuning == results.tuning
    assert_frame_equal(again.params, results.params, check_exact=True)


def test_given_candidates_are_all_scored_and_no_others():
    y, x, _ = clustered(0)
    given = {"alpha": [0.3, 0.01], "fusion": [0, 2], "n_clusters": [2, 6], "l1_ratio": [0.5, 1]}
    scores = mcreg.MCEN(y, x).fit(**given, selection=["cluster", "joint"], cv=3).cv_results
    assert len(scores) == len(scores.drop_duplicates([*given, "selection"])) == 32
    assert all(set(scores[name]) == set(values) for name, values in given.items())


def test_default_grids_include_no_fusion():
    y, x, labels = clustered(0)
    estimated = mcreg.MCEN(y, x).fit(cv=3).cv_results
    assert set(estimated["n_clusters"]) == {1, 2, 3, 4, 5, 6}
    assert set(estimated.query("n_clusters == 6")["fusion"]) == {0}
    assert 0 in set(mcreg.MCEN(y, x, clusters=labels).fit(cv=3).cv_results["fusion"])


@pytest.mark.parametrize(
    ("scores", "goes_on"),
    [
        ([170, 119, 145, 168, 125], True),  # a wild fold made a hump, and the score falls again
        ([170, 119, 145, 168, 160], False),  # too slowly to take the lead
        ([170, 119, 121, 123, 125], False),
        ([170, 160, 145, 130, 119], True),
    ],
)
def test_a_path_goes_on_while_its_end_falls_towards_the_lead(scores, goes_on):
    alphas = np.geomspace(16, 1, 25)
    losses = np.interp(np.arange(25), np.arange(0, 25, 6), scores)[:, None, None] * [[1], [1]]
    curve = Curve({}, alphas, np.full((2, 1), 0.5), losses)
    assert curve.promises(np.array([0]), to_beat=119) == goes_on


def test_the_grid_of_alpha_grows_past_its_edge():
    y, x, _ = clustered(0, n=50, p=60, noise=0.01)
    results = mcreg.ElasticNet(y, x).fit(cv=5)
    alphas = results.cv_results["alpha"]
    assert alphas.min() < results.tuning["alpha"] < 0.01 * alphas.max()


@pytest.mark.parametrize("shape", [(50, 80), (200, 5)])
@pytest.mark.parametrize("early_term_matters", [False, True])
@pytest.mark.parametrize("cause", ["factor", "units"])
def test_default_alphas_reach_past_a_term_that_enters_early(shape, early_term_matters, cause):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(shape)
    signal = x[:, 1:4].sum(axis=1) + 2 * early_term_matters * x[:, 0]
    y = signal[:, None] + 0.5 * rng.standard_normal((len(x), 3))
    options = {"penalty_factor": {"x1": 1e-5}}
    if cause == "units":
        x[:, 0] *= 1e5
        options = {"standardize": False}
    lasso, mcen = mcreg.ElasticNet(y, x, **options), mcreg.MCEN(y, x, **options)
    for results in lasso.fit(cv=4), mcen.fit(fusion=1, n_clusters=2, cv=4), lasso.fit_path()[-1]:
        assert results.rsquared.min() > 0.85


def test_a_response_that_barely_varies_in_a_fold_does_not_decide_the_tuning():
    y, x, _ = clustered(0, n=100, p=20, r=4)
    spike = np.append([100, 0.01], np.zeros(98))
    results = mcreg.ElasticNet(np.column_stack([y, spike]), x).fit(cv=np.arange(100) % 5)
    assert results.cv_results["score"].max() < 1.5
    assert (results.rsquared[:4] > 0.9 * mcreg.ElasticNet(y, x).fit().rsquared).all()


def test_values_that_cannot_change_the_fit_are_not_searched():
    y, x, _ = clustered(0)
    results = mcreg.MCEN(y, x).fit(0.1, fusion=0)
    assert results.cv_results is None
    assert results.tuning["n_clusters"] == 6
    assert mcreg.MCEN(y[:, 0], x).fit_path()[0].tuning["fusion"] == 0


def test_the_grid_of_fusion_grows_past_both_edges():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 30))
    signal = x @ rng.standard_normal((30, 2))
    alike = signal[:, :1] + 4 * rng.standard_normal((60, 40))
    results = mcreg.MCEN(alike, x, standardize_endog=False).fit(n_clusters=1, cv=5)
    assert results.tuning["fusion"] > 16
    unlike = signal + 0.1 * rng.standard_normal((60, 2))
    assert mcreg.MCEN(unlike, x).fit(n_clusters=1, cv=5).tuning["fusion"] < 1 / 200


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_per_response_is_each_response_tuned_alone(rule):
    y, x, _ = clustered(0, r=4)
    y += np.random.default_rng(0).standard_normal(y.shape) * [0, 1, 2, 5]
    arguments = {
        "alpha": np.geomspace(0.5, 0.005, 12),
        "l1_ratio": [0.3, 1],
        "rule": rule,
        "tol": 1e-9,
    }
    together = mcreg.ElasticNet(y, x).fit(per_response=True, **arguments)
    assert len(set(together.tuning["alpha"].values())) > 1
    for k, name in enumerate(together.params):
        alone = mcreg.ElasticNet(y[:, k], x).fit(**arguments)
        assert together.tuning["alpha"][name] == alone.tuning["alpha"]
        assert_allclose(together.params[name], alone.params, atol=1e-7)
        own = together.cv_results[together.cv_results["response"] == name]
        assert_allclose(own["score"], alone.cv_results["score"])


def test_per_response_serves_responses_on_very_different_scales():
    y, x, _ = clustered(0, n=40, p=50, r=2, noise=0.3)
    results = mcreg.ElasticNet(y * [1e4, 1e-3], x, **RAW).fit(per_response=True, cv=4)
    assert results.rsquared.min() > 0.9


def test_values_by_response_go_by_name():
    y, x, _ = clustered(0, r=3)
    alpha, l1_ratio = {"y3": 0.3, "y1": 0.0, "y2": 0.05}, {"y2": 0, "y1": 1, "y3": 0.5}
    results = mcreg.ElasticNet(y, x).fit(pd.Series(alpha), l1_ratio=l1_ratio, tol=1e-9)
    for k, name in enumerate(results.params):
        alone = mcreg.ElasticNet(y[:, k], x).fit(alpha[name], l1_ratio=l1_ratio[name], tol=1e-9)
        assert_allclose(results.params[name], alone.params, atol=1e-7)


@pytest.mark.parametrize("shape", [(90, 4), (18, 30)])
def test_columns_that_vary_in_one_fold_only(shape):
    y, x, _ = clustered(0, *shape, r=2)
    folds = np.arange(len(x)) % 3
    x[folds != 0, 0] = 1e6 + 0.1
    y[folds != 1, 1] = 0.3
    with pytest.warns(mcreg.DataWarning, match="Constant.*'y2'") as caught:
        results = mcreg.ElasticNet(y, x).fit([0.1, 0.2], cv=folds, tol=1e-10)
    assert len(caught) == 1
    errors = []
    for fold in range(3):
        test, terms, responses = folds == fold, slice(int(fold == 0), None), slice(2 - (fold == 1))
        train_y = y[~test, responses]
        alone = mcreg.ElasticNet(train_y, x[~test, terms]).fit(0.2, tol=1e-10)
        squares = (alone.predict(x[test, terms]) - y[test, responses]) ** 2 / y[:, responses].var(
            axis=0
        )
        errors.extend(squares.to_numpy().flat)
    assert results.cv_results["score"][0] == pytest.approx(np.mean(errors), rel=1e-6)
