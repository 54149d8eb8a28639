"""A refit's `predict` and `tidy`, against statsmodels."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.miscmodels.ordinal_model import OrderedModel

import mcreg

rng = np.random.default_rng(0)
DATA = pd.DataFrame(rng.normal(size=(400, 2)), range(1000, 1400), ["x", "z"])
DATA["site"], DATA["time"] = rng.choice(["a", "b", "c"], 400), rng.uniform(1, 3, 400)
LINEAR = DATA.x / 2 + (DATA.site == "c")
DATA["y"], DATA["count"] = LINEAR + rng.normal(size=400), rng.poisson(DATA.time * np.exp(LINEAR))
DATA["grade"] = np.digitize(LINEAR + rng.logistic(size=400), [-1, 0, 1.5])
DATA["ill"] = np.where(LINEAR + rng.logistic(size=400) > 0, "yes", "no")
FIRST, SECOND, NEW = DATA[:150], DATA[150:350], DATA[350:]


def refitted(formula, rows=SECOND, **options):
    return mcreg.elastic_net(formula, FIRST, **options).fit(0.01, l1_ratio=0).refit(rows)


def test_a_mixed_refit_predicts_what_each_glm_does():
    families = ["gaussian", "poisson", "binomial"]
    refit = refitted("y + count + ill ~ x + z + site", family=families, exposure="time")
    counts = smf.glm(
        "count ~ x + z + site", SECOND, family=sm.families.Poisson(), exposure=SECOND.time
    )
    expected = {
        "y": smf.ols("y ~ x + z + site", SECOND).fit().predict(NEW),
        "count": counts.fit().predict(NEW, exposure=NEW.time),
        "ill": smf.logit("I(1 * (ill == 'yes')) ~ x + z + site", SECOND).fit(disp=0).predict(NEW),
    }
    pd.testing.assert_frame_equal(refit.predict(NEW), pd.DataFrame(expected), atol=1e-6)
    classes = refit.predict(NEW, which="class")["ill"]
    assert classes.tolist() == np.where(expected["ill"] > 0.5, "yes", "no").tolist()
    pd.testing.assert_frame_equal(refit.predict(), refit.predict(SECOND))
    lazy = pickle.loads(pickle.dumps(refit)).predict(dd.from_pandas(NEW, npartitions=2))
    pd.testing.assert_frame_equal(lazy.compute(), refit.predict(NEW))


@pytest.mark.parametrize("absent", [None, 0, 2, 3])
def test_ordinal_chances_are_those_of_an_ordered_logit_on_the_levels_present(absent):
    rows = SECOND[SECOND.grade != absent]
    chances = refitted("grade ~ x + z", rows, family="ordinal").predict(NEW, which="prob")
    peer = OrderedModel(rows.grade, rows[["x", "z"]], distr="logit").fit(method="newton", disp=0)
    assert_allclose(chances.sum(axis=1), 1)
    present = chances[sorted(set(rows.grade))]
    assert_allclose(present, peer.predict(NEW[["x", "z"]]), atol=1e-5 if absent is None else 0.02)


def test_only_rows_that_need_an_unknown_coefficient_get_nan():
    rows = SECOND[SECOND.site != "b"]
    with pytest.warns(mcreg.DataWarning, match=r"no estimate of 'site\[T.b\]'"):
        refit = refitted("y ~ x + site", rows)
    found, known = refit.predict(NEW), NEW[NEW.site != "b"]
    assert found.isna().tolist() == (NEW.site == "b").tolist()
    assert_allclose(found.dropna(), smf.ols("y ~ x + site", rows).fit().predict(known))


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("alpha", [0.25, 10])
@pytest.mark.parametrize("intercept", [True, False])
def test_terms_that_were_not_selected_count_for_nothing(container, alpha, intercept):
    x = DATA[["z", "x"]].to_numpy()
    refit = (
        mcreg.ElasticNet(DATA.y.to_numpy(), container(x), intercept=intercept).fit(alpha).refit()
    )
    assert refit.params["x1"] == 0
    design = sm.add_constant(x) if intercept else x
    assert_allclose(refit.predict(container(x)), design @ refit.params, atol=1e-12)


def test_curves_are_made_for_new_rows():
    refit = refitted("y ~ x + z", smooth=True, interactions=2)
    assert_allclose(refit.predict(SECOND), refit.predict())
    assert (SECOND.y - refit.predict()).sum() == pytest.approx(0, abs=1e-8)


def test_tidy_is_the_table_of_ols():
    results = mcreg.mcen("y + time ~ x + z", FIRST, clusters=["one", "two"]).fit(0, fusion=0)
    tidy = results.refit(SECOND).tidy(alpha=0.1)
    pd.testing.assert_frame_equal(tidy.iloc[:, :3], results.tidy().iloc[:, :3])
    assert list(tidy)[3:] == ["estimate", "std_error", "statistic", "p_value", "lower", "upper"]
    for response, rows in tidy.groupby("response"):
        expected = smf.ols(f"{response} ~ x + z", SECOND).fit().summary2(alpha=0.1).tables[1]
        assert_allclose(rows.iloc[:, 3:], expected, rtol=1e-7)
