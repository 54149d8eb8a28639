"""Bad input is refused with its cause, before any kernel runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import GroupKFold
from statsmodels.genmod import families

import mcreg
from tests.helpers.datasets import FIXED, clustered, every_model, table

Y, X, LABELS = clustered(0)
DATA = table()


@pytest.fixture
def no_kernels(monkeypatch):
    monkeypatch.setattr("mcreg.solver.paths.PathSolver", lambda *_, **__: pytest.fail("It ran."))


def changed(array, value, at=(3, 1)):
    array = array.astype(type(value)) if isinstance(value, complex) else array.copy()
    array[at] = value
    return array


def with_value(column, value):
    return DATA.assign(**{column: DATA[column].astype(object).mask(DATA.index == 3, value)})


def refused(cases):
    return pytest.mark.parametrize(("given", "message"), cases, ids=[m for _, m in cases])


@refused(
    [
        ((Y[:-1], X), "endog has 59 rows, but exog has 60"),
        ((Y, X[:, :0]), "no predictors"),
        ((Y[:, :0], X), "0 responses"),
        ((Y[:1], X[:1]), "1 usable row"),
        ((Y[:0], X[:0]), "0 usable rows"),
        ((Y, X[:, :, None]), "1 or 2 dimensions"),
        ((Y, None), "array or a frame, not NoneType"),
        (("a ~ x1", DATA), "from_formula"),
        ((Y[:2], [[1, 2], [3]]), "differ in length"),
        ((Y, sparse.csr_array(changed(X, np.inf))), "'x2' is inf in row 3"),
        ((Y, sparse.csr_array(changed(X, 1j))), "real numbers, not complex"),
        ((Y, sparse.csr_array(X * 1e-200)), "'x1' is all below"),
        ((Y, changed(X, np.inf)), "'x2' is inf in row 3"),
        ((changed(Y, -np.inf), X), "'y2' is -inf in row 3"),
        ((Y, changed(X, 1e200)), "'x2' is 1e.200 in row 3.*rescale"),
        ((Y * 1e-200, X), "'y1' is all below"),
        ((Y, changed(X, 1j)), "'x1' must be numeric"),
        ((changed(Y, np.nan, np.s_[:, 1]), X), "No usable row has a value.*'y2'"),
        ((Y, changed(X, np.nan, np.s_[:, 2])), "0 usable rows.*'x3': 60"),
        ((np.zeros((2, 5001)), X[:2]), "5,001 responses"),
        ((DATA["a"], DATA[["x1", "site"]]), "'site' must be numeric.*formula"),
        ((DATA["a"], DATA[["grade"]].astype("category")), "'grade'.*is categorical"),
        ((DATA["a"], DATA[["x1", "x1"]]), "duplicate column names: 'x1'"),
        ((DATA["a"], DATA[["x1", "a"]]), "also a predictor: 'a'"),
        ((DATA["a"], DATA[["x1"]][::-1]), "indexes of endog and exog differ"),
        ((DATA["a"], DATA[["x1"]].assign(Intercept=2.0)), "duplicate column names: 'Intercept'"),
    ]
)
def test_arrays(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcreg.MCEN(*given)


@refused(
    [
        (("a ~ X1", DATA), "no column 'X1'. Did you mean 'x1'"),
        (("a ~ np.log(dosage)", DATA), "no column 'dosage'. Did you mean 'dose'"),
        (("a ~ . - sight", DATA), "no column 'sight'"),
        (("a ~ x1", pd.DataFrame({"a;x1": ["1;2"]})), "wrong separator"),
        (("a ~ x1", DATA.rename(columns=lambda name: f"Unnamed: {name}")), "wrong header row"),
        (("a ~ (x1", DATA), "cannot be read"),
        (("a ~ np.log(x1 +)", DATA), "cannot be read"),
        (("x1 + x2", DATA), "must have the form"),
        (("a ~ x1 | x2", DATA), "must have the form"),
        (("a ~ 1", DATA), "no predictors"),
        (("a + b ~ x1 + b", DATA), "also a predictor: 'b'"),
        (("site ~ x1", DATA), "'site' must be numeric, but holds '.*' in row 0"),
        (("C(grade) ~ x1", DATA), "Responses must be numeric"),
        (("a ~ np.log(x1)", DATA), r"'np.log\(x1\)' is nan in row"),
        (("a ~ pd.cut(x1, [0, 1, 2])", DATA), r"'pd.cut.*' is nan in row"),
        (("a ~ C(site.map({'west': 1}))", DATA), r"site.map.* is nan in row"),
        (("a ~ .", DATA.assign(day=["2020-01-31", "2020-02-29"] * 40)), "'day' holds dates or"),
        (("a ~ scale(x1)", with_value("x1", np.inf)), "'x1' is inf in row 3"),
        (("a ~ x1", with_value("x1", "?")), r"'x1' holds numbers as text, such as '\?'"),
        (("a ~ np.log(dose)", with_value("dose", "n.a.")), "'dose' holds numbers as text"),
        (("a ~ .", DATA.assign(x1="1,5")), r"'1,5'.*decimal=.*C\(x1\)"),
        (("a ~ .", DATA.assign(id=[f"p{i}" for i in range(80)])), "'id'.*like an ID"),
        (("a ~ .", DATA.assign(day=pd.date_range("2020", periods=80))), "'day' holds dates"),
        (("a ~ C(grade, levels=[1, 2])", DATA), "levels that it does not know"),
        (("a ~ x1", X), "must be a frame"),
        ((Y, X), "formula must be a string"),
    ]
)
def test_formulas(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcreg.mcen(*given)


def test_a_formula_cannot_use_rows_from_outside_the_data():
    outside = np.arange(len(DATA))  # noqa: F841 (used in the formula)
    with pytest.raises(ValueError, match=r"'outside'.*Make it a column"):
        mcreg.mcen("a ~ I(x1 * outside)", DATA)


@refused(
    [
        ({"clusters": [1, 2]}, "2 values, but the model has 6 responses"),
        ({"clusters": 2}, "n_clusters=2"),
        ({"clusters": [[0, 1, 2], [3, 4, 5]]}, "nested list"),
        ({"clusters": [1, 1, 1, 2, 2, None]}, "None for 'y6'"),
        ({"clusters": {"y1": 1}}, "no value for 'y2'"),
        ({"clusters": {"Y1": 1}}, "'Y1', which is not a response. Did you mean 'y1'"),
        ({"penalty_factor": np.ones(9)}, "each of the 8 terms"),
        ({"penalty_factor": -np.ones(8)}, "positive number.*not -1"),
        ({"penalty_factor": {"x1": np.nan}}, "not nan"),
        ({"penalty_factor": {"x99": 1}}, "not a term"),
        ({"penalty_factor": {"Intercept": 1}}, "cannot penalize the intercept"),
        ({"family": "gamma"}, "'gaussian', 'binomial', 'poisson'"),
        ({"family": families.Gamma()}, "not Gamma"),
        ({"family": families.Poisson}, r"Call it: Poisson\(\)"),
        ({"family": families.Gaussian(families.links.Log())}, "canonical link, Identity"),
        ({"family": families.Binomial(families.links.Probit())}, "Logit, not Probit"),
        ({"fuse_intercept": True, "intercept": False}, "needs a model with an intercept"),
        ({"var_weights": np.ones(60)}, "Did you mean 'weights'"),
        ({"missing": "none"}, "'drop', 'raise'"),
        ({"standardize": "no"}, "True or False"),
        ({"standardise": False}, "no argument 'standardise'. Did you mean 'standardize'"),
    ]
)
def test_options(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcreg.MCEN(Y, X, **given)


@refused(
    [
        ({"family": "binomial", "a": 2}, "'a' is 2.0 in row 3.*from 0 to 1.*trials as weights"),
        ({"family": "binomial", "a": -0.5}, "'a' is -0.5 in row 3"),
        ({"family": "poisson", "a": -1}, "'a' is -1.0 in row 3.*0 or more"),
        ({"family": "poisson", "a": np.inf}, "'a' is inf in row 3"),
        ({"family": "poisson", "a": "?"}, "'a' holds numbers as text"),
        ({"family": "binomial", "a": "?"}, "'a' holds numbers as text.*na_values"),
        ({"weights": "dose", "dose": -1}, "'dose' is -1.0 in row 3. As weights it must be 0 or"),
        ({"weights": "dose", "dose": np.inf}, "'dose' is inf in row 3"),
        ({"weights": "dose", "dose": 1e-300}, "at least 1e-50"),
        ({"weights": "dose", "dose": "1,5"}, "'dose' holds numbers as text"),
        ({"weights": "Dose"}, "Did you mean 'dose'"),
        ({"weights": "site"}, "'site' must be numeric"),
        ({"weights": np.zeros(80)}, "0 usable rows.*Rows of weight 0: 80"),
        ({"weights": np.tile([1, 0], (80, 1))}, "positive weight for 'b'"),
        ({"weights": changed(np.ones((80, 2)), -2)}, "'weights of b' is -2.0 in row 3"),
        ({"weights": [1, 2]}, r"shape \(2,\).*80 rows, or 80 by 2"),
        ({"weights": 2}, "weights is 2. It takes one value for each"),
        ({"weights": DATA["dose"][::-1]}, "index of weights differs"),
        ({"weights": DATA["dose"][1:]}, "79 values, but the data has 80 rows"),
        ({"weights": ["dose", "grade", "dose"]}, "3 columns. It takes one, or one for each"),
        ({"weights": {"a": "dose"}}, "no values for 'b'"),
        ({"offset": DATA[["a", "c"]]}, "offset names 'c', which is not a response"),
        ({"offset": DATA[["a", "b"]][::-1]}, "index of offset differs"),
        ({"offset": "dose", "dose": -np.inf}, "'dose' is -inf in row 3"),
        ({"family": "poisson", "offset": "dose", "dose": 5000}, "scale of the link.*exposure="),
        ({"family": "poisson", "exposure": "dose", "dose": 0}, "'dose' is 0.0 in row 3.*positive"),
        ({"family": "binomial", "exposure": "dose"}, "exposure is for family='poisson'"),
    ]
)
def test_responses_and_their_companions(given, message):
    data = DATA.assign(a=DATA["a"].gt(0) * 1, b=DATA["b"].gt(0) * 1).astype(object)
    options = {name: value for name, value in given.items() if name not in data}
    for name in given.keys() - options:
        data.loc[3, name] = given[name]
    with pytest.raises(ValueError, match=message):
        mcreg.mcen("a + b ~ x1", data, **options)


@every_model
@refused(
    [
        (("a + b ~ .", DATA.set_axis([*"abc", "x1", "x1", *"def"], axis=1), {}), "names: 'x1'"),
        (("a + b ~ x1 + a", DATA, {}), "also a predictor: 'a'"),
        (("a + site ~ x1", DATA[5:], {}), "'site' must be numeric, but holds '.*' in row 5"),
        (("a + b ~ x1", with_value("b", -np.inf), {}), "'b' is -inf in row 3"),
        (("a + b ~ x1", with_value("x1", 10**400), {}), "'x1' is inf in row 3"),
        (("a + b ~ x1", DATA.assign(x1=None), {}), "0 usable rows.*'x1': 80"),
        (("a + b ~ x1", DATA, {"cv": 81}), "more folds than the 80 usable rows"),
        (("a + b ~ x1", DATA, {"alpha": -1}), "alpha must be between 0 and 1e.100, not -1"),
        (("a + b ~ x1", DATA, {"alpha": np.nan}), "alpha must be between 0 and 1e.100, not nan"),
        (("a + b ~ x1", DATA, {"alhpa": 1}), "no argument 'alhpa'. Did you mean 'alpha'. It takes"),
    ]
)
@pytest.mark.usefixtures("no_kernels")
def test_every_model_refuses(kind, given, message):
    formula, data, arguments = given
    with pytest.raises((ValueError, TypeError), match=message):
        kind.from_formula(formula, data).fit(**FIXED[kind] | {"alpha": None} | arguments)


def test_missing_raise():
    with pytest.raises(ValueError, match=r"'x2': 1.*row 3"):
        mcreg.MCEN(Y, changed(X, np.nan), missing="raise")
    with pytest.raises(ValueError, match=r"'y2': 1.*row 3"):
        mcreg.MCEN(changed(Y, np.nan), X, missing="raise")


@refused(
    [
        ({"alpha": -1}, "alpha must be between 0"),
        ({"alpha": [0.1, np.nan]}, "not nan"),
        ({"alpha": np.inf}, "not inf"),
        ({"alpha": []}, "no candidates"),
        ({"alpha": "0.1"}, "must be a number"),
        ({"alpha": np.ones((2, 2))}, "must be a number"),
        ({"alpha": {"y1": 0.1}}, "not values by name"),
        ({"fusion": -0.1}, "fusion must be between 0"),
        ({"n_clusters": 7}, "more clusters than the 6 responses"),
        ({"n_clusters": 0}, "at least 1"),
        ({"n_clusters": 2.5}, "whole number"),
        ({"l1_ratio": 1.5}, "between 0 and 1"),
        ({"selection": "group"}, "'separate', 'cluster', 'joint'"),
        ({"L1_wt": 0.5}, "Did you mean 'l1_ratio'"),
        ({"nclusters": 2}, "Did you mean 'n_clusters'"),
        ({"rule": "best"}, "'min', '1se'"),
        ({"scoring": "auc"}, "binary responses"),
        ({"scoring": "r2"}, "'deviance', 'mae'"),
        ({"random_state": -1}, "random_state"),
        ({"tol": 0}, "above 0"),
        ({"maxiter": 0}, "at least 1"),
        ({"n_jobs": 0}, "n_jobs cannot be 0"),
        ({"progress": "yes"}, "True or False"),
        ({"cv": 1}, "at least 2 folds"),
        ({"cv": 61}, "more folds than the 60 usable rows"),
        ({"cv": None}, "cv must be a number of folds"),
        ({"cv": "fold"}, "needs a model made from a formula"),
        ({"cv": [0, 1]}, "2 fold labels, but the data has 60 rows"),
        ({"cv": [0] * 60}, "one fold"),
        ({"cv": [None] + [0, 1] * 29 + [0]}, "no fold label for row 0"),
        ({"cv": [0] * 59 + [1]}, "fewer than 2 usable rows"),
        ({"cv": [([0, 1, 2], [2, 3])]}, "position 2 in both"),
        ({"cv": [([0, 1, 2], [60])]}, "outside 0..59"),
        ({"cv": [([0, 1, 2], [-1])]}, "outside 0..59"),
        ({"cv": [(X[:, 0] > 0, X[:, 0] <= 0)]}, "boolean mask"),
        ({"cv": [([0, 1, 2], [3])], "rule": "1se"}, "at least 2 folds"),
        ({"cv": GroupKFold(3)}, "needs groups"),
    ]
)
@pytest.mark.usefixtures("no_kernels")
def test_fit(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcreg.MCEN(Y, X).fit(**given)


@refused(
    [
        (lambda: mcreg.MCEN(Y, X, clusters=LABELS).fit(n_clusters=2), "clusters are given"),
        (lambda: mcreg.MCEN(Y, X).fit_path(n_clusters=2), "one value of fusion"),
        (lambda: mcreg.MCEN(Y, X).fit_path(fusion=1), "one value of n_clusters"),
        (lambda: mcreg.MCEN(DATA["a"], DATA["x1"]).fit(cv=DATA["grade"][::-1]), "cv differs"),
        (lambda: mcreg.mcen("site ~ x1", DATA, family="binomial"), "'site' has 3 levels"),
        (lambda: mcreg.MCEN(Y, X, weights="w"), "needs a model made from a formula"),
        (lambda: mcreg.mcen("a ~ x1 + offset(dose)", DATA), "Pass offset=, or exposure="),
        (
            lambda: mcreg.MCEN(Y, X, weights=DATA["dose"][:60], offset=DATA["x1"][59::-1]),
            "index of offset differs",
        ),
        (lambda: mcreg.MCEN(Y * 0, X).fit(), "Every response is constant"),
        (lambda: mcreg.ElasticNet(Y, X).fit(selection="cluster"), "'separate', 'joint'"),
        (lambda: mcreg.ElasticNet(Y, X).fit(selection="joint", per_response=True), "their own"),
        (lambda: mcreg.ElasticNet(Y, X).fit({"y1": 0.1}), "no value for 'y2'"),
        (
            lambda: mcreg.ElasticNet(Y, X, penalty_factor=np.eye(8, 6)).fit(selection="joint"),
            "needs selection='separate'",
        ),
        (lambda: mcreg.mcen("a + b ~ .", DATA).fit(cv="grade"), "`. - grade`"),
        (lambda: mcreg.mcen("a + b ~ x1", DATA).fit(cv=DATA["grade"][::-1]), "index of cv differs"),
    ]
)
@pytest.mark.usefixtures("no_kernels")
def test_combinations(given, message):
    with pytest.raises(ValueError, match=message):
        given()


@refused(
    [
        (DATA.drop(columns="x1"), "no column 'x1'"),
        (with_value("site", "east"), "'site' has the level 'east'.*'north', 'south', 'west'"),
        (with_value("grade", 9), "'grade' has the level 9.*1, 2, 3"),
        (with_value("x1", "1,5"), "'x1' holds numbers as text"),
        (with_value("x1", np.inf), "'x1' is inf in row 3"),
        (X, "must be a frame"),
    ]
)
def test_predict_from_a_formula(given, message):
    results = mcreg.elastic_net("a ~ x1 + site + C(grade)", DATA).fit(0.1)
    with pytest.raises((ValueError, TypeError), match=message):
        results.predict(given)


def test_predict_from_arrays():
    results = mcreg.ElasticNet(Y, X).fit(0.1)
    with pytest.raises(ValueError, match="7 columns, but the model has 8 predictors"):
        results.predict(X[:, 1:])
    with pytest.raises(ValueError, match="'mean' or 'linear'"):
        results.predict(X, which="response")


def test_labelled_input_to_predict_never_goes_by_position():
    class ForeignTable:
        columns = ("x2", "x1")

        def __array__(self, dtype=None, copy=None):
            return np.ones((3, 2))

    results = mcreg.ElasticNet(DATA["a"], DATA[["x1", "x2"]]).fit(0.1)
    with pytest.raises(ValueError, match=r"no column 'x2'\. Did you mean 'X2'"):
        results.predict(pd.Series({"X2": 1.0, "x1": 2.0}))
    with pytest.raises(TypeError, match="convert it to a pandas frame"):
        results.predict(ForeignTable())
