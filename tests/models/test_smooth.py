"""`smooth` and `interactions`: the columns that they add, and that folds learn them anew."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.interpolate import CubicSpline
from sklearn.linear_model import Lasso

import mcreg
from mcreg.data.expansion.splines import Spline
from tests.helpers.combinations import every_value
from tests.helpers.datasets import BENT, FAMILIES, bent_table, with_holes


def added(results):
    return [name for name in results.params.index if name.startswith("s(")]


def test_a_curve_spans_the_natural_splines_on_its_knots():
    rng = np.random.default_rng(0)
    x, shares = rng.gamma(2, size=300) + 1e6, rng.dirichlet(np.ones(300))
    spline = Spline.of(0, x, shares)
    columns = np.column_stack([np.ones(300), x - shares @ x, spline.columns(x)])
    variance = shares @ columns[:, 1] ** 2
    expected = np.diag([1, *[variance] * 4])
    np.testing.assert_allclose((columns.T * shares) @ columns, expected, atol=1e-8)
    # The truncated powers of The Elements of Statistical Learning, (5.4) and (5.5).
    cubes = np.maximum(x[:, None] - spline.knots, 0) ** 3
    steps = (cubes[:, :-1] - cubes[:, -1:]) / (spline.knots[-1] - spline.knots[:-1])
    natural = steps[:, :-1] - steps[:, -1:]
    np.testing.assert_allclose(
        columns @ np.linalg.lstsq(columns, natural, rcond=None)[0], natural, atol=1e-6
    )
    grid = np.linspace(spline.knots[0], spline.knots[-1], 2000)
    second = CubicSpline(grid, spline.columns(grid))(grid, 2)
    roughness = second.T @ second
    assert np.all(np.diff(roughness.diagonal()) > 0)
    assert np.abs(np.triu(roughness, 1)).max() < 1e-3 * roughness.max()


def test_the_fit_is_scikit_learn_s_lasso_on_the_added_columns():
    data = bent_table()
    results = mcreg.elastic_net("a ~ u + v + x", data, smooth=["u"], interactions=3).fit(
        0.05, tol=1e-9
    )
    assert added(results) == ["s(u)[1]", "s(u)[2]", "s(u)[3]", "s(u, v)", "s(u, x)", "s(v, x)"]
    columns = results._schema.encode(data)[0]
    np.testing.assert_allclose(np.corrcoef(columns.T)[:3, 6:], 0, atol=0.01)
    scaled = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    scaled /= [1, 1, 1, 1.3, 1.7, 2.1, 1.6, 1.6, 1.6]
    lasso = Lasso(0.05 * data["a"].std(ddof=0), tol=1e-12).fit(scaled, data["a"])
    np.testing.assert_allclose(results.fittedvalues, lasso.predict(scaled), atol=1e-6)
    np.testing.assert_allclose(
        results.predict(data), results.params.iloc[0] + columns @ results.params[1:]
    )


@every_value(family=FAMILIES, make=[mcreg.elastic_net, mcreg.mcen])
def test_it_finds_the_bend_and_the_product(family, make):
    options = {"family": family} | ({"exposure": "size"} if family == "poisson" else {})
    tuning = {"fusion": 0.05, "n_clusters": 2} if make == mcreg.mcen else {}
    data, new = bent_table(family, n=300), bent_table(family, 1, n=1000)
    bent = make(BENT, data, smooth=True, interactions=6, **options).fit(**tuning, cv=3)
    straight = make(BENT, data, **options).fit(**tuning, cv=3)
    assert (bent.score(new) < 0.8 * straight.score(new)).all()
    sizes = bent.params.loc[added(bent)].abs().mul(bent._data.exog.std(axis=0)[6:], axis=0)
    assert set(sizes["a"].nlargest(2).index) == {"s(u)[1]", "s(v, x)"}
    assert "s(site[T.south], site[T.west])" not in sizes.index
    pd.testing.assert_frame_equal(bent.model.fit(**bent.tuning).params, bent.params)


def test_a_formula_s_own_product_is_not_added_again():
    results = mcreg.elastic_net("a ~ v * x + u", bent_table(), interactions=3).fit(0.1)
    assert added(results) == ["s(v, u)", "s(x, u)"]


def test_beyond_the_range_only_the_line_goes_on():
    data = bent_table()
    results = mcreg.elastic_net("a ~ u + x", data, smooth=True).fit(0.001)
    far = data["u"].max() + np.array([0, 10, 1e6])
    predicted = results.predict({"u": far, "x": np.zeros(3)})
    np.testing.assert_allclose(np.diff(predicted) / np.diff(far), results.params["u"])


@every_value(family=FAMILIES, options=[{}, {"adjust": ["x"]}, {"whole_terms": True}])
def test_each_fold_learns_its_own_columns(family, options):
    rng, folds = np.random.default_rng(0), np.arange(120) % 3
    data = bent_table(family, n=120).assign(**{f"z{j}": rng.normal(size=120) for j in range(55)})
    data[["a", "b", "c"]] = with_holes(data[["a", "b", "c"]].to_numpy(), 0, 0.05)

    def model(rows):
        how = {"family": family, "weights": "size", "smooth": True, "interactions": 3}
        return mcreg.elastic_net("a + b + c ~ .", rows, **how, **options)

    results = model(data).fit([0.1, 0.05], cv=folds, tol=1e-8)
    columns = set()
    for fold in range(3):
        own = model(data[folds != fold]).fit(**results.tuning, tol=1e-8)
        expected = own.predict(data[folds == fold])
        pd.testing.assert_frame_equal(results.cv_predictions[folds == fold], expected, atol=1e-5)
        columns.add(tuple(added(own)))
    assert len(columns) == 3


def test_wide_noise_gets_few_columns_and_an_honest_loss():
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=(80, 2)), rng.normal(size=(80, 2000))
    results = mcreg.ElasticNet(y, x, smooth=True, interactions=12).fit(cv=4)
    assert len(added(results)) <= 3 * 50 + 66
    assert results.cv_results["score"].min() > 0.95
    assert not results.evidence.terms_help


def test_a_bend_without_a_slope_is_found_among_many_terms():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 500))
    y = x[:, 7] ** 2 + x[:, 0] + rng.normal(size=200)
    results = mcreg.ElasticNet(y, x, smooth=True).fit(0.1)
    assert list(results.importance.nlargest(2).index) == ["x8", "x1"]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_sparse_predictors_give_the_dense_fit_and_stay_sparse(family):
    rng = np.random.default_rng(0)
    x = rng.gamma(2, size=(150, 70)) * (rng.random((150, 70)) < 0.3)
    y = np.column_stack([np.sqrt(x[:, 0]) + x[:, 1] * x[:, 2] / 3, x[:, 1]]) + rng.normal(
        size=(150, 2)
    )
    y = y if family == "gaussian" else y > 1
    dense, thin = (
        mcreg.ElasticNet(y, each, family=family, smooth=True, interactions=4).fit(0.03, tol=1e-9)
        for each in (x, sparse.csr_array(x))
    )
    pd.testing.assert_frame_equal(thin.params, dense.params, atol=1e-6)
    pd.testing.assert_frame_equal(thin.importance, dense.importance, atol=1e-6)
    pd.testing.assert_frame_equal(thin.predict(sparse.csr_array(x)), dense.predict(x), atol=1e-6)
    assert sparse.issparse(thin._data.exog)


def test_weights_are_repeated_rows_and_units_do_not_matter():
    data, counts = bent_table(), np.arange(200) % 3 + 1
    options = {"smooth": True, "interactions": 4}
    weighted = mcreg.elastic_net(BENT, data, weights=counts, **options).fit(0.02, tol=1e-9)
    rescaled = data.assign(u=data["u"] * 1e-6 + 3, x=data["x"] * 1e9)
    repeated = mcreg.elastic_net(BENT, rescaled.loc[data.index.repeat(counts)], **options)
    expected = repeated.fit(0.02, tol=1e-9).predict(rescaled)
    pd.testing.assert_frame_equal(weighted.predict(data), expected, atol=1e-5)


def test_what_fits_again_works_on_the_added_columns():
    data, new = bent_table(), bent_table(seed=1)
    bent = mcreg.elastic_net(BENT, data, smooth=True, interactions=4).fit([0.1, 0.03], cv=3)
    table = mcreg.compare({"straight": mcreg.elastic_net(BENT, data).fit(0.03), "bent": bent})
    assert table["as_good"].to_dict() == {"bent": True, "straight": False}
    frequency = bent.bootstrap(10).selection_frequency
    assert frequency.index.equals(bent.params.index)
    assert frequency.loc["s(u)[1]"].eq(1).all()
    assert bent.refit(new).pvalues.loc["s(u)[1]"].max() < 1e-10
    assert bent.predict(new.assign(u=np.nan).head(2)).isna().all().all()


def test_halves_judge_clusters_on_columns_of_their_own():
    data = bent_table(n=300)
    data["d"] = data["c"] + 0.02 * np.random.default_rng(0).normal(size=300)
    model = mcreg.mcen("a + b + c + d ~ u + v + x + site", data, smooth=True, interactions=3)
    assert model.fit(fusion=1, n_clusters=2, cv=4).evidence.clusters_stable


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"smooth": ["site"]}, ValueError, r"'site\[T.south\]'.* needs one numeric column"),
        ({"smooth": ["flag"]}, ValueError, "'flag'.* at least 3 values"),
        ({"smooth": ["uu"]}, ValueError, "'uu', which is not a term"),
        ({"smooth": ["u"], "adjust": ["u"]}, ValueError, "which is in adjust"),
        ({"smooth": {"u": 3}}, TypeError, "a list of the names of terms"),
        ({"interactions": True}, TypeError, "interactions must be a whole number"),
        ({"interactions": 1}, ValueError, "0, or from 2 to 100"),
        ({"interactions": -2}, ValueError, "at least 0"),
    ],
)
def test_bad_arguments_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        mcreg.elastic_net(
            "a ~ u + site + flag", bent_table().assign(flag=np.arange(200) % 2), **options
        )


def test_a_dask_frame_is_refused():
    with pytest.raises(ValueError, match="smooth and interactions need the rows"):
        mcreg.elastic_net("a ~ u", dd.from_pandas(bent_table(), 2), smooth=True)
