"""The stack: that it is the average it claims to be, and an ordinary `Results`."""

import functools
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import TimeSeriesSplit

import mcreg
from mcreg.families import FAMILIES as BY_NAME
from mcreg.families import Families, Ordinal
from mcreg.models.stacking.weights import HeldOutLoss, stacking_weights
from mcreg.tuning.predictions import Predictions
from tests.helpers.combinations import every_pair, every_value
from tests.helpers.datasets import BENT, FAMILIES, bent_table, clustered, of_family, with_holes
from tests.helpers.mcen_objective import LOSSES, ordinal_loss

FOLDS = np.arange(200) % 3


def options_of(family):
    return {"family": family} | ({"exposure": "size"} if family == "poisson" else {})


@functools.cache
def fitted(family="gaussian"):
    return mcreg.stack(BENT, bent_table(family), **options_of(family)).fit(cv=FOLDS, tol=1e-7)


def alone(part, data, **options):
    """One fit of a recipe, by the public model that it stands for."""
    name, tuning = part["member"], {k: v for k, v in part.items() if k not in ("member", "weight")}
    if "MCEN" in name:
        return mcreg.mcen(BENT, data, adaptive="adaptive" in name, **options).fit(
            **tuning, tol=1e-7
        )
    terms = {"smooth": "with" in name, "interactions": 12 * ("products" in name)}
    return mcreg.elastic_net(BENT, data, **terms, **options).fit(**tuning, tol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_the_weighted_mean_of_our_own_models(family):
    data, new, options = bent_table(family), bent_table(family, 1), options_of(family)
    best = fitted(family).cv_results.sort_values("score").drop_duplicates("member")
    best = best[best["member"] != "robust lasso"].drop(columns=["score", "score_se"])
    assert len(best) == 9
    recipe = [
        row.dropna().to_dict() for _, row in best.assign(weight=np.arange(1, 10) / 45).iterrows()
    ]
    for part in recipe:
        part.update({name: int(part[name]) for name in part.keys() & {"n_clusters"}})
    results = mcreg.stack(BENT, data, **options).fit(recipe=recipe, tol=1e-7)
    parts = (
        each["weight"] * alone(each, data, **options).predict(new, which="linear")
        for each in recipe
    )
    pd.testing.assert_frame_equal(results.predict(new, which="linear"), sum(parts), atol=1e-5)
    assert results.members["score"].isna().all()


@pytest.mark.parametrize("family", FAMILIES)
def test_it_beats_the_lasso_and_its_recipe_reproduces_it(family):
    results, new = fitted(family), bent_table(family, 1, n=1000)
    lasso = mcreg.elastic_net(BENT, bent_table(family), **options_of(family)).fit(cv=FOLDS)
    assert (results.score(new) < 0.85 * lasso.score(new)).all()
    assert list(results.tuning) == ["recipe"]
    again = results.model.fit(**results.tuning, tol=1e-7)
    pd.testing.assert_frame_equal(again.params, results.params, check_exact=True)
    members = results.members
    assert members["weight"].sum() == pytest.approx(1)
    assert members.filter(like="products", axis=0)["weight"].sum() > 0.6
    assert results.evidence.terms_help
    assert results.evidence.fusion_helps is None
    assert results.converged


@pytest.mark.parametrize("family", FAMILIES)
def test_held_out_predictions_are_those_of_the_recipe_without_those_rows(family):
    data, results = bent_table(family), fitted(family)
    for fold in range(3):
        model = mcreg.stack(BENT, data[fold != FOLDS], **options_of(family))
        expected = model.fit(**results.tuning, tol=1e-7).predict(data[fold == FOLDS])
        pd.testing.assert_frame_equal(results.cv_predictions[fold == FOLDS], expected, atol=1e-4)
    if family == "gaussian":
        y = data[["a", "b", "c"]]
        loss = ((y - results.cv_predictions) ** 2 / y.var(ddof=0)).mean().mean()
        assert results.evidence.scores.loc["chosen", "score"] == pytest.approx(loss)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_weights_are_cvxpy_s(family):
    rng = np.random.default_rng(0)
    y = of_family(family, 0, n=100, r=2)[0]
    signal = {"gaussian": y, "binomial": y - 0.5, "poisson": np.log(np.abs(y) + 0.5)}[family]
    predictions = [signal + rng.normal(0, each, y.shape) for each in (0.5, 0.5, 0.53, 0.56)]
    shares = rng.dirichlet(np.ones(200)).reshape(100, 2)
    layout = Predictions(y, np.empty((1, 2, 0)), (100,))
    loss = HeldOutLoss(Families.of([BY_NAME[family]] * 2), y, shares, layout)
    w = cp.Variable(4, nonneg=True)
    linear = sum(w[c] * each for c, each in enumerate(predictions))
    vectors = [each.ravel() for each in (*predictions, signal + 30)]
    total = 2 * cp.sum(cp.multiply(shares, LOSSES[family](y, linear))) / min(map(loss, vectors))
    cp.Problem(cp.Minimize(total + 0.1 * cp.sum_squares(w)), [cp.sum(w) == 1]).solve(cp.CLARABEL)
    found = stacking_weights(vectors, loss)
    np.testing.assert_allclose(found, [*w.value, 0], atol=1e-3)


def test_the_weights_allow_for_each_candidate_s_own_thresholds_in_each_fold():
    rng = np.random.default_rng(0)
    y, shares, folds = rng.integers(3, size=80), rng.dirichlet(np.ones(80)), np.arange(80) // 40
    moves = rng.normal(0, 3, (3, 2))  # of a fold's fit and thresholds alike, and so of no account
    candidates = [
        Predictions(
            (size * (y - 1 + rng.normal(0, 0.7, 80)) + move[folds])[:, None],
            (move[:, None] + [-gap, gap])[:, None],
            (40, 40),
        )
        for size, gap, move in zip((2, 3, 1.5), (0.5, 2.5, 1), moves, strict=True)
    ]
    families, vectors = Families.of([Ordinal((0, 1, 2))]), [c.as_vector() for c in candidates]
    loss = HeldOutLoss(families, y[:, None] * 1.0, shares[:, None], candidates[0])
    w, total = cp.Variable(3, nonneg=True), 0
    for fold in range(2):
        linear = np.hstack([each.linear for each in candidates]) @ w
        thresholds = np.transpose([each.auxiliary[fold, 0] for each in candidates]) @ w
        total += 2 * ordinal_loss(y, shares * (folds == fold), linear, thresholds)
    objective = total / min(map(loss, vectors)) + 0.1 * cp.sum_squares(w)
    cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1]).solve(cp.CLARABEL)
    np.testing.assert_allclose(stacking_weights(vectors, loss), w.value, atol=1e-3)


def test_the_robust_lasso_resists_wild_rows_of_its_own_training_rows_only():
    y, x, _ = clustered(0, n=400, p=6, r=3, noise=0.3)
    wild = y[:100].copy()
    wild[:6] += 15
    part = {"member": "robust lasso", "alpha": 0.01, "l1_ratio": 1.0, "selection": "separate"}
    recipe = [part | {"pilot_alpha": 0.01, "weight": 1.0}]
    robust, plain = (
        mcreg.Stack(wild, x[:100]).fit(recipe=recipe),
        mcreg.ElasticNet(wild, x[:100]).fit(0.01),
    )
    errors = [np.mean((each.predict(x[100:]) - y[100:]) ** 2) for each in (robust, plain)]
    assert errors[0] < 0.2 * errors[1]

    def held_out(endog):
        results = mcreg.Stack(endog, x[:100], smooth=False, interactions=0).fit(
            cv=FOLDS[:100], tol=1e-8
        )
        return results, results.tuning

    results, tuning = held_out(wild)
    assert results.members.loc["robust lasso", "weight"] > 0.3
    is_tested = FOLDS[:100] == 0
    own = mcreg.Stack(wild[~is_tested], x[:100][~is_tested], smooth=False, interactions=0)
    expected = own.fit(**tuning, tol=1e-8).predict(x[:100][is_tested])
    np.testing.assert_allclose(results.cv_predictions[is_tested], expected, atol=1e-5)


@every_pair(family=FAMILIES, p=[8, 600], form=["dense", "sparse", "adjusted"])
def test_ridge_on_components_is_ridge(family, p, form):
    y, x, _ = of_family(family, 0, n=40, p=p, r=2, density=0.5)
    factors = np.append(0, np.linspace(0.5, 2, p - 1))
    options = {"family": family, "penalty_factor": factors, "adjust": ["x2"] * (form == "adjusted")}
    exog = sparse.csc_array(x) if form == "sparse" else x
    part = {"member": "ridge", "alpha": 5.0, "l1_ratio": 0.0, "selection": "separate", "weight": 1}
    found = mcreg.Stack(y, exog, smooth=False, interactions=0, **options).fit(
        recipe=[part], tol=1e-9
    )
    expected = mcreg.ElasticNet(y, x, **options).fit(5, l1_ratio=0, tol=1e-9)
    pd.testing.assert_frame_equal(found.params, expected.params, atol=1e-6)


def test_far_values_are_held_one_width_out_with_a_warning():
    data, results = bent_table(), fitted()
    low, high = data["x"].min(), data["x"].max()
    edge = results.predict(data.head(3).assign(x=2 * high - low))
    with pytest.warns(mcreg.DataWarning, match="In 3 rows, values of 'x' lie outside"):
        pd.testing.assert_frame_equal(results.predict(data.head(3).assign(x=1e9)), edge)
    free = mcreg.stack(BENT, data, extrapolate=True).fit(**results.tuning, tol=1e-7)
    pd.testing.assert_frame_equal(free.predict(data.head(3).assign(x=2 * high - low)), edge)
    assert free.predict(data.head(3).assign(x=1e9)).abs().min().min() > 1e6


def test_the_summary_names_a_term_with_a_wild_value():
    data = bent_table(n=90)
    data.loc[0, "x"] = 5000
    assert "far beyond the others in 'x'." in str(
        mcreg.stack("a ~ x + u", data).fit(cv=3).summary()
    )
    assert "far beyond" not in str(fitted().summary())


def test_without_curves_products_and_bounds_it_is_one_linear_model():
    y, x, _ = clustered(0)
    results = mcreg.Stack(y, x, smooth=False, interactions=0, extrapolate=True).fit(cv=3)
    params = results.params.to_numpy()
    np.testing.assert_allclose(results.predict(1000 * x), params[0] + 1000 * x @ params[1:])
    assert len(results.members) == 6


OPTIONS = {
    "holes": {},
    "sparse": {},
    "adjusted": {"adjust": ["x1"]},
    "no intercept": {"intercept": False},
    "unstandardized": {"standardize": False, "standardize_endog": False},
    "row arguments": {
        "weights": np.linspace(1, 3, 90),
        "offset": np.linspace(0, 1, 90),
        "row_groups": np.arange(90) // 3,
    },
    "penalty factors": {"penalty_factor": {"x1": 0, "x2": 3}},
}


@every_value(form=OPTIONS, family=FAMILIES)
def test_every_form_of_data_gives_an_honest_fit(form, family):
    y, x, _ = of_family(family, 1, n=90, p=5, r=3, density=0.7)
    y = with_holes(y, 0, 0.1) if form == "holes" else y
    exog = sparse.csr_array(x) if form == "sparse" else x
    results = mcreg.Stack(y, exog, family=family, interactions=3, **OPTIONS[form]).fit(cv=3)
    scores = results.evidence.scores["score"]
    assert scores["chosen"] <= 1.01 * results.members["score"].min() < scores["no terms"]
    linear = results._schema.encode(x)[0] @ results.params.to_numpy()[form != "no intercept" :]
    linear += results.params.to_numpy()[0] * (form != "no intercept")
    np.testing.assert_allclose(results.predict(exog, which="linear", offset=0), linear, atol=1e-9)
    assert results.rsquared.between(0.05, 1).all()
    assert "Members" in str(results.summary())


def test_one_response_and_folds_in_time_order():
    results = mcreg.stack("a ~ u + x", bent_table()).fit(cv=TimeSeriesSplit(3), rule="1se")
    assert isinstance(results.importance, pd.Series)
    assert not any("joint" in name or "MCEN" in name for name in results.members.index)
    assert results.cv_predictions.isna().tolist() == [True] * 50 + [False] * 150


@pytest.mark.all_cores
def test_the_number_of_cores_changes_nothing():
    model = mcreg.stack(BENT, bent_table(n=80))
    one, two = (model.fit(cv=3, n_jobs=each) for each in (1, 2))
    pd.testing.assert_frame_equal(one.params, two.params, check_exact=True)


def test_what_fits_again_takes_a_stack():
    data = bent_table(n=120)
    results = mcreg.stack(BENT, data, interactions=4).fit(cv=3)
    table = mcreg.compare(
        {"lasso": mcreg.elastic_net(BENT, data).fit(0.02), "stack": results}, cv=2
    )
    assert table.index[0] == "stack"
    assert results.bootstrap(3).selection_frequency.loc["s(u)[1]"].eq(1).all()
    assert results.refit(bent_table(seed=1)).pvalues.loc["s(u)[1]"].max() < 1e-10
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(results)).cv_predictions, results.cv_predictions
    )
    with pytest.raises(ValueError, match="a stack averages many fits"):
        results.stability_selection()


def test_the_summary_speaks_of_predictors():
    text = str(fitted().summary())
    rows = {line.split()[0]: line.split()[1:] for line in text.splitlines()[::-1] if line.strip()}
    assert [rows[name][0] for name in ("u", "x", "site")] == ["bent", "straight", "levels"]
    assert [cell[0] for cell in rows["x"][1:] + rows["u"][1:]] == list("++-~~~")
    assert text.partition("Mostly for")[2].split()[1:4] == ["v", "and", "x"]
    assert "optimistic" in text
    assert "s(" not in text.replace("effects(", "")
    assert "[T." not in text


def test_a_constant_response_is_named_and_predicted():
    data = bent_table(n=60).assign(b=7.0)
    with pytest.warns(mcreg.DataWarning, match="Constant in the data .*: 'b'"):
        results = mcreg.stack(BENT, data).fit(cv=3)
    np.testing.assert_allclose(results.predict(data)["b"], 7)
    with pytest.raises(ValueError, match="Every response is constant"):
        mcreg.stack("b ~ u + x", data).fit()


@pytest.mark.parametrize(
    "change",
    [
        lambda recipe: "lasso",
        lambda recipe: [],
        lambda recipe: recipe[1:],
        lambda recipe: [recipe[0] | {"alpha": -1}, *recipe[1:]],
        lambda recipe: [recipe[0] | {"member": "forest"}, *recipe[1:]],
        lambda recipe: [recipe[0] | {"depth": 3}, *recipe[1:]],
    ],
)
def test_a_changed_recipe_is_refused(change):
    with pytest.raises(ValueError, match=r"recipe must be results\.tuning\['recipe'\]"):
        fitted().model.fit(recipe=change(fitted().tuning["recipe"]))


def test_members_that_do_not_apply_are_absent():
    for name in "clusters", "objective", "optimality":
        assert not hasattr(fitted(), name)
    assert not hasattr(mcreg.elastic_net(BENT, bent_table()).fit(0.1), "members")
    with pytest.warns(Warning, match="cv is ignored"):
        fitted().model.fit(**fitted().tuning, cv=3)
