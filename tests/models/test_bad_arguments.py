"""Bad arguments of a model or of `fit` are refused with their cause, before any kernel runs."""

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold
from statsmodels.genmod import families

import mcreg
from tests.helpers.bad_input import refused, table_with
from tests.helpers.datasets import clustered, table
from tests.helpers.models import FIXED, every_model

Y, X, LABELS = clustered(0)

DATA = table()


@pytest.fixture
def no_kernels(monkeypatch):
    monkeypatch.setattr("mcreg.solver.paths.PathSolver", lambda *_, **__: pytest.fail("It ran."))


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
        ({"family": "gamma"}, "'gaussian', 'binomial', 'ordinal', 'poisson', 'negative_b"),
        ({"family": families.Gamma()}, "not Gamma"),
        ({"family": families.Poisson}, r"Call it: Poisson\(\)"),
        ({"family": families.Gaussian(families.links.Log())}, "canonical link, Identity"),
        ({"family": families.Binomial(families.links.Probit())}, "Logit, not Probit"),
        ({"fuse_intercept": True, "intercept": False}, "needs a model with an intercept"),
        ({"var_weights": np.ones(60)}, "Did you mean 'weights'"),
        ({"missing": "none"}, "'drop', 'impute', 'raise'"),
        ({"standardize": "no"}, "True or False"),
        ({"standardise": False}, "no argument 'standardise'. Did you mean 'standardize'"),
    ]
)
def test_bad_options_of_a_model(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcreg.MCEN(Y, X, **given)


@every_model
@refused(
    [
        (("a + b ~ .", DATA.set_axis([*"abc", "x1", "x1", *"def"], axis=1), {}), "names: 'x1'"),
        (("a + b ~ x1 + a", DATA, {}), "also a predictor: 'a'"),
        (("a + site ~ x1", DATA[5:], {}), "'site' must be numeric, but holds '.*' in row 5"),
        (("a + b ~ x1", table_with("b", -np.inf), {}), "'b' is -inf in row 3"),
        (("a + b ~ x1", table_with("x1", 10**400), {}), "'x1' is inf in row 3"),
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
        ({"scoring": "r2"}, "'deviance', 'log_loss', 'mae'"),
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
def test_bad_arguments_of_fit(given, message):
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
def test_arguments_that_do_not_go_together(given, message):
    with pytest.raises(ValueError, match=message):
        given()


@pytest.mark.parametrize(
    ("model", "tuning", "message"),
    [
        (mcreg.GroupFusedLasso(Y, X), {"fusion_ratio": [0.5, 1]}, "fusion_ratio=1.*Give alpha"),
        (mcreg.GroupFusedLasso(Y, X), {"fusion_ratio": 1.5}, "between 0 and 1"),
        (mcreg.GroupFusedLasso(Y, X), {"n_groups": 7}, "more groups than the 6 responses"),
        (mcreg.GroupFusedLasso(Y, X), {"marginal": True}, "needs adaptive=True"),
        (mcreg.GroupFusedLasso(Y, X, groups=LABELS), {"n_groups": 2}, "groups are given"),
        (mcreg.GroupFusedLasso(Y, X), {"L1_wt": 1}, "MCEN and ElasticNet have an l1_ratio"),
        (mcreg.GroupFusedLasso(Y, X), {"groups": LABELS}, "Give groups when you make the model"),
        (mcreg.MRCE(Y, X), {"precision_alpha": np.nan}, "precision_alpha must be between"),
        (mcreg.ClusteringLasso(Y, X), {"min_corr": 2}, "min_corr must be between 0 and 1"),
        (mcreg.WeightedFusion(Y, X), {"power": -1}, "power must be between"),
    ],
)
def test_bad_tuning_values_of_the_other_models(model, tuning, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(**tuning)


def test_a_path_names_every_argument_that_needs_a_value():
    with pytest.raises(ValueError, match="one value of fusion_ratio and of n_groups"):
        mcreg.GroupFusedLasso(Y, X).fit_path()
