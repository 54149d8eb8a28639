"""`importance`, `effects` and `plot_effects`, against differences of predictions."""

import io
import zipfile

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from dateutil.tz import tzoffset

import mcreg
from tests.helpers.datasets import BENT, bent_table, clustered, family_table
from tests.helpers.models import every_model_of_some_family, fixed_fit


def part_of(results, data, name, values):
    """The linear predictors as one predictor takes these values, with the others held."""
    rows = data.iloc[[0] * len(values)].assign(**{name: np.asarray(values)})
    return results.predict(rows, which="linear").to_numpy()


@every_model_of_some_family
def test_in_an_additive_model_they_are_each_predictor_s_part(kind, family):
    data = family_table(family)
    formula = "a + b + c ~ x1 + I(x1 ** 2) + x2 + np.log(size) + C(site, Sum)"
    weights = None if kind is mcreg.MRCE else data["w"].to_numpy()
    results = fixed_fit(kind.from_formula(formula, data, family=family, weights=weights))
    assert set(results.importance.index) == {"x1", "x2", "size", "site"}
    shares = np.full(80, 1 / 80) if weights is None else weights / weights.sum()
    for name in results.importance.index:
        part = part_of(results, data, name, data[name])
        mean = shares @ part
        spread = np.sqrt(shares @ (part - mean) ** 2) / results._solution.y.scale
        np.testing.assert_allclose(results.importance.loc[name], spread, atol=1e-9)
        effects = results.effects(name)
        np.testing.assert_allclose(
            effects, part_of(results, data, name, effects.index) - mean, atol=1e-9
        )
        assert effects.index[[0, -1]].tolist() == [data[name].min(), data[name].max()]
    pd.testing.assert_frame_equal(results.effects("np.log(size)"), results.effects("size"))


def test_a_curve_is_part_of_its_predictor():
    data = bent_table()
    results = mcreg.elastic_net("a + b ~ np.log(u) + x + site", data, smooth=True).fit(0.01)
    for name in "u", "x":
        part, effects = part_of(results, data, name, data[name]), results.effects(name)
        np.testing.assert_allclose(
            results.importance.loc[name], part.std(axis=0) / data[["a", "b"]].std(ddof=0)
        )
        np.testing.assert_allclose(
            effects, part_of(results, data, name, effects.index) - part.mean(axis=0), atol=1e-9
        )
    assert 18 < results.effects("u")["a"].idxmin() < 22


def test_a_product_is_shared_by_halves():
    data = bent_table()
    results = mcreg.elastic_net("a ~ v + x", data, interactions=2).fit(0.01)
    params = results.params
    product = results.fittedvalues - data[["v", "x"]] @ params[["v", "x"]]
    for name in "v", "x":
        part = params[name] * data[name] + product / 2
        assert results.importance[name] == pytest.approx(part.std() / data["a"].std())
        effects = results.effects(name)
        np.testing.assert_allclose(effects, params[name] * (effects.index - data[name].mean()))


def test_a_formula_s_interaction_does_not_depend_on_where_zero_is():
    data = bent_table()
    near, far = (
        mcreg.elastic_net("a ~ v * x * site", rows).fit(0, tol=1e-12)
        for rows in (data, data.assign(v=data["v"] + 10, x=data["x"] - 5))
    )
    pd.testing.assert_series_equal(near.importance, far.importance, atol=1e-6)
    np.testing.assert_allclose(near.effects("x"), far.effects("x"), atol=1e-6)


def test_arrays_have_a_predictor_for_each_column():
    y, x, _ = clustered(0)
    results = mcreg.ElasticNet(y, x).fit(0.2)
    expected = results.params.iloc[1:].abs() * np.outer(x.std(axis=0), 1 / y.std(axis=0))
    pd.testing.assert_frame_equal(results.importance, expected)
    unused = expected.index[~expected.any(axis=1)][0]
    assert not results.effects(unused).to_numpy().any()


def test_levels_keep_their_order_and_type():
    data = bent_table().assign(
        dose=pd.Categorical(["high", "low"] * 100, ["low", "high"]),
        year=[2003, 2001, 2002, 2001] * 50,
        day=pd.date_range("2020-01-01", periods=200, tz="UTC"),
    )
    results = mcreg.elastic_net("a ~ dose + C(year) + day.dt.month + x", data).fit(0.001)
    assert results.effects("dose").index.tolist() == ["low", "high"]
    assert results.effects("C(year)").index.tolist() == [2001, 2002, 2003]
    results.plot_effects(list(results.importance.index))


def test_the_values_shown_follow_the_data():
    data = bent_table().assign(flag=lambda d: d["v"] > 1, skewed=lambda d: np.exp(3 * d["x"]))
    results = mcreg.elastic_net("a ~ flag + skewed", data, smooth=True).fit(0.01)
    assert results.effects("flag").index.tolist() == [0, 1]
    between = np.histogram(data["skewed"], results.effects("skewed").index)[0]
    assert between.max() < 0.1 * len(data)


def test_a_file_takes_any_dates_and_no_text_that_is_not_a_level(tmp_path):
    days = pd.date_range("1900-01-01", periods=30, freq="4000D", tz=tzoffset(None, 3600))
    data = bent_table(n=30).assign(
        day=days.as_unit("ns"), mail=[f"p{i}@{i % 2}" for i in range(30)]
    )
    mcreg.elastic_net("a ~ day.dt.year + mail.str.endswith('0')", data).fit(0.01).save(
        tmp_path / "m"
    )
    loaded = mcreg.load(tmp_path / "m", trusted=True)
    assert loaded.effects("day").index.year.tolist() == days.year.tolist()
    assert b"p1@" not in zipfile.ZipFile(io.BytesIO((tmp_path / "m").read_bytes())).read(
        "model.json"
    )


def test_a_predictor_without_an_effect_of_its_own_is_explained():
    results = mcreg.elastic_net("a ~ u + v:x", bent_table()).fit(0.01)
    assert results.importance["v"] == results.importance["x"] > 0
    with pytest.raises(ValueError, match="'v' has no effect of its own"):
        results.effects("v")
    with pytest.raises(ValueError, match=r"'uu' is not a predictor.*'u'"):
        results.effects("uu")


def test_the_plot_draws_the_effects_of_the_most_important():
    data = bent_table().rename(columns={"x": "$x^$"})
    results = mcreg.elastic_net(BENT.replace(" x ", " `$x^$` "), data, smooth=True).fit(0.05)
    figure = results.plot_effects()
    figure.canvas.draw()
    assert [ax.get_xlabel() for ax in figure.axes][:3] == [r"\$x^\$", "u", "site"]
    drawn = np.transpose([line.get_ydata() for line in figure.axes[1].lines[1:]])
    np.testing.assert_allclose(drawn, results.effects("u") / data[["a", "b", "c"]].std(ddof=0))
    _, ax = plt.subplots()
    assert results.plot_effects("site", ax) is ax.figure
    assert [label.get_text() for label in ax.get_xticklabels()] == ["north", "south", "west"]
    with pytest.raises(ValueError, match="ax holds one predictor's panel"):
        results.plot_effects(["u", "site"], ax)
    assert (
        results.model.fit(10).plot_effects().axes[0].texts[0].get_text().startswith("No predictor")
    )


def test_a_stack_has_every_plot():
    results = mcreg.stack(BENT, bent_table("binomial", n=90), family="binomial").fit(
        cv=3, scoring="auc"
    )
    for name in "effects", "coefs", "clusters", "roc":
        getattr(results, f"plot_{name}")().canvas.draw()
    names = [label.get_text() for label in results.plot_cv().axes[0].get_yticklabels()]
    assert names == [
        *(f"{name} ({w:.2f})" for name, w in results.members["weight"].items()),
        "stack",
    ]
