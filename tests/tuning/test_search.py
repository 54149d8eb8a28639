"""The search: its scores, its two rules, when it stops, and tuning each response alone."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, LeaveOneOut, ShuffleSplit, TimeSeriesSplit
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from mcreg.tuning.curves import Curve
from tests.helpers.cross_validation import held_out_errors
from tests.helpers.datasets import clustered

RAW = {"standardize": False, "standardize_endog": False}
ALPHAS = [0.5, 0.2, 0.05]


@pytest.mark.parametrize(
    ("shape", "splitter"),
    [
        *product(
            [(60, 4), (60, 25), (24, 40)],
            [KFold(4), TimeSeriesSplit(3), ShuffleSplit(3, test_size=0.3, random_state=0)],
        ),
        ((24, 4), LeaveOneOut()),
        ((24, 40), LeaveOneOut()),
    ],
    ids=str,
)
def test_scores_match_scikit_learn(shape, splitter):
    y, x, _ = clustered(0, *shape, r=1)
    peer = LassoCV(alphas=ALPHAS, cv=splitter, tol=1e-13, max_iter=10**6).fit(x, y[:, 0])
    results = mcreg.ElasticNet(y, x, **RAW).fit(ALPHAS, cv=splitter, tol=1e-10)
    errors = peer.mse_path_
    assert_allclose(results.cv_results["score"], errors.mean(axis=1), rtol=1e-6)
    assert_allclose(results.cv_results["score_se"], pd.DataFrame(errors).sem(axis=1), rtol=1e-5)
    assert results.tuning["alpha"] == peer.alpha_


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


@pytest.mark.parametrize(
    ("scores", "goes_on"),
    [
        ([170, 119, 145, 168, 125], True),  # a wild fold made a hump, and the score falls again
        ([170, 119, 145, 168, 160], False),  # too slowly to take the lead
        ([170, 119, 121, 123, 125], False),
        ([170, 160, 145, 130, 119], True),
    ],
)
def test_a_path_goes_on_while_its_falling_score_may_yet_be_the_best(scores, goes_on):
    alphas = np.geomspace(16, 1, 25)
    losses = np.interp(np.arange(25), np.arange(0, 25, 6), scores)[:, None, None] * [[1], [1]]
    curve = Curve({}, alphas, np.full((2, 1), 0.5), losses)
    assert curve.promises(np.array([0]), to_beat=119) == goes_on


def test_a_response_that_barely_varies_in_a_fold_does_not_decide_the_tuning():
    y, x, _ = clustered(0, n=100, p=20, r=4)
    spike = np.append([100, 0.01], np.zeros(98))
    results = mcreg.ElasticNet(np.column_stack([y, spike]), x).fit(cv=np.arange(100) % 5)
    assert results.cv_results["score"].max() < 1.5
    assert (results.rsquared[:4] > 0.9 * mcreg.ElasticNet(y, x).fit().rsquared).all()


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_per_response_is_each_response_tuned_alone(rule):
    y, x, _ = clustered(0, r=4)
    y += np.random.default_rng(0).standard_normal(y.shape) * [0, 1, 2, 5]
    arguments = {
        "alpha": np.geomspace(0.5, 0.005, 12),
        "l1_ratio": [0.3, 1],
        "rule": rule,
        "cv": 4,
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


@pytest.mark.all_cores
def test_one_warning_covers_all_folds():
    with pytest.warns(ConvergenceWarning, match="cross-validation fits") as caught:
        mcreg.MCEN(*clustered(0, rho=0.9)[:2]).fit(maxiter=1, cv=3)
    assert [warning.filename for warning in caught] == [__file__]
