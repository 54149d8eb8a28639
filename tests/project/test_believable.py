"""The claims made for verdicts, selections and robust errors, on a few replications."""

import numpy as np
import pandas as pd
import pytest
import refit_coverage
import selections
import verdicts

import mcreg
from tests.helpers.locations import REAL_DATA, needs_real_data


def shares(replicate, count, **setting):
    return pd.DataFrame(replicate(seed, **setting)["MCEN"] for seed in range(count)).mean()


@pytest.mark.study
@pytest.mark.parametrize("errors", verdicts.ERRORS)
def test_verdicts_are_seldom_true_where_they_should_not_be(errors):
    assert shares(verdicts.noise, 30, n=30, p=10, r=6, errors=errors).max() <= 0.1
    for n in 50, 2000:
        assert shares(verdicts.unrelated, 10, n=n, p=5, r=8, errors=errors).clusters_stable <= 0.1


@pytest.mark.study
def test_all_verdicts_are_true_on_the_papers_weakest_signal():
    assert shares(verdicts.paper, 3, p=300, eta=0.25, spread=0.1).min() == 1


@pytest.mark.study
def test_the_adaptive_stage_drops_most_false_coefficients():
    adaptive = pd.DataFrame(selections.coefficients(s, 0.5)["adaptive"] for s in range(2)).mean()
    assert adaptive["true"] >= 147
    assert adaptive["false"] <= 100
    assert adaptive["test error"] < 1.1


@pytest.mark.study
@pytest.mark.parametrize("correlation", ["0", "0.5"])
def test_stability_selection_keeps_its_bound_and_finds_clear_effects(correlation):
    figures = shares(selections.stability, 4, acts_on="a cluster", correlation=correlation)
    assert figures["false"] <= 1
    assert figures["found"] >= 0.7


@pytest.mark.study
def test_cluster_robust_intervals_cover_where_others_do_not():
    robust, plain = refit_coverage.grouped_coverage("gaussian", n_groups=60, n_refits=150)
    assert 0.92 <= robust <= 0.97
    assert plain < 0.8


@needs_real_data
def test_the_grades_have_two_stable_clusters_though_fusion_hardly_helps():
    grades = pd.read_csv(REAL_DATA / "student_grades.csv")
    model = mcreg.mcen(" + ".join(grades.filter(regex="^G")) + " ~ .", grades)
    found = [model.fit(random_state=seed).evidence for seed in range(6)]
    assert found[0].clusters_stable
    assert len(found[0].stability) == 2
    assert all(each.terms_help for each in found)
    # The gain is near the verdict's margin, so an occasional deal of the folds shows it.
    assert sum(each.fusion_helps for each in found) <= 1
    unfused = pd.DataFrame([each.scores.loc["no fusion"] for each in found])
    assert (unfused["difference"] < 0.01 * unfused["score"]).all()


@needs_real_data
def test_fusion_leaves_an_adjusting_effect_on_blood_pressure_alone():
    people = pd.read_csv(REAL_DATA / "nhanes.csv.gz")
    formula = "BMI + BPSysAve + BPDiaAve ~ Age + Gender + Race1 + PhysActive + SleepHrsNight"
    people = people.dropna(subset=["BMI", "BPSysAve", "PhysActive", "SleepHrsNight"])
    model = mcreg.mcen(formula, people, adjust=["Age", "Gender", "Race1"], row_groups="psu")
    fused, unfused = (model.fit(0.001, fusion=each, n_clusters=1).params for each in (16, 0))
    np.testing.assert_allclose(
        fused.loc["Gender[T.male]"], unfused.loc["Gender[T.male]"], 0.05, 0.1
    )
