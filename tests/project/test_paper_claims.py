"""The three papers' claims, on a few replications of their designs."""

import huling
import numpy as np
import pandas as pd
import price_sherwood
import pytest
from sklearn.metrics import adjusted_rand_score

import mcreg
from mcreg.simulate import (
    clustering_lasso_example,
    group_fused_gaussian,
    mcen_binary,
    mcen_gaussian,
)
from tests.helpers.locations import REAL_DATA, needs_real_data
from tests.helpers.other_objectives import within


def mcen_figures(seed, family, tunings, **design):
    """The figures of each (model, tuning), on 100 rows and 300 predictors."""
    draw, rng = mcen_binary if family == "binomial" else mcen_gaussian, np.random.default_rng(seed)
    train, _ = draw(100, **design, random_state=rng)
    test, truth = draw(1000, **design, random_state=rng)
    fits = [make(truth.formula, train, family=family).fit(**tuning) for make, tuning in tunings]
    figures = pd.DataFrame(price_sherwood.measure([fit], truth, test, family) for fit in fits)
    return figures.assign(rand=adjusted_rand_score(truth.clusters, fits[0].clusters))


@pytest.mark.study
@pytest.mark.all_cores
def test_mcen_beats_both_lassos_on_the_papers_weakest_signal():
    tunings = [(mcreg.mcen, {}), (mcreg.elastic_net, {})]
    tunings += [(mcreg.elastic_net, {"selection": "joint"})]
    means = sum(mcen_figures(s, "gaussian", tunings, eta=0.25, spread=0.02) for s in range(2)) / 2
    mcen, separate, joint = means["prediction error"]
    assert mcen <= 0.9 * min(separate, joint)
    assert means["rand"][0] >= 0.9


@pytest.mark.study
@pytest.mark.all_cores
def test_mcen_beats_the_elastic_net_of_each_response_on_the_papers_binary_design():
    tunings = [
        (mcreg.mcen, {"n_clusters": [2, 3, 4], "cv": 5}),
        (mcreg.elastic_net, {"l1_ratio": None, "per_response": True}),
    ]
    mcen, separate = mcen_figures(0, "binomial", tunings, eta=0.5, spread=0.05)["KL divergence"]
    assert mcen < 0.8 * separate


@pytest.mark.study
def test_fusion_predicts_best_where_most_effects_are_equal():
    errors = dict.fromkeys(["Group-fused", "Sparse group", "Lasso"], 0)
    for seed in range(3):
        frame, truth = group_fused_gaussian(
            10_100, 50, zero_chance=0.25, equal_chance=0.95, random_state=seed
        )
        for name in errors:
            make, tuning = huling.methods(truth, "Gaussian")[name]
            results = make(truth.formula, frame[:100]).fit(**tuning, cv=5)
            errors[name] += huling.measure(results, truth, frame[100:])["RMSE"]
    assert min(errors, key=errors.get) == "Group-fused"


@pytest.mark.parametrize("fuse", ["finest", "all"])
def test_with_many_rows_adaptive_weights_recover_the_zeros_and_ties(fuse):
    frame, truth = group_fused_gaussian(
        400_000, 12, n_active=6, zero_chance=0.25, equal_chance=0.95
    )
    groups = truth.clusters.groupby(truth.clusters).indices.values()
    ends, others = np.transpose(within(groups if fuse == "finest" else [range(8)]))

    def pattern(params):
        coef = params.to_numpy()[1:]
        return np.hstack([coef == 0, coef[:, ends] == coef[:, others]]).tolist()

    model = mcreg.group_fused_lasso(
        truth.formula, frame, groups=truth.clusters, fuse=fuse, adaptive=True
    )
    assert pattern(truth.params) in [
        pattern(fit.params) for fit in model.fit_path(fusion_ratio=0.5)
    ]


@pytest.mark.study
@pytest.mark.filterwarnings("ignore:min_share")
@pytest.mark.parametrize(("example", "n"), [(1, 40), (2, 200), (3, 100), (4, 100)])
def test_cl4_beats_the_lasso(example, n):
    gain = 0
    for seed in range(10):
        frame, _ = clustering_lasso_example(example, n + 2000, random_state=seed)
        lasso = mcreg.elastic_net("y ~ .", frame[:n]).fit(cv=5)
        cl4 = mcreg.clustering_lasso("y ~ .", frame[:n]).fit(min_corr=0.5, min_share=0.05, cv=5)
        gain += lasso.score(frame[n:]) - cl4.score(frame[n:])
    assert gain > 0


@pytest.mark.study
@needs_real_data
def test_a_screened_clustering_lasso_finds_the_tumours():
    """The first three of the twenty splits in examples/yu_li.py."""
    data, errors = pd.read_csv(REAL_DATA / "prostate.csv.gz"), []
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(len(data))
        train, test = data.iloc[order[:52]], data.iloc[order[52:]]
        results = mcreg.clustering_lasso("tumour ~ .", train, screen=1000).fit()
        errors.append(np.sum((results.predict(test) > 0.5) != test["tumour"]))
    assert np.mean(errors) <= 6
