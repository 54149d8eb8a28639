"""Whole analyses, as a user runs them."""

import runpy

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss

import mcreg
from tests.helpers.locations import REAL_DATA, ROOT, needs_real_data

pytestmark = pytest.mark.all_cores


def test_the_example_finds_seasons(capsys):
    results = runpy.run_path(str(ROOT / "examples" / "elnino.py"))["results"]
    assert results.clusters.is_monotonic_increasing  # each cluster is a run of months
    assert results.clusters.nunique() == 3
    assert "Forecast for 2011" in capsys.readouterr().out


@needs_real_data
def test_grades_cluster_by_subject():
    grades = pd.read_csv(REAL_DATA / "student_grades.csv")
    train, new = grades.drop(grades.index[::5]), grades[::5]
    formula = "G1_mat + G1_por + G2_mat + G2_por + G3_mat + G3_por ~ ."
    results = mcreg.mcen(formula, train).fit(n_clusters=2)
    assert list(results.clusters) == [1, 2, 1, 2, 1, 2]
    names = list(results.params)
    errors = results.predict(new.drop(columns=names)) - new[names]
    assert ((errors**2).mean() < ((train[names].mean() - new[names]) ** 2).mean()).all()


@needs_real_data
def test_drug_use_is_predicted_better_than_by_the_lasso():
    drugs = pd.read_csv(REAL_DATA / "drug_consumption.csv").sample(frac=1, random_state=0)
    y = drugs.loc[:, "Alcohol":"VSA"]
    x = pd.get_dummies(drugs.drop(columns=y.columns), drop_first=True)

    def deviance(model):
        means = model(y[:200], x[:200], family="binomial").fit(cv=5).predict(x[200:])
        return 2 * log_loss(np.ravel(y[200:]), np.ravel(means))

    assert deviance(mcreg.MCEN) < deviance(mcreg.ElasticNet)


@needs_real_data
def test_crime_counts_converge_and_keep_their_rows_with_holes():
    towns = pd.read_csv(REAL_DATA / "communities_crime.csv")
    counts = ["murders", "rapes", "robberies", "assaults"]
    counts += ["burglaries", "larcenies", "autoTheft", "arsons"]
    formula = " + ".join(counts) + " ~ . - communityname - state"
    with pytest.warns(mcreg.DataWarning, match=r"Dropped 1 of 2,215 rows.*\('OtherPerCap': 1\)"):
        model = mcreg.mcen(formula, towns, family="poisson", exposure="population")
    results = model.fit(0.5, fusion=16, n_clusters=3)
    assert results.converged
    assert results.nobs == 2214
    assert results.resid.isna().sum().sum() == 322
    assert (results.resid.sum().abs() < 1e-6 * towns[counts].sum()).all()
    assert (results.rsquared > 0.4).all()
