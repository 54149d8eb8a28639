"""The estimators keep scikit-learn's rules, and fit what their models fit."""

import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn import config_context, linear_model
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.metrics import get_scorer, roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import mcreg
from mcreg.sklearn import (
    ElasticNetClassifier,
    ElasticNetRegressor,
    MCENClassifier,
    MCENRegressor,
    MRCERegressor,
    StackRegressor,
)
from tests.helpers.subprocesses import output_of

KINDS = [getattr(mcreg.sklearn, name) for name in mcreg.sklearn.__all__]
every_kind = pytest.mark.parametrize("kind", KINDS)

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(60, 4)), range(100, 160), ["age", "dose", "size", "noise"])
Y = pd.DataFrame(X.to_numpy()[:, [0, 0, 1]] + rng.normal(size=(60, 3)), X.index, ["a", "b", "c"])
LABELS = (Y > 0).astype(int)
WEIGHTS = rng.uniform(0.5, 2, 60)


def targets(kind):
    return LABELS if is_classifier(kind()) else Y


def quick(kind):
    """With a small search, or none."""
    if kind._model is mcreg.Stack:
        return kind(cv=2, smooth=False, interactions=0)
    fixed = {"fusion": 1, "n_clusters": 2, "fusion_ratio": 0.1, "n_groups": 2}
    fixed |= {"precision_alpha": 0.1, "min_corr": 0, "min_share": 0}
    return kind(0.05, **{name: fixed[name] for name in fixed.keys() & kind().get_params()})


def test_every_model_has_a_regressor():
    models = {name for name in mcreg.__all__ if hasattr(getattr(mcreg, name), "from_formula")}
    expected = {f"{name}Regressor" for name in models}
    expected |= {f"{name}Classifier" for name in ("MCEN", "ElasticNet", "Stack")}
    assert set(mcreg.sklearn.__all__) == expected


@pytest.mark.study  # each makes some eighty default searches
@pytest.mark.filterwarnings("ignore")  # of its tiny data
@every_kind
def test_scikit_learns_own_checks_pass_at_the_defaults(kind):
    statuses = [each["status"] for each in check_estimator(kind())]
    assert statuses.count("passed") >= 45
    check_dataframe_column_names_consistency(kind.__name__, kind())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [MCENRegressor, MCENClassifier])
def test_scikit_learns_own_checks_pass_with_a_short_search(kind):
    statuses = [each["status"] for each in check_estimator(kind([0.01, 0.1], fusion=1, cv=2))]
    assert statuses.count("passed") >= 45


@every_kind
def test_the_parameters_are_the_models_with_their_defaults(kind):
    taken = {**inspect.signature(kind._model).parameters}
    taken |= inspect.signature(kind._model.fit).parameters
    others = {"self", "endog", "exog", "weights", "offset", "exposure", "row_groups", "copy"}
    others |= {"family", "standardize_endog"} if is_classifier(kind()) else set()
    expected = {name: each.default for name, each in taken.items() if name not in others}
    assert kind().get_params() == expected | {"cv": None, "missing": "raise"}


@every_kind
def test_a_fit_is_the_models_own(kind):
    y, weights = targets(kind), {} if kind is MRCERegressor else {"weights": WEIGHTS}
    estimator = quick(kind).fit(X, y, *weights.values())
    options = {"smooth": False, "interactions": 0} if kind._model is mcreg.Stack else {}
    options["family"] = "binomial" if is_classifier(estimator) else "gaussian"
    expected = kind._model(y, X, **weights, **options).fit(**estimator.results_.tuning)
    pd.testing.assert_frame_equal(estimator.results_.params, expected.params, atol=1e-4)
    assert estimator.coef_.shape == (3, 4)
    linear = X @ estimator.coef_.T + estimator.intercept_
    np.testing.assert_allclose(linear, expected.predict(X, which="linear"), atol=1e-3)
    predict = estimator.predict_proba if is_classifier(estimator) else estimator.predict
    np.testing.assert_allclose(predict(X), expected.predict(X), atol=1e-3)


@every_kind
def test_it_works_in_a_pipeline_a_search_and_cross_validation(kind):
    y, step = targets(kind), kind.__name__.lower()
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), quick(kind))
    weights = {} if kind is MRCERegressor else {f"{step}__sample_weight": WEIGHTS}
    scoring = "roc_auc" if is_classifier(pipeline) else "r2"
    shared = {"cv": 2, "scoring": scoring, "error_score": "raise"}
    scores = cross_val_score(pipeline, X, y, params=weights, **shared)
    assert scores.mean() > (0.65 if is_classifier(pipeline) else 0.2)
    search = GridSearchCV(pipeline, {f"{step}__screen": [1, None]}, **shared)
    search.fit(X, y)
    assert search.best_params_ == {f"{step}__screen": None}
    assert list(search.best_estimator_[-1].results_.params.index) == ["Intercept", *X]


def test_at_a_given_alpha_it_is_scikit_learns_weighted_lasso_and_logistic_regression():
    own = ElasticNetRegressor(0.1, standardize=False, standardize_endog=False, tol=1e-10)
    peer = linear_model.Lasso(0.1, tol=1e-12)
    ridge = ElasticNetClassifier(1 / WEIGHTS.sum(), l1_ratio=0, standardize=False, tol=1e-10)
    logistic = linear_model.LogisticRegression(tol=1e-12)
    words = LABELS.a.map({0: "well", 1: "ill"})
    for pair, y in ((own, peer), Y), ((own, peer), Y.a), ((ridge, logistic), words):
        found, expected = (each.fit(X, y, sample_weight=WEIGHTS) for each in pair)
        for name in "coef_", "intercept_":
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-6)
            assert np.shape(getattr(found, name)) == np.shape(getattr(expected, name))
    assert ridge.predict(X).tolist() == logistic.predict(X).tolist()
    np.testing.assert_allclose(ridge.predict_proba(X), logistic.predict_proba(X), atol=1e-6)


def test_none_searches_as_it_does_in_a_model():
    searched = ElasticNetRegressor(0.1, l1_ratio=None, cv=2).fit(X, Y).results_.cv_results
    assert searched.l1_ratio.nunique() > 1


@pytest.mark.parametrize("container", [pd.DataFrame, lambda frame: pl.DataFrame(dict(frame))])
def test_arguments_go_by_name_and_rows_by_position(container):
    clusters = {"c": "second", "a": "first", "b": "first"}
    estimator = MCENRegressor(10, fusion=1, clusters=clusters, adjust=["dose"])
    estimator.fit(container(X), container(Y.set_axis(X.index[::-1])))
    assert estimator.results_.clusters.to_dict() == clusters
    expected = linear_model.LinearRegression().fit(X[["dose"]], Y).coef_
    np.testing.assert_allclose(estimator.coef_, expected * [0, 1, 0, 0])
    with pytest.raises(ValueError, match="same order"):
        estimator.predict(X.iloc[:, ::-1])


@pytest.mark.parametrize("container", [np.array, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_column_of_ones_is_a_feature_like_any_other(container, intercept):
    ones = PolynomialFeatures(1).fit_transform(X.to_numpy())
    features = pd.DataFrame(ones, columns=["const", *X])
    features = features if container is pd.DataFrame else container(ones)
    estimator = ElasticNetRegressor(0.1, intercept=intercept, tol=1e-9)
    estimator.set_params(standardize=False, standardize_endog=False).fit(features, Y + 1)
    peer = linear_model.Lasso(0.1, fit_intercept=intercept, tol=1e-12).fit(ones, Y + 1)
    np.testing.assert_allclose(estimator.coef_, peer.coef_, atol=1e-6)
    np.testing.assert_allclose(estimator.predict(features * 2), peer.predict(ones * 2), atol=1e-6)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (LABELS.a.map({0: "no", 1: "yes"}), "'a' must be numeric.*0 and 1, or as ranks"),
        (pd.Series(pd.Categorical(LABELS.a + LABELS.c, [2, 1, 0], True)), "is categorical"),
        (LABELS.a + 1, "takes 'a' for binary"),
    ],
)
def test_a_regressor_refuses_what_it_would_predict_on_another_scale(y, message):
    with pytest.raises(ValueError, match=message):
        ElasticNetRegressor(0.1, family="auto").fit(X, y)


@pytest.mark.parametrize("classes", [("ill", "well"), (1, 2), (False, True)])
def test_a_classifiers_results_know_its_classes(classes):
    y = LABELS.a.map(dict(enumerate(classes)))
    with pytest.warns(mcreg.DataWarning, match="Dropped 1 "):
        estimator = ElasticNetClassifier(0.05, missing="drop").fit(X, y.mask(X.index == 100))
    assert estimator.classes_.tolist() == list(classes)
    assert estimator.results_.predict(X, which="class").tolist() == estimator.predict(X).tolist()
    assert estimator.results_.refit((y, X)).params["age"] > 0


def test_after_a_failed_fit_it_does_not_predict_with_the_one_before():
    estimator = ElasticNetRegressor(0.1).fit(X, Y)
    with pytest.raises(ValueError, match="rows"):
        estimator.fit(X.iloc[:, ::-1], Y[1:])
    with pytest.raises(NotFittedError):
        estimator.predict(X.iloc[:, ::-1])


def test_without_an_intercept_it_is_zero():
    estimator = ElasticNetRegressor(0.1, intercept=False).fit(X, Y + 1)
    assert estimator.intercept_.tolist() == [0, 0, 0]
    np.testing.assert_allclose(estimator.predict(X), X @ estimator.coef_.T)


def test_coef_has_the_lines_of_a_model_with_curves():
    estimator = StackRegressor(cv=2).fit(X, Y.assign(c=X.dose**2))
    assert "s(dose)[1]" in estimator.results_.params.index
    np.testing.assert_array_equal(estimator.coef_.T, estimator.results_.params.loc[X.columns])
    assert estimator.score(X, Y.assign(c=X.dose**2)) > 0.5


@pytest.mark.parametrize("kind", [ElasticNetRegressor, ElasticNetClassifier])
@pytest.mark.parametrize("columns", ["a", ["a", "b"]])
def test_gaps_are_refused_unless_missing_allows_them(kind, columns):
    x, y = X.mask(X > 2), targets(kind)[columns].mask(Y[columns] > 1)
    for arguments in (x, targets(kind)), (sparse.csr_array(x), targets(kind)), (X, y):
        with pytest.raises(ValueError, match=r"contains NaN\. To allow gaps, fit with missing="):
            kind(0.1).fit(*arguments)
    family = "binomial" if kind is ElasticNetClassifier else "gaussian"
    with pytest.warns(mcreg.DataWarning, match="Dropped"):  # the rows without any response
        estimator = kind(0.1, missing="impute").fit(x, y)
    with pytest.warns(mcreg.DataWarning, match="Dropped"):
        expected = mcreg.ElasticNet(y, x, family=family, missing="impute").fit(0.1)
    np.testing.assert_allclose(estimator.results_.params, expected.params)
    assert np.isfinite(estimator.predict(x)).all()


def test_the_manuals_scorer_takes_missing_cells():
    def scorer(estimator, X, y):
        return -estimator.results_.score((y, X)).mean()

    estimator, y = ElasticNetRegressor(0.1, missing="drop"), Y.assign(a=Y.a.mask(Y.a > 1))
    assert -1 < cross_val_score(estimator, X, y, cv=2, scoring=scorer).mean() < 0


def test_a_row_that_lacks_a_feature_gets_no_class():
    estimator = ElasticNetClassifier(0.1, missing="drop").fit(X, LABELS)
    with pytest.raises(ValueError, match="has no class"):
        estimator.predict(X.mask(X > 2))


@pytest.mark.parametrize("n_labels", [2, 3])
def test_scorers_read_the_probabilities_of_all_labels(n_labels):
    y = LABELS.iloc[:, -n_labels:]
    estimator = quick(MCENClassifier).fit(X, y)
    expected = roc_auc_score(y, estimator.predict_proba(X))
    assert get_scorer("roc_auc")(estimator, X, y) == pytest.approx(expected)
    assert cross_val_predict(estimator, X, y, cv=2, method="predict_proba").shape == y.shape
    same = clone(estimator).fit(X, sparse.csr_array(y.to_numpy()))
    np.testing.assert_array_equal(same.coef_, estimator.coef_)


def test_more_than_two_classes_are_refused_with_a_remedy_that_works():
    y = LABELS.a + LABELS.c
    with pytest.raises(ValueError, match=r"Only binary.*0, 1, 2.*OneVsRestClassifier"):
        ElasticNetClassifier(0.05).fit(X, y)
    with pytest.raises(ValueError, match="only 0 and 1, not 2"):
        ElasticNetClassifier(0.05).fit(X, 2 * LABELS)
    assert set(OneVsRestClassifier(ElasticNetClassifier(0.05)).fit(X, y).predict(X)) == {0, 1, 2}


def test_row_groups_reach_the_search_of_each_outer_fold():
    groups = np.arange(60) // 10
    estimator = ElasticNetRegressor(cv=4)
    with config_context(enable_metadata_routing=True):
        estimator.set_fit_request(row_groups=True)
        with pytest.raises(ValueError, match="more folds than the 3 row groups"):
            cross_val_score(estimator, X, Y, cv=KFold(2), params={"row_groups": groups})


def test_a_pickle_predicts_without_the_rows():
    estimator = MCENRegressor(cv=2).fit(X, Y)
    expected = estimator.predict(X)
    estimator.results_.remove_data()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(estimator)).predict(X), expected)


def test_scikit_learn_is_an_extra():
    code = """
import sys
sys.modules["sklearn"] = None
from mcreg import *
import mcreg
print(ElasticNet([1, 2, 4], [[1], [2], [3]]).fit(0).converged)
try:
    mcreg.sklearn
except ImportError as error:
    print(error)
"""
    assert output_of(code).startswith("True\nmcreg.sklearn needs scikit-learn 1.7")
