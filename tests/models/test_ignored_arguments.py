"""An argument that can have no effect draws a warning, and the fit is the one without it."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn.model_selection import KFold

import mcreg
from tests.helpers.combinations import every_value
from tests.helpers.datasets import clustered
from tests.helpers.models import FIXED, fixed_fit

Y, X, _ = clustered(0, r=3)
SEARCH_ARGUMENTS = {"cv": 10, "rule": "1se", "scoring": "mae", "random_state": 1}


def ignores(message):
    return pytest.warns(mcreg.DataWarning, match=message)


@pytest.mark.parametrize(
    ("kind", "endog", "options", "name", "value"),
    [
        (mcreg.GroupFusedLasso, Y, {}, "adaptive_power", 2),
        (mcreg.GroupFusedLasso, Y, {}, "adaptive_power", 0.5),
        (mcreg.ClusteringLasso, Y, {"structure": np.eye(8)}, "corr_pvalue", 0.01),
        (mcreg.MCEN, Y, {}, "fuse_intercept", True),
    ],
)
def test_an_option_of_a_model(kind, endog, options, name, value):
    with ignores(f"^{name} is ignored") as caught:
        model = kind(endog, X, **options, **{name: value})
    assert [warning.filename for warning in caught] == [__file__]
    assert_frame_equal(fixed_fit(model).params, fixed_fit(kind(endog, X, **options)).params)


@every_value(kind=FIXED, name=SEARCH_ARGUMENTS)
def test_an_argument_of_a_search_that_does_not_run(kind, name):
    with ignores(f"^{name} is ignored: every tuning value is fixed"):
        assert kind(Y, X).fit(**FIXED[kind], **{name: SEARCH_ARGUMENTS[name]}).cv_results is None


def test_one_warning_names_them_all():
    with ignores("^cv and per_response are ignored") as caught:
        mcreg.ElasticNet(Y, X).fit(0.1, per_response=True, cv=3)
    assert len(caught) == 1


def test_the_rule_needs_several_alphas():
    with ignores("^rule is ignored"):
        mcreg.ElasticNet(Y, X).fit(0.1, l1_ratio=[0.5, 1], rule="1se")


@pytest.mark.parametrize("cv", [np.arange(60) % 3, KFold(3, shuffle=True)])
def test_the_seed_needs_a_number_of_folds(cv):
    with ignores("^random_state is ignored"):
        mcreg.ElasticNet(Y, X).fit([0.1, 0.2], cv=cv, random_state=np.random.default_rng(1))


def test_arguments_that_ask_for_nothing_draw_no_warning():
    model = mcreg.ElasticNet(Y > 0, X, family="binomial", standardize_endog=False)
    results = model.fit(0.1, rule="min", scoring=None, random_state=0, per_response=False)
    assert_frame_equal(results.params, model.fit(0.1).params)


def test_a_tuning_value_that_another_switches_off_draws_no_warning():
    model = mcreg.WeightedFusion(Y, X)
    results = model.fit([0.1, 0.2], fusion=0, power=2, cv=2)
    assert_frame_equal(model.fit(**results.tuning).params, results.params)
