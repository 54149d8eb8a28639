"""The figures and the bookkeeping of the scripts in examples/."""

from types import SimpleNamespace

import huling
import numpy as np
import pandas as pd
import price_sherwood
import pytest
import replication
from scipy.stats import entropy
from sklearn.metrics import balanced_accuracy_score, confusion_matrix, root_mean_squared_error

import mcreg


def test_the_figures_of_a_binary_fit():
    frame, truth = mcreg.simulate.mcen_binary(200, 12, eta=0.5)
    results = mcreg.elastic_net(truth.formula, frame[:100], family="binomial").fit(0.05)
    figures = price_sherwood.measure(results, truth, frame[100:], "binomial")
    fitted, true = results.predict(frame[100:]), truth.mean[100:]
    divergences = entropy([fitted, 1 - fitted], [true, 1 - true])
    assert figures["KL divergence"] == pytest.approx(divergences.sum(axis=1).mean())
    counts = confusion_matrix(np.ravel(truth.params[1:] != 0), np.ravel(results.params[1:] != 0))
    assert [figures["false selections"], figures["true selections"]] == list(counts[:, 1])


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
