"""Whole analyses, as a user runs them."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
from paper_design import replicate

import mcreg

ROOT = Path(__file__).parents[1]
# The student performance data of Cortez and Silva (doi:10.24432/C5TG7T), both courses merged.
GRADES = ROOT.parent / "shared" / "data" / "student_grades.csv"


def test_the_example_finds_seasons(capsys):
    results = runpy.run_path(str(ROOT / "examples" / "elnino.py"))["results"]
    assert results.clusters.is_monotonic_increasing  # each cluster is a run of months
    assert results.clusters.nunique() == 3
    assert "Forecast for 2011" in capsys.readouterr().out


def test_mcen_beats_both_lassos_on_the_papers_weakest_signal():
    means = pd.DataFrame(replicate(seed, eta=0.25, spread=0.02) for seed in range(2)).mean()
    assert means["MCEN"] <= 0.9 * min(means["separate lasso"], means["joint lasso"])
    assert means["adjusted Rand"] >= 0.9


@pytest.mark.skipif(not GRADES.exists(), reason="the data is not part of the project")
def test_grades_cluster_by_subject():
    grades = pd.read_csv(GRADES)
    train, new = grades.drop(grades.index[::5]), grades[::5]
    formula = "G1_mat + G1_por + G2_mat + G2_por + G3_mat + G3_por ~ ."
    results = mcreg.mcen(formula, train).fit(n_clusters=2)
    assert list(results.clusters) == [1, 2, 1, 2, 1, 2]
    names = list(results.params)
    errors = results.predict(new.drop(columns=names)) - new[names]
    assert ((errors**2).mean() < ((train[names].mean() - new[names]) ** 2).mean()).all()
