"""Held-out losses of every family, and the folds that they are measured on."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn import metrics
from sklearn.model_selection import StratifiedKFold

import mcreg
from mcreg.tuning.strata import deal
from tests.helpers.datasets import FAMILIES, of_family, with_holes

LOSSES = {
    ("gaussian", "deviance"): metrics.mean_squared_error,
    ("binomial", "deviance"): lambda *pair, **weights: 2 * metrics.log_loss(*pair, **weights),
    ("poisson", "deviance"): metrics.mean_poisson_deviance,
    **{(family, "mae"): metrics.mean_absolute_error for family in FAMILIES},
    ("binomial", "error_rate"): lambda y, mean, **w: metrics.zero_one_loss(y, mean > 0.5, **w),
    ("binomial", "auc"): lambda *pair, **weights: 1 - metrics.roc_auc_score(*pair, **weights),
}


@pytest.mark.parametrize("extras", ["none", "by row", "by cell, with holes"])
@pytest.mark.parametrize(("family", "scoring"), LOSSES)
def test_scores_are_scikit_learns_on_plain_fits(family, scoring, extras):
    n, rng = 120, np.random.default_rng(0)
    y, x, _ = of_family(family, 0, n, p=3, r=4)
    x = np.round(x)  # so that predictions tie
    shape = {"none": 1, "by row": (n, 1)}.get(extras, (n, 4))
    weights = np.ones((n, 4)) * rng.uniform(0.3, 3, shape)
    offset = np.ones((n, 4)) * rng.choice([-0.3, 0.4], shape)
    y = with_holes(y, 0) if "holes" in extras else y
    folds, tuning = np.arange(n) % 3, {"fusion": 0.3, "n_clusters": 2, "tol": 1e-10}

    def model(rows):
        return mcreg.MCEN(
            y[rows], x[rows], family=family, weights=weights[rows], offset=offset[rows]
        )

    results = model(folds >= 0).fit([10, 0.05], cv=folds, scoring=scoring, **tuning)
    shares = np.where(np.isnan(y), 0, weights)
    shares /= shares.sum(axis=0)
    unit = np.ones(4)
    if family == "gaussian":
        rest = np.nan_to_num(y - offset)
        unit = np.sqrt(np.sum(shares * (rest - np.sum(shares * rest, axis=0)) ** 2, axis=0))
    for alpha, score in results.cv_results[["alpha", "score"]].to_numpy():
        expected = 0
        for test in folds == np.arange(3)[:, None]:
            means = model(~test).fit(alpha, **tuning).predict(x, offset=offset).to_numpy()
            for k in range(4):
                cells = test & (shares[:, k] > 0)
                pair = y[cells, k] / unit[k], means[cells, k] / unit[k]
                loss = LOSSES[family, scoring](*pair, sample_weight=shares[cells, k])
                expected += loss * shares[cells, k].sum() / 4
        assert score == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("scoring", ["error_rate", "auc"])
def test_a_proportion_scores_as_its_trials_do(scoring):
    y, x, _ = of_family("binomial", 0, n=180, p=3, r=2)
    x = np.repeat(x[::3], 3, axis=0)
    shares, folds = y.reshape(60, 3, 2).mean(axis=1), np.arange(60) % 4
    tuning = {"alpha": [0.05, 0.01], "scoring": scoring, "tol": 1e-10}
    grouped = mcreg.ElasticNet(shares, x[::3], family="binomial").fit(cv=folds, **tuning)
    single = mcreg.ElasticNet(y, x, family="binomial").fit(cv=np.repeat(folds, 3), **tuning)
    assert_frame_equal(grouped.cv_results, single.cv_results)


def test_auc_skips_folds_of_one_class_and_says_when_all_are():
    y, x, _ = of_family("binomial", 0, r=1)
    model = mcreg.ElasticNet(y, x, family="binomial")
    assert model.fit([10, 0.05], cv=30, scoring="auc").cv_results["score"][0] == pytest.approx(0.5)
    with pytest.raises(ValueError, match=r"one class.*fewer folds"):
        model.fit([10, 0.05], cv=60, scoring="auc")


def test_a_response_that_no_fold_can_score_is_named():
    y, x, _ = of_family("binomial", 0, r=2)
    y[:, 1] = np.arange(60) < 30
    with pytest.warns(mcreg.DataWarning, match="No fold's test rows can score 'y2'"):
        mcreg.ElasticNet(y, x, family="binomial").fit(cv=np.arange(60) // 15, scoring="auc")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(4))
def test_default_folds_leave_every_training_set_some_of_each_rare_kind(family, seed):
    """Any fold that held all of a response's few events would bring a warning."""
    rng = np.random.default_rng(seed)
    y = np.full((200, 24), np.nan if family == "gaussian" else 0.0)
    y[:, 0] = rng.random(200) < 0.5
    for k, rows in enumerate(rng.permutation(200)[:92].reshape(23, 4), start=1):
        y[rows[: 4 if family == "gaussian" else 2], k] = rng.uniform(0.5, 1) if k % 2 else 1
        y[rows, k] += rng.random(4) * (family == "gaussian")
    if family == "binomial":
        y[:, ::2] = 1 - y[:, ::2]
    model = mcreg.ElasticNet(y, rng.standard_normal((200, 2)), family=family)
    assert np.isfinite(model.fit([1, 0.5], cv=2, random_state=seed).cv_results["score"]).all()
    with pytest.warns(mcreg.DataWarning, match="Constant"):
        model.fit([1, 0.5], cv=np.arange(200) % 2)


@pytest.mark.parametrize("n_folds", [2, 7, 10])
@pytest.mark.parametrize("seed", range(5))
def test_dealing_is_even_in_size_and_in_kinds(seed, n_folds):
    kinds = np.random.default_rng(seed).random((303, 6)) < [0.01, 0.02, 0.03, 0.05, 0.1, 0.3]
    folds = deal(kinds, n_folds, np.random.default_rng(seed))
    assert np.ptp(np.bincount(folds, minlength=n_folds)) <= 1
    spans = [np.ptp(np.bincount(folds[kind], minlength=n_folds)) for kind in kinds.T]
    assert max(spans) <= 2
    assert np.array_equal(folds, deal(kinds[:, ::-1], n_folds, np.random.default_rng(seed)))
    assert not np.array_equal(folds, deal(kinds, n_folds, np.random.default_rng(seed + 1)))


def test_a_splitter_can_stratify_a_single_binary_response():
    y, x, _ = of_family("binomial", 0, r=1)
    model, splitter = mcreg.ElasticNet(y, x, family="binomial"), StratifiedKFold(4)
    by_splitter, by_pairs = (
        model.fit([0.1, 0.05], cv=cv) for cv in (splitter, splitter.split(x, y))
    )
    assert_frame_equal(by_splitter.cv_results, by_pairs.cv_results)
