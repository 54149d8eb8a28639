"""The candidates of a search: those given, the defaults, and how they grow."""

import numpy as np

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.datasets import clustered, same_partition


def test_given_candidates_are_all_scored_and_no_others():
    y, x, _ = clustered(0)
    given = {"alpha": [0.3, 0.01], "fusion": [0, 2], "n_clusters": [2, 6], "l1_ratio": [0.5, 1]}
    scores = mcreg.MCEN(y, x).fit(**given, selection=["cluster", "joint"], cv=3).cv_results
    assert len(scores) == len(scores.drop_duplicates([*given, "selection"])) == 32
    assert all(set(scores[name]) == set(values) for name, values in given.items())


def test_default_grids_include_no_fusion():
    y, x, labels = clustered(0)
    estimated = mcreg.MCEN(y, x).fit(cv=3).cv_results
    assert set(estimated["n_clusters"]) >= {1, 2, 6}
    assert set(estimated.query("n_clusters == 6")["fusion"]) == {0}
    assert 0 in set(mcreg.MCEN(y, x, clusters=labels).fit(cv=3).cv_results["fusion"])


def test_the_grid_of_alpha_grows_past_its_edge():
    y, x, _ = clustered(0, n=50, p=60, noise=0.01)
    results = mcreg.ElasticNet(y, x).fit(cv=5)
    alphas = results.cv_results["alpha"]
    assert alphas.min() < results.tuning["alpha"] < 0.01 * alphas.max()


@every_pair(shape=[(50, 80), (200, 5)], early_term_matters=[False, True], cause=["factor", "units"])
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


def test_the_default_search_recovers_number_and_members():
    y, x, labels = clustered(1, n=60, p=25, r=15, n_clusters=5, noise=0.7)
    results = mcreg.MCEN(y, x).fit(cv=5)
    assert results.tuning["n_clusters"] == 5  # between two counts of the thinned grid
    assert same_partition(results.clusters, labels)


def test_the_clusters_of_many_responses_are_found():
    centres, x, _ = clustered(0, n=80, p=20, r=4, n_clusters=4, noise=0)
    labels = np.arange(64) % 4
    y = (centres / centres.std(axis=0))[:, labels] + np.random.default_rng(1).normal(size=(80, 64))
    assert same_partition(mcreg.MCEN(y, x).fit(cv=3).clusters, labels)


def test_a_light_fusion_of_many_loose_clusters_is_found():
    rng = np.random.default_rng(0)
    x, centres = rng.normal(size=(60, 15)), rng.normal(size=(15, 4))
    slopes = (centres[:, np.arange(64) % 4] + rng.normal(size=(15, 64))) / 2
    model = mcreg.MCEN(x @ slopes + 2 * rng.normal(size=(60, 64)), x)
    scores = model.fit(cv=5).cv_results.groupby("fusion")["score"].min()
    heavy = model.fit(fusion=[0, 1], cv=5).cv_results["score"].min()
    assert 0 < scores.idxmin() < 1
    assert scores.min() < heavy
