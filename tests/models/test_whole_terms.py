"""`whole_terms`, against CVXPY and under changes of coding."""

import cvxpy as cp
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.linalg import orth

import mcreg
from mcreg.solver.kernels.control import Control
from mcreg.tuning.folds import Fold
from tests.helpers.combinations import every_pair, every_value
from tests.helpers.datasets import FAMILIES, bent_table, of_family, with_holes
from tests.helpers.mcen_objective import LOSSES
from tests.helpers.models import SELECTIONS

LABELS = np.array([0, 1, 0, 2, 1, 0, 3, 4, 4])  # not side by side, and two are alone
CLUSTERS = np.array([0, 1, 0, 0])


def optimum(y, spans, base, weights, family, alpha, fusion, selection, l1_ratio, factors):
    """The fitted linear predictors and the objective, with each term in a basis from an SVD."""
    shares = np.where(np.isnan(y), 0, weights[:, None])
    shares, root = shares / shares.sum(axis=0), np.sqrt(weights / weights.sum())[:, None]
    bases = [orth(root * each) / root for each in spans]
    coefs = [cp.Variable((each.shape[1], y.shape[1])) for each in bases]
    fits = sum(each @ coef for each, coef in zip(bases, coefs, strict=True))
    linear = fits + base @ cp.Variable((base.shape[1], y.shape[1]))
    total = cp.sum(cp.multiply(shares, LOSSES[family](np.nan_to_num(y), linear)))
    labels = CLUSTERS[: y.shape[1]]
    together = (labels[:, None] == labels) / np.bincount(labels)[labels]
    total += fusion * cp.sum_squares(cp.multiply(root, fits - fits @ together))
    sets = {"separate": np.arange(len(labels)), "cluster": labels, "joint": 0 * labels}[selection]
    for coef, factor in zip(coefs, factors, strict=True):
        for part in (coef[:, np.flatnonzero(sets == each)] for each in np.unique(sets)):
            total += alpha * factor * l1_ratio * np.sqrt(part.size) * cp.norm(part, "fro")
            total += alpha * factor * (1 - l1_ratio) * cp.sum_squares(part) / 2
    problem = cp.Problem(cp.Minimize(total))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    return linear.value


def residuals(columns, on, weights):
    root = np.sqrt(weights)[:, None]
    return columns - on @ np.linalg.lstsq(root * on, root * columns, rcond=None)[0]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@every_pair(
    family=FAMILIES,
    selection=SELECTIONS,
    fusion=[0, 0.3, 30],
    form=["dense", "sparse", "holes", "adjusted", "unstandardized"],
)
def test_it_agrees_with_cvxpy(family, selection, fusion, form):
    y, x, _ = of_family(family, 3, n=70, p=9, r=4, density=0.6)
    x[:, 8] = 2 * x[:, 7]  # so that one term has less rank than columns
    y, weights = with_holes(y, 0) if form == "holes" else y, np.linspace(0.5, 2, 70)
    factors, l1_ratio = np.array([1, 0.5, 1, 2, 1.0]), 0.8 if form == "dense" else 1
    model = mcreg.MCEN(
        y,
        sparse.csc_array(x) if form == "sparse" else x,
        family=family,
        weights=weights,
        clusters=CLUSTERS,
        whole_terms=LABELS,
        penalty_factor=factors[LABELS],
        adjust=["x4"] if form == "adjusted" else None,
        standardize=form != "unstandardized",
        standardize_endog=False,
    )
    results = model.fit(0.06, fusion=fusion, selection=selection, l1_ratio=l1_ratio, tol=1e-8)
    base = np.column_stack([np.ones(70), x[:, 3]])[:, : 1 + (form == "adjusted")]
    terms = [each for each in range(5) if not (form == "adjusted" and each == 2)]
    spans = [residuals(x[:, each == LABELS], base, weights) for each in terms]
    how = family, 0.06, fusion, selection, l1_ratio, factors[terms]
    expected = optimum(y, spans, base, weights, *how)
    assert results.converged
    np.testing.assert_allclose(results.predict(which="linear"), expected, atol=5e-4)
    is_selected = results.params.iloc[1:].ne(0).groupby(LABELS)
    assert is_selected.all().equals(is_selected.any())
    assert is_selected.any().to_numpy().any()


def test_an_interaction_is_penalized_for_what_it_adds():
    data, ones = bent_table(n=80), np.ones((80, 1))
    data["a"] += data["u"] * (data["site"] == "south") / 5
    model = mcreg.elastic_net("a + c ~ u * site", data, whole_terms=True, standardize_endog=False)
    u, site = data[["u"]].to_numpy(), pd.get_dummies(data["site"]).to_numpy(float)[:, 1:]
    lower, weights = np.hstack([ones, u, site]), ones[:, 0]
    spans = [residuals(each, ones, weights) for each in (u, site)]
    spans.append(residuals(u * site, lower, weights))
    how = "gaussian", 0.05, 0, "separate", 1, [1, 1, 1]
    expected = optimum(data[["a", "c"]].to_numpy(), spans, ones, weights, *how)
    results = model.fit(0.05, tol=1e-8)
    np.testing.assert_allclose(results.fittedvalues, expected, atol=1e-4)
    assert results.params.filter(like=":", axis=0).ne(0).all().tolist() == [True, False]


CODINGS = [
    "site * x + v + bs(u, df=4) + site:C(level)+ C(level)",
    "C(site, Sum) * I(3 * x - 50) + v + bs(-u, df=4) + C(site, Sum) * C(level, Helmert)",
    "v + (C(level, Poly) + x) * C(site, Treatment('west')) + bs(u, df=4)",
]
OPTIONS = {
    "plain": {},
    "adaptive": {"adaptive": True},
    "expanded": {"smooth": ["v"], "interactions": 3},
    "weighted": {"weights": "size"},
}


@every_value(options=OPTIONS, family=FAMILIES)
def test_a_search_predicts_the_same_under_every_coding(options, family):
    data = bent_table(family, n=250).assign(level=np.arange(250) % 3)

    def fit(right, **whole):
        model = mcreg.mcen("a + b + c ~ " + right, data, family=family, **whole, **OPTIONS[options])
        first = {"initial_alpha": 0.02} if options == "adaptive" else {}
        return model.fit([0.05, 0.02], fusion=0.25, n_clusters=2, cv=3, tol=1e-8, **first)

    first, *others = (fit(each, whole_terms=True) for each in CODINGS)
    for other in others:
        np.testing.assert_allclose(other.predict(data), first.predict(data), rtol=1e-5, atol=1e-6)
        np.testing.assert_allclose(other.cv_results["score"], first.cv_results["score"], 1e-5)
        pd.testing.assert_frame_equal(
            other.importance, first.importance, check_like=True, atol=1e-5
        )
    assert np.abs(fit(CODINGS[0]).predict() - fit(CODINGS[1]).predict()).max().max() > 0.01


@pytest.mark.parametrize("family", FAMILIES)
def test_hard_problems_converge_along_a_path(family):
    """Wide data, with rare levels whose curvature is far below the others'."""
    rng = np.random.default_rng(0)
    y, x, _ = of_family(family, 0, n=60, p=30, r=4)
    levels = rng.choice(12, 60, p=np.arange(1, 13) / 78)
    x = np.hstack(
        [x, levels[:, None] == np.arange(12), x[:, :20] + 0.01 * rng.normal(size=(60, 20))]
    )
    labels = [*np.arange(30) // 3, *[10] * 12, *(11 + np.arange(20) // 5)]
    model = mcreg.MCEN(y, x, family=family, whole_terms=labels)
    path = model.fit_path(fusion=16, n_clusters=2, maxiter=3000)
    assert not path[0].params.iloc[1:].to_numpy().any()
    assert path[1].params.iloc[1:].to_numpy().any()
    assert all(each.converged for each in path)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_many_dummies_stay_sparse_and_give_the_fit_of_any_coding(family):
    rng = np.random.default_rng(0)
    levels = rng.choice(64, 900, p=rng.dirichlet(np.full(64, 5)))
    y = np.column_stack([levels % 2, levels % 3 == 0]) + rng.normal(size=(900, 2)) > 0.5
    dummies, options = np.eye(66)[levels], {"family": family, "weights": rng.uniform(1, 2, 900)}
    codings = (
        sparse.csc_array(dummies),
        sparse.csc_array(dummies[:, 1:]),
        dummies @ rng.normal(size=(66, 66)),
    )
    models = [mcreg.ElasticNet(y, x, whole_terms=[0] * x.shape[1], **options) for x in codings]
    *thin, dense = (model.fit(0.005, tol=1e-9).predict() for model in models)
    assert dense.std().min() > 0.05
    for each in thin:
        pd.testing.assert_frame_equal(each, dense, atol=1e-6)
    sample = Fold.final(models[1]._data).sample(models[1]._data, Control())
    if family == "binomial":
        rebased = models[1]._pose(sample, [{"l1_ratio": 1, "selection": "separate"}]).sample
        assert rebased.predictors.matrix.nnz <= 8 * 900


def test_single_columns_give_the_lasso():
    y, x, _ = of_family("gaussian", 0)
    whole, plain = (mcreg.ElasticNet(y, x, whole_terms=each).fit(cv=3) for each in (True, False))
    pd.testing.assert_frame_equal(whole.params, plain.params)


def test_a_dict_of_labels_may_leave_columns_alone():
    data, formula = bent_table(), "a + b ~ u + site + noise + x"
    named = mcreg.elastic_net(formula, data, whole_terms={"site": "s", "noise": "n", "x": "n"})
    labels = {"u": 0, "noise": 1, "x": 1}
    listed = [labels.get(name, 2) for name in named.exog_names[1:]]
    expected = mcreg.elastic_net(formula, data, whole_terms=listed).fit(0.1).params
    pd.testing.assert_frame_equal(named.fit(0.1).params, expected)
    assert expected.loc["noise"].all()


def test_a_dask_frame_gives_the_fit_in_memory():
    data = bent_table().astype({"site": "category"})
    frames = data, dd.from_pandas(data, 3)
    here, there = (
        mcreg.elastic_net("a + b ~ site * x + u", each, whole_terms=True).fit(0.05, tol=1e-9)
        for each in frames
    )
    pd.testing.assert_frame_equal(there.params, here.params, atol=1e-6)
    pd.testing.assert_frame_equal(there.importance, here.importance, atol=1e-6)
    for name in "site", "x":
        pd.testing.assert_frame_equal(there.effects(name), here.effects(name), atol=1e-6)


def test_stability_selection_counts_terms():
    rng = np.random.default_rng(0)
    data = bent_table().assign(**{f"z{j}": rng.normal(size=200) for j in range(20)})
    results = mcreg.elastic_net("a + b + c ~ .", data, whole_terms=True, smooth=True).fit(0.1)
    stable = results.stability_selection(n=10)
    assert set(stable.terms) == {"u", "x", "site"}
    assert len(stable.frequency) == 26


def test_an_unpenalized_term_that_separates_is_found():
    data = bent_table("binomial")
    data.loc[data["site"] == "south", "a"] = 1
    model = mcreg.elastic_net(
        "a + b ~ x + site + u",
        data,
        family="binomial",
        whole_terms=True,
        penalty_factor={"site": 0},
    )
    with pytest.warns(Warning, match="Separation in 'a':"):
        model.fit(0.05)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"whole_terms": [1, 2]}, ValueError, "has 2 values, but the model has 3 terms"),
        ({"whole_terms": "site"}, TypeError, "one value per term"),
        ({"whole_terms": {"sit": 1}}, ValueError, "'sit', which is not a term"),
        ({"whole_terms": [1, None, 2]}, ValueError, "not a label"),
        ({"whole_terms": True, "penalty_factor": {"site[T.west]": 2}}, ValueError, "of 'site'"),
    ],
)
def test_bad_labels_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        mcreg.elastic_net("a ~ x + site", bent_table(), **options)
