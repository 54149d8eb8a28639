"""A default grid is tried on a few folds, and only its leaders are scored on all."""

import numpy as np
import pandas as pd
import pytest

import mcreg
from tests.helpers.datasets import clustered

Y, X, _ = clustered(0, n=120, p=12, noise=2)
FOLDS = np.arange(120) % 10
CASES = {
    "MCEN": (mcreg.MCEN, {"fusion": [1 / 16, 1 / 4, 1, 4, 16], "n_clusters": range(1, 7)}),
    "group-fused": (
        mcreg.GroupFusedLasso,
        {"fusion_ratio": [0, 0.05, 0.2, 0.5], "n_groups": range(1, 7)},
    ),
    "MRCE": (mcreg.MRCE, {"precision_alpha": [1, 1 / 4, 1 / 16, 1 / 64]}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_choice_is_about_as_good_as_that_of_a_full_grid(case):
    model, grid = CASES[case]
    raced, full = (model(Y, X).fit(cv=FOLDS, **each).cv_results for each in ({}, grid))
    assert raced["score"].min() <= 1.005 * full["score"].min()
    assert len(raced) < len(full)


def test_every_listed_candidate_has_its_score_on_all_folds():
    model, options = mcreg.MCEN(Y, X), {"cv": FOLDS, "tol": 1e-8}
    raced = model.fit(**options).cv_results
    settings = raced.groupby(["fusion", "n_clusters"])
    assert 3 <= len(settings) <= 6  # of the nine that it starts with, and their neighbours
    for (fusion, count), listed in settings:
        alone = model.fit(list(listed["alpha"]), fusion=fusion, n_clusters=count, **options)
        np.testing.assert_allclose(listed["score"], alone.cv_results["score"], rtol=1e-6)


@pytest.mark.parametrize(
    "given",
    [
        {"alpha": [1, 0.3, 0.1, 0.03, 0.01, 0.001, 0]},
        {"fusion": [0.01, 100], "alpha": [0.1, 1e-4]},
        {"n_clusters": [1, 2, 5], "l1_ratio": [0.1, 1]},
    ],
)
def test_given_values_are_all_scored_beside_a_default_grid(given):
    scores = mcreg.MCEN(Y, X).fit(cv=FOLDS, **given).cv_results
    assert len(scores.drop_duplicates(list(given))) == np.prod(list(map(len, given.values())))
    if "alpha" in given:
        assert set(scores.groupby(["fusion", "n_clusters"]).size()) == {len(given["alpha"])}


def test_ridge_is_followed_to_its_own_best_wherever_it_is_listed():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 80))
    y = 0.3 * x @ rng.normal(size=(80, 4)) + 0.5 * rng.normal(size=(60, 4))
    model = mcreg.MCEN(y, x, clusters=[0, 0, 1, 1])
    ridge = model.fit(l1_ratio=0, fusion=0, cv=5).cv_results["score"].min()
    assert model.fit(l1_ratio=[1, 0], cv=5).cv_results["score"].min() <= 1.001 * ridge


def test_an_alpha_at_which_all_settings_tie_does_not_end_the_search():
    rng = np.random.default_rng(0)
    x, slopes = rng.normal(size=(60, 8)), np.zeros((8, 6))
    slopes[:3, :3] = slopes[3:6, 3:] = 0.5
    model = mcreg.GroupFusedLasso(x @ slopes + rng.normal(size=(60, 6)), x)
    assert model.fit([0, 0.1, 1]).tuning == model.fit(0.1).tuning


def test_the_number_of_threads_changes_nothing():
    one, two = (mcreg.MCEN(Y, X).fit(n_jobs=n_jobs).cv_results for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
