"""The adaptive second stage of MCEN and the elastic net."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from tests.helpers.combinations import every_pair
from tests.helpers.cross_validation import held_out_errors
from tests.helpers.datasets import FAMILIES, clustered, of_family, with_holes
from tests.helpers.mcen_objective import Oracle, assert_optimal
from tests.helpers.models import SELECTIONS


@every_pair(
    family=FAMILIES, selection=SELECTIONS, form=[np.asarray, sparse.csc_array], holes=[False, True]
)
def test_the_second_stage_agrees_with_cvxpy(family, selection, form, holes):
    y, x, _ = of_family(family, 0, n=70, p=12, r=4, density=0.8)
    y, given = with_holes(y, 0, 0.1) if holes else y, np.array([0, 2] + [1] * 10)
    own = {"family": family, "signs": "auto", "penalty_factor": given}
    tuning = {"fusion": 0.3, "n_clusters": 2, "selection": selection, "l1_ratio": 0.9, "tol": 1e-9}
    first = mcreg.MCEN(y, x, **own).fit(0.1, **tuning)
    model = mcreg.MCEN(y, form(x), adaptive=True, **own)
    results = model.fit(0.004, initial_alpha=0.1, **tuning)
    assert results.clusters.equals(first.clusters)
    assert results.signs.equals(first.signs)

    del tuning["n_clusters"], tuning["tol"]
    own |= {"signs": first.signs, "clusters": first.clusters, "alpha": 0.004}
    scales = Oracle(y, x, **own, **tuning)
    squares = (first.params.iloc[1:] * scales.x_scale[:, None] / scales.y_scale) ** 2
    if selection != "separate":
        squares = squares.T.groupby(first.clusters * (selection == "cluster")).transform("sum").T
    is_zero = (squares.to_numpy() == 0) & (given[:, None] > 0)
    assert is_zero.any()
    assert not results.params.iloc[1:].to_numpy()[is_zero].any()
    own["penalty_factor"] = np.where(is_zero, 1e3, given[:, None] / np.sqrt(squares + is_zero))
    assert_optimal(results, Oracle(y, x, **own, **tuning), rtol=1e-6)


def test_at_alpha_0_it_is_least_squares_on_the_first_stage_s_terms():
    y, x, _ = clustered(0, r=2)
    results = mcreg.ElasticNet(y, x, adaptive=True).fit(0, initial_alpha=0.2, tol=1e-9)
    first = mcreg.ElasticNet(y, x).fit(0.2)
    assert (first.params == 0).any(axis=None)
    assert_allclose(results.params, first.refit().params, atol=1e-8)


@pytest.mark.parametrize(
    ("kind", "search"),
    [
        (mcreg.MCEN, {}),
        (mcreg.MCEN, {"selection": None, "n_clusters": 2}),
        (mcreg.ElasticNet, {"l1_ratio": None, "rule": "1se"}),
        (mcreg.ElasticNet, {"per_response": True, "l1_ratio": [1, 0.5]}),
    ],
)
def test_the_first_stage_is_the_tuned_plain_fit_and_the_tuning_reproduces(kind, search, tmp_path):
    y, x, _ = clustered(0, r=4)
    plain, model = kind(y, x).fit(cv=4, **search | {"rule": "min"}), kind(y, x, adaptive=True)
    results = model.fit(cv=4, **search)
    tuning = results.tuning
    first = {"alpha": tuning["initial_alpha"]}
    assert {name: (tuning | first)[name] for name in plain.tuning} == plain.tuning
    assert model.fit(**tuning).params.equals(results.params)
    assert not results.params[plain.params == 0].any(axis=None)
    results.save(tmp_path / "model")
    assert str(mcreg.load(tmp_path / "model").summary()) == str(results.summary())
    assert results.plot_cv(Figure().subplots()).axes
    assert results.bootstrap(3).selection_frequency.shape == results.params.shape


def test_the_simplest_rule_gives_up_fusion_first_and_alpha_second():
    y, x, _ = clustered(0, n=1000)
    tuning = mcreg.MCEN(y, x, adaptive=True).fit(rule="simplest").tuning
    assert tuning["fusion"] == 0
    unfused = mcreg.MCEN(y, x, adaptive=True).fit(n_clusters=6).tuning
    assert tuning["initial_alpha"] == unfused["initial_alpha"]
    assert tuning["alpha"] > unfused["alpha"]


def test_each_fold_fits_its_own_first_stage():
    y, x, _ = clustered(0, n=45, p=30, r=4)
    folds, tuning = np.arange(45) % 3, {"initial_alpha": 0.1, "fusion": 1, "n_clusters": 2}

    def model(y, x):
        return mcreg.MCEN(y, x, adaptive=True)

    results = model(y, x).fit([0.02, 0.002], cv=folds, tol=1e-9, **tuning)
    for row in results.cv_results.itertuples():
        errors = held_out_errors(model, y, x, folds, alpha=row.alpha, tol=1e-9, **tuning)
        assert row.score == pytest.approx(np.mean((errors / y.std(axis=0)) ** 2))


def test_the_baselines_have_a_second_stage_too():
    y, x, _ = clustered(0, n=45, p=30, r=4)
    search = {"alpha": [0.02, 0.002], "initial_alpha": [0.3, 0.1], "cv": 3, "tol": 1e-9}
    results = mcreg.MCEN(y, x, adaptive=True).fit(fusion=1, n_clusters=2, **search)
    unfused = mcreg.ElasticNet(y, x, adaptive=True).fit(**search).cv_results["score"].min()
    assert results.evidence.scores.loc["no fusion", "score"] == pytest.approx(unfused)


def test_a_first_stage_that_stops_short_is_reported():
    model = mcreg.ElasticNet(*clustered(0)[:2], adaptive=True)
    with pytest.warns(ConvergenceWarning, match="stopped before reaching tol"):
        assert model.fit(100, initial_alpha=0.001, maxiter=1).converged  # the empty second did


def test_an_empty_first_stage_leaves_an_empty_fit():
    results = mcreg.ElasticNet(*clustered(0)[:2], adaptive=True).fit(initial_alpha=5)
    assert not results.params.iloc[1:].any(axis=None)
    assert results.evidence.terms_help is False


def test_a_path_has_the_fits_at_its_alphas():
    model = mcreg.ElasticNet(*clustered(0)[:2], adaptive=True)
    path = model.fit_path(initial_alpha=0.05, tol=1e-9)
    assert not path[0].params.iloc[1:].any(axis=None)
    assert_allclose(path[20].params, model.fit(**path[20].tuning, tol=1e-9).params, atol=1e-7)
    with pytest.raises(ValueError, match="fit_path needs one value of initial_alpha"):
        model.fit_path()


@pytest.mark.parametrize("kind", [mcreg.MCEN, mcreg.ElasticNet])
def test_bad_arguments_are_refused(kind):
    y, x, _ = clustered(0)
    with pytest.raises(ValueError, match=r"initial_alpha .* needs a model with adaptive=True"):
        kind(y, x).fit(initial_alpha=0.1)
    with pytest.raises(ValueError, match="initial_alpha must be between 0 and"):
        kind(y, x, adaptive=True).fit(initial_alpha=-1)
    with pytest.raises(TypeError, match="adaptive must be True or False"):
        kind(y, x, adaptive="yes")
