"""Held-out losses of every family."""

from itertools import product

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mcreg
from tests.helpers.cross_validation import LOSSES, held_out_errors
from tests.helpers.datasets import FAMILIES, clustered, of_family, with_holes


@pytest.mark.parametrize("extras", ["none", "by row", "by cell, with holes"])
@pytest.mark.parametrize("family", FAMILIES)
def test_scores_are_scikit_learns_on_plain_fits(family, extras):
    n, rng = 120, np.random.default_rng(0)
    y, x, _ = of_family(family, 0, n, p=3, r=4)
    x = np.round(x)  # so that predictions tie
    shape = {"none": 1, "by row": (n, 1)}.get(extras, (n, 4))
    weights = np.ones((n, 4)) * rng.uniform(0.3, 3, shape)
    offset = np.ones((n, 4)) * rng.choice([-0.3, 0.4], shape)
    y = with_holes(y, 0) if "holes" in extras else y
    folds, alphas = np.arange(n) % 3, [10, 0.05]
    tests, tuning = folds == np.arange(3)[:, None], {"fusion": 0.3, "n_clusters": 2, "tol": 1e-10}

    def model(rows):
        return mcreg.MCEN(
            y[rows], x[rows], family=family, weights=weights[rows], offset=offset[rows]
        )

    shares = np.where(np.isnan(y), 0, weights)
    shares /= shares.sum(axis=0)
    unit = np.ones(4)
    if family == "gaussian":
        rest = np.nan_to_num(y - offset)
        unit = np.sqrt(np.sum(shares * (rest - np.sum(shares * rest, axis=0)) ** 2, axis=0))
    means = {alpha: np.empty_like(y) for alpha in alphas}
    for alpha, test in product(alphas, tests):
        means[alpha][test] = model(~test).fit(alpha, **tuning).predict(x[test], offset=offset[test])

    def weighted_loss(loss, alpha, test, k):
        cells = test & (shares[:, k] > 0)
        pair = y[cells, k] / unit[k], means[alpha][cells, k] / unit[k]
        return loss(*pair, sample_weight=shares[cells, k]) * shares[cells, k].sum() / 4

    for scoring in (scoring for of, scoring in LOSSES if of == family):
        results = model(folds >= 0).fit(alphas, cv=folds, scoring=scoring, **tuning)
        loss = LOSSES[family, scoring]
        for alpha, score in results.cv_results[["alpha", "score"]].to_numpy():
            expected = sum(weighted_loss(loss, alpha, *each) for each in product(tests, range(4)))
            assert score == pytest.approx(expected, rel=1e-7), scoring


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


def test_absolute_error_with_folds_of_unequal_size():
    y, x, _ = clustered(0)
    folds = np.repeat([0, 1, 2], [10, 20, 30])
    results = mcreg.ElasticNet(y, x).fit([0.1, 0.2], cv=folds, scoring="mae", tol=1e-10)
    errors = held_out_errors(mcreg.ElasticNet, y, x, folds, alpha=0.2, tol=1e-10)
    errors = np.abs(errors) / y.std(axis=0)
    assert results.cv_results["score"][0] == pytest.approx(errors.mean())
