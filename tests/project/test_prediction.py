"""The claims made for the stack, on a few replications."""

import numpy as np
import pandas as pd
import pytest

import mcreg
from tests.helpers.locations import REAL_DATA, needs_real_data


@pytest.mark.study
def test_it_is_no_worse_than_mcen_on_the_papers_design():
    errors = []
    for seed in range(3):
        data, truth = mcreg.simulate.mcen_gaussian(n=1100, eta=0.5, random_state=seed)
        fits = (make(truth.formula, data[:100]).fit() for make in (mcreg.stack, mcreg.mcen))
        errors.append([each.score(data[100:]).mean() for each in fits])
    stack, mcen = np.mean(errors, axis=0)
    assert stack <= mcen


@pytest.mark.study
def test_it_seldom_claims_that_terms_help_on_noise():
    draws = (np.random.default_rng(seed).normal(size=(50, 13)) for seed in range(40))
    verdicts = [mcreg.Stack(each[:, :3], each[:, 3:]).fit().evidence.terms_help for each in draws]
    assert np.mean(verdicts) <= 0.1


@needs_real_data
def test_it_finds_the_bends_in_the_energy_of_buildings():
    data = pd.read_csv(REAL_DATA / "multi_target" / "enb.csv.gz").sample(frac=1, random_state=0)
    fits = (make("y1 + y2 ~ .", data[:300]).fit(cv=3) for make in (mcreg.stack, mcreg.elastic_net))
    stack, lasso = (each.score(data[300:]).mean() for each in fits)
    assert stack < 0.3 * lasso
