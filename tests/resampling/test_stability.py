"""Stability selection."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import lars_path

import mcreg
from mcreg.data.arguments.whole_terms import WholeTerms
from mcreg.resampling.selection_bound import false_selections, plan_selection
from mcreg.resampling.stability import _first_terms
from tests.helpers.datasets import clustered
from tests.helpers.models import FIXED, every_model_of_some_family, fixed_fit

# q, p, the least count of halves, the pairs, and p times `minD` of R's stabs 0.7-1.
STABS = [
    (14, 200, 60, 50, 1.059038),
    (20, 200, 75, 50, 0.57164),
    (50, 1000, 90, 50, 0.1688116),
    (3, 19, 55, 50, 0.9841152),
    (80, 6033, 60, 50, 0.7862234),
    (5, 50, 16, 10, 0.168962),
    (8, 20, 90, 50, 0.5001795),
]


def strong(family="gaussian", n=300, p=30):
    """Only x1 to x3 act, on two responses each."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    linear = 0.9 * x[:, [0, 0, 1, 1, 2, 2]]
    if family == "binomial":
        return rng.logistic(size=linear.shape) < 2 * linear, x
    return rng.poisson(np.exp(linear)) if family == "poisson" else rng.normal(linear), x


@pytest.mark.parametrize(("q", "p", "count", "n", "expected"), STABS)
def test_the_bound_is_that_of_r(q, p, count, n, expected):
    # It is a maximum, of which R's optimizer stops a little short.
    assert expected * (1 - 1e-6) <= false_selections(q, p, count, n) <= expected * 1.015


@pytest.mark.parametrize("p", [2, 7, 200, 5000])
@pytest.mark.parametrize("n", [5, 50])
def test_a_plan_keeps_its_bound_and_allows_more_for_more_false_terms(p, n):
    plans = [plan_selection(expected, p, n, p // 2) for expected in (1, 2, 10)] if p > 2 else []
    for plan in plans:
        assert false_selections(plan.q, p, plan.least_count, n) <= plan.expected_false
        assert n < plan.least_count <= 2 * n
    assert [plan.q for plan in plans] == sorted(plan.q for plan in plans)
    with pytest.raises(ValueError, match="is too few"):
        plan_selection(1e-9, p, n, p // 2)


def test_a_half_keeps_the_first_terms_of_lars():
    y, x, _ = clustered(0, n=80, p=25, r=1, rho=0)
    results, rows = mcreg.ElasticNet(y, x).fit(0.1), np.arange(0, 80, 2)
    scaled = (x[rows] - x[rows].mean(axis=0)) / x[rows].std(axis=0)
    order = lars_path(scaled, y[rows, 0] - y[rows].mean(), method="lasso", max_iter=8)[1]
    setting = {"l1_ratio": 1.0, "selection": "separate"}
    data = results.model._data
    half = results.model, data, setting, WholeTerms.of_single_columns(data), np.arange(25), rows
    for q in 1, 3, 8:
        assert set(_first_terms(*half, q)) == set(order[:q])


@every_model_of_some_family
def test_every_model_finds_clear_terms(kind, family):
    results = kind(*strong(family), family=family).fit(**FIXED[kind])
    selection = results.stability_selection(n=5)
    assert {"x1", "x2", "x3"} <= set(selection.terms)
    assert len(selection.terms) <= 3 + 1
    q = selection._plan.q
    assert selection.frequency.sum() == pytest.approx(q)
    assert selection.frequency.index.tolist() == results.model.exog_names[1:]


def test_it_takes_the_other_additions_and_leaves_out_what_is_always_in():
    y, x = strong()
    options = {"adjust": "x1", "penalty_factor": {"x30": 0}, "signs": "auto", "adaptive": True}
    model = mcreg.MCEN(y, sparse.csc_array(x), row_groups=np.arange(300) // 5, **options)
    selection = model.fit(0.01, initial_alpha=0.02, fusion=1, n_clusters=3).stability_selection(n=5)
    assert sorted(selection.terms) == ["x2", "x3"]
    assert selection.frequency.index.tolist() == [f"x{j}" for j in range(2, 30)]
    text = " ".join(str(selection.summary()).split())
    for phrase in "(q):", "Cut-off:", "Bound on false terms: 1", "It assumes", "row groups":
        assert phrase in text


@pytest.mark.parametrize("options", [{"standardize": False}, {"penalty_factor": {"x9": 0.3}}])
def test_a_model_that_favours_some_terms_has_no_bound(options):
    y, x = strong(n=60)
    results = mcreg.ElasticNet(y, x * np.linspace(1, 3, 30), **options).fit(0.1)
    with pytest.warns(mcreg.DataWarning, match="The bound on false terms does not hold"):
        assert "does not hold" in str(results.stability_selection(n=2).summary())


def test_only_the_seed_changes_it():
    results = fixed_fit(mcreg.ElasticNet(*strong(n=60)))
    first, again, other = (
        results.stability_selection(n=4, random_state=seed, n_jobs=jobs).frequency
        for seed, jobs in [(0, 1), (0, 2), (1, 1)]
    )
    pd.testing.assert_series_equal(first, again)
    assert not first.equals(other)


def test_what_makes_no_sense_is_refused():
    y, x = strong(n=40)
    results = mcreg.ElasticNet(y, x).fit(0.1)
    for arguments, message in [
        ({"expected_false": 0}, "expected_false must be above 0"),
        ({"expected_false": -1}, "expected_false must be between 0"),
        ({"n": 1}, "n must be at least 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.stability_selection(**arguments)
    with pytest.raises(ValueError, match="at l1_ratio=0 all of them enter at once"):
        mcreg.ElasticNet(y, x).fit(0.1, l1_ratio=0).stability_selection()
    with pytest.raises(ValueError, match="at least 2 penalized terms"):
        mcreg.ElasticNet(y, x[:, :2], adjust="x1").fit(0.1).stability_selection()
    with pytest.raises(ValueError, match="at least 6 row groups, and there are 5"):
        mcreg.ElasticNet(y, x, row_groups=np.arange(40) % 5).fit(0.1).stability_selection()
    results.remove_data()
    with pytest.raises(ValueError, match="needs the rows of the fit"):
        results.stability_selection()
