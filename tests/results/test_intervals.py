"""`cv_predictions` and `predict_interval`."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import RepeatedKFold

import mcreg
from tests.helpers.datasets import BENT, bent_table, clustered, of_family, with_holes
from tests.helpers.models import FIXED, every_model_of_some_family

Y = ["a", "b", "c"]


def is_inside(bounds, y):
    return (bounds["lower"] <= y) & (y <= bounds["upper"])


@every_model_of_some_family
def test_held_out_predictions_are_those_of_fits_without_those_rows(kind, family):
    (y, x, _), folds = of_family(family, 0, n=90, p=5, r=3), np.arange(90) % 3

    def offset(rows):
        return None if kind is mcreg.MRCE else np.linspace(-0.3, 0.3, 90)[rows]

    model = kind(y, x, family=family, offset=offset(...))
    results = model.fit(**FIXED[kind] | {"alpha": [0.1, 0.03]}, cv=folds)
    for test in folds == np.arange(3)[:, None]:
        own = kind(y[~test], x[~test], family=family, offset=offset(~test)).fit(**results.tuning)
        expected = own.predict(x[test], offset=offset(test))
        np.testing.assert_allclose(results.cv_predictions[test], expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"per_response": True}])
def test_they_give_the_search_s_score(options):
    y, x, _ = clustered(0)
    results = mcreg.ElasticNet(y, x, adaptive=True).fit(cv=3, tol=1e-8, **options)
    loss = np.mean((y - results.cv_predictions.to_numpy()) ** 2 / y.var(axis=0))
    assert results.evidence.scores.loc["chosen", "score"] == pytest.approx(loss)


def test_repeated_folds_are_averaged_and_dropped_rows_left_out():
    data, cv = (
        bent_table(n=60).set_axis(range(100, 160)),
        RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
    )
    pairs, model = list(cv.split(data)), mcreg.elastic_net(BENT, data)
    both, first, second = (model.fit([0.05, 9], cv=each) for each in (pairs, pairs[:2], pairs[2:]))
    pd.testing.assert_frame_equal(
        both.cv_predictions, (first.cv_predictions + second.cv_predictions) / 2
    )
    data.loc[101, "x"] = np.nan
    with pytest.warns(mcreg.DataWarning):
        results = mcreg.elastic_net(BENT, data).fit(cv=3)
    assert results.cv_predictions.index.equals(results.fittedvalues.index)


def test_calibration_takes_the_conformal_rank():
    data, calibration = bent_table(), bent_table(seed=1, n=39)
    results = mcreg.elastic_net(BENT, data).fit(0.05)
    bounds = results.predict_interval(data.head(3), 0.1, calibration=calibration)
    errors = np.sort((calibration[Y] - results.predict(calibration)).abs(), axis=0)
    pd.testing.assert_frame_equal(bounds["upper"], results.predict(data.head(3)) + errors[35])
    pd.testing.assert_frame_equal(bounds["lower"], results.predict(data.head(3)) - errors[35])
    with pytest.warns(mcreg.DataWarning, match="unbounded: alpha=0.01 needs at least 99"):
        assert np.isinf(results.predict_interval(data, 0.01, calibration=calibration)).all().all()


@pytest.mark.parametrize("joint", [False, True])
def test_the_guarantee_is_exact(joint):
    """Each of 20 rows is covered by the other 19 in just 1 - alpha of the cases."""
    rows, results = bent_table(seed=1, n=20), mcreg.elastic_net(BENT, bent_table()).fit(cv=3)
    bounds = pd.concat(
        results.predict_interval(rows.loc[[i]], 0.2, joint=joint, calibration=rows.drop(i))
        for i in rows.index
    )
    inside = is_inside(bounds, rows[Y])
    assert np.all((inside.all(axis=1) if joint else inside).sum() == 16)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_held_out_errors_cover_new_rows(family):
    data, new = bent_table(family, n=1500), bent_table(family, 1, n=6000)
    data[Y] = with_holes(data[Y].to_numpy(), 0, 0.1)
    options = {"family": family, "exposure": "size" if family == "poisson" else None}
    results = mcreg.elastic_net(BENT, data, smooth=True, **options).fit(cv=3)
    for alpha in 0.1, 0.33:
        single, joint = (results.predict_interval(new, alpha, joint=each) for each in (False, True))
        np.testing.assert_allclose(is_inside(single, new[Y]).mean(), 1 - alpha, atol=0.03)
        assert is_inside(joint, new[Y]).all(axis=1).mean() == pytest.approx(1 - alpha, abs=0.03)
    assert (single["lower"] >= 0).all().all() or family == "gaussian"


def test_held_out_bounds_are_finite_just_where_the_rows_suffice():
    data = bent_table(n=30)
    results = mcreg.elastic_net(BENT, data).fit(cv=3)
    reach = results.predict_interval(data, 1 / 31)["upper"] - results.predict(data)
    np.testing.assert_allclose(
        reach.max(), (data[Y] - results.cv_predictions).abs().max(), rtol=0.1
    )
    with pytest.warns(mcreg.DataWarning, match="needs at least 31 "):
        assert np.isinf(results.predict_interval(data, 1 / 32, joint=True)).all().all()


def test_weights_say_which_rows_are_to_be_covered():
    rng = np.random.default_rng(0)
    x, is_calm = rng.normal(size=1000), np.arange(1000) % 2 == 0
    y = x + rng.normal(size=1000) * np.where(is_calm, 1, 10)
    results = mcreg.ElasticNet(y, x, weights=np.where(is_calm, 1, 1e-4)).fit(cv=3)
    bounds = results.predict_interval(np.zeros(1), 0.1)
    assert list(bounds) == ["lower", "upper"]
    assert (bounds["upper"] - bounds["lower"]).item() == pytest.approx(2 * 1.645, rel=0.1)


def test_a_file_has_the_intervals_and_effects_but_no_predictions(tmp_path):
    data = bent_table(n=90)
    results = mcreg.stack(BENT, data, interactions=4).fit(cv=3)
    results.save(tmp_path / "model")
    loaded = mcreg.load(tmp_path / "model")
    for joint in False, True:
        found, expected = (
            each.predict_interval(data, 0.13, joint=joint) for each in (loaded, results)
        )
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    for name in "importance", "members", "params", "cv_results":
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(results, name), check_exact=True
        )
    for name in "u", "site", "x":
        pd.testing.assert_frame_equal(loaded.effects(name), results.effects(name))
    assert str(loaded.summary()) == str(results.summary())
    pd.testing.assert_frame_equal(results.model.fit(**loaded.tuning).params, results.params)
    assert loaded._errors.single.shape == (29, 3)
    with pytest.raises(ValueError, match="cv_predictions needs the rows"):
        _ = loaded.cv_predictions


def test_what_cannot_give_an_interval_is_refused():
    data = bent_table()
    fixed = mcreg.elastic_net(BENT, data).fit(0.1)
    assert not hasattr(fixed, "cv_predictions")
    with pytest.raises(ValueError, match=r"Pass calibration=.* or fit with a search"):
        fixed.predict_interval(data)
    with pytest.raises(ValueError, match="alpha must be above 0 and below 1"):
        fixed.predict_interval(data, 0, calibration=data)
    with pytest.raises(ValueError, match=r"under 0\.001 needs calibration rows"):
        fixed.model.fit(cv=3).predict_interval(data, 1e-4)
    with pytest.raises(ValueError, match="calibration rows need an offset too"):
        mcreg.elastic_net(BENT, data, offset=np.ones(200)).fit(0.1).predict_interval(
            data, calibration=data, offset=1
        )
    binary = mcreg.elastic_net(BENT, bent_table("binomial"), family="binomial").fit(cv=3)
    with pytest.raises(ValueError, match="not for binary responses"):
        binary.predict_interval(data)
