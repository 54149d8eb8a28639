"""The figures and the bookkeeping of the scripts in examples/."""

from types import SimpleNamespace

import huling
import numpy as np
import pandas as pd
import price_sherwood
import pytest
import replication
import yu_li
from scipy.stats import entropy
from sklearn.metrics import balanced_accuracy_score, confusion_matrix, root_mean_squared_error

import mcreg


def test_the_figures_of_a_binary_fit():
    frame, truth = mcreg.simulate.mcen_binary(200, 12, eta=0.5)
    results = mcreg.elastic_net(truth.formula, frame[:100], family="binomial").fit(0.05)
    figures = price_sherwood.measure([results], truth, frame[100:], "binomial")
    fitted, true = results.predict(frame[100:]), truth.mean[100:]
    divergences = entropy([fitted, 1 - fitted], [true, 1 - true])
    assert figures["KL divergence"] == pytest.approx(divergences.sum(axis=1).mean())
    counts = confusion_matrix(np.ravel(truth.params[1:] != 0), np.ravel(results.params[1:] != 0))
    assert [figures["false selections"], figures["true selections"]] == list(counts[:, 1])


def test_the_divergence_stays_finite_where_a_true_chance_rounds_to_one():
    frame, truth = mcreg.simulate.mcen_binary(100, 12, eta=10)
    assert (truth.mean == 1).any(axis=None)
    results = mcreg.elastic_net(truth.formula, frame, family="binomial").fit(0.1)
    assert 0 < price_sherwood.measure([results], truth, frame, "binomial")["KL divergence"] < np.inf


def test_the_figures_of_a_fit_to_grouped_responses():
    frame, truth = mcreg.simulate.group_fused_gaussian(50_100, 10, n_active=5)
    train, test = frame[:100], frame[100:]
    results = mcreg.elastic_net(truth.formula, train).fit(0.1)
    figures, predicted = huling.measure(results, truth, test), results.predict(test)
    assert figures["RMSE"] == pytest.approx(
        root_mean_squared_error(test[predicted.columns], predicted)
    )
    assert figures["Balanced accuracy"] == pytest.approx(
        balanced_accuracy_score(np.ravel(truth.params[1:] != 0), np.ravel(results.params[1:] != 0))
    )
    variance = (predicted - truth.mean[100:]).var().sum()
    assert figures["Model error"] == pytest.approx(variance, rel=0.03)


def test_a_study_resumes_from_its_kept_runs(tmp_path):
    calls = []

    def replicate(seed, size):
        calls.append((seed, size))
        return {"B": {"error": size * seed / 3}, "A": {"error": size}}

    def study(replications):
        options = SimpleNamespace(replications=replications, keep=tmp_path, jobs=1)
        return replication.run_study("toy", replicate, [{"size": 3}, {"size": 6}], 50, options)

    first, longer = study(2), study(3)
    assert calls == [(seed, size) for seed in range(3) for size in (3, 6)]
    pd.testing.assert_frame_equal(longer[: len(first)], first)
    table = replication.means(replication.by_method(longer, "error"), 2)
    assert table.to_dict("list") == {
        "B": ["1.00 (0.58)", "2.00 (1.15)"],
        "A": ["3.00 (0.00)", "6.00 (0.00)"],
    }


def test_each_cluster_is_tuned_by_itself():
    frame, truth = mcreg.simulate.mcen_gaussian(60, 12, eta=1)
    clusters = truth.clusters.iloc[[7, 0, 8]]
    train = frame.drop(columns=truth.clusters.index.difference(clusters.index))
    fits = price_sherwood.fits_by_cluster(clusters, train)
    assert [list(each.params.columns) for each in fits] == [["y1"], ["y8", "y9"]]
    assert all(each.params.index.equals(truth.params.index) for each in fits)


def test_the_prostate_tables_count_errors_and_genes_on_the_other_rows(monkeypatch):
    monkeypatch.setattr(yu_li, "N_GENES", 4)
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((72, 9))).add_prefix("g")
    data["tumour"] = (data["g0"] + rng.standard_normal(72) > 0).astype(int)
    figures = yu_li.split_prostate(3, data)
    train, test = (data.iloc[at] for at in np.split(np.random.default_rng(3).permutation(72), [52]))
    ridge = mcreg.elastic_net("tumour ~ .", train, screen=4).fit(l1_ratio=0)
    counts = confusion_matrix(test["tumour"], ridge.predict(test) > 0.5)
    assert figures["Ridge"] == {"errors": 20 - np.trace(counts), "genes": 4}
