"""What the estimators beyond MCEN and the elastic net share with those two."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest

import mcreg
from tests.helpers.datasets import clustered, family_table

# A class, its options, and a value for each tuning argument but alpha.
MODELS = {
    "group fused": (
        mcreg.GroupFusedLasso,
        {"adaptive": True},
        {"fusion_ratio": 0.2, "n_groups": 2},
    ),
    "tree": (mcreg.TreeLasso, {}, {}),
    "mrce": (mcreg.MRCE, {}, {"precision_alpha": 0.1}),
    "clustering": (mcreg.ClusteringLasso, {}, {"min_corr": 0.3, "min_share": 0.01}),
    "fusion": (mcreg.WeightedFusion, {}, {"fusion": 0.5}),
}
each_model = pytest.mark.parametrize(("kind", "options", "tuning"), MODELS.values(), ids=MODELS)


@each_model
def test_each_fold_learns_from_its_own_rows_alone(kind, options, tuning):
    y, x, _ = clustered(0, n=45, noise=3)
    folds, alphas, options = np.arange(45) % 3, [0.2, 0.05], options | {"standardize_endog": False}
    results = kind(y, x, **options).fit(alphas, **tuning, cv=folds, tol=1e-10)

    def error(alpha, test):
        fit = kind(y[~test], x[~test], **options).fit(alpha, **tuning, tol=1e-10)
        return np.mean((fit.predict(x[test]).to_numpy() - y[test]) ** 2)

    expected = [np.mean([error(alpha, folds == k) for k in range(3)]) for alpha in alphas]
    np.testing.assert_allclose(results.cv_results.score, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "family"),
    [(name, "gaussian") for name in MODELS]
    + [
        ("group fused", "poisson"),
        ("tree", "binomial"),
        ("clustering", "poisson"),
        ("fusion", "binomial"),
    ],
)
def test_a_default_search_from_a_formula(name, family):
    (kind, options, _), data = MODELS[name], family_table(family)
    if family != "gaussian":
        data.iloc[:5, 0] = np.nan
        options = options | {
            "weights": "w",
            "exposure" if family == "poisson" else "offset": "size",
        }
    model = kind.from_formula("a + b + c ~ x1 + x2 + site", data, family=family, **options)
    results = model.fit(cv=3, n_jobs=2)
    assert results.converged
    assert results.rsquared.mean() > 0.05
    pd.testing.assert_frame_equal(model.fit(cv=3, n_jobs=1).cv_results, results.cv_results)
    pd.testing.assert_frame_equal(model.fit(**results.tuning).params, results.params)
    copy = pickle.loads(pickle.dumps(results))
    pd.testing.assert_frame_equal(copy.predict(data), results.fittedvalues)
    for form in ("as_text", "as_html", "as_latex"):
        assert "x1" in getattr(copy.summary(), form)()
        assert getattr(copy.summary(), form)() == getattr(results.summary(), form)()


@each_model
@pytest.mark.parametrize("p", [8, 50])
def test_a_path_starts_empty_and_agrees_with_single_fits(kind, options, tuning, p):
    model = kind(*clustered(1, n=40, p=p, r=4)[:2], **options)
    path = model.fit_path(**tuning, tol=1e-9)
    assert not path[0].params[1:].any(axis=None)
    assert path[2].params[1:].any(axis=None)
    for step in (3, len(path) // 2):
        single = model.fit(**path[step].tuning, tol=1e-9)
        np.testing.assert_allclose(path[step].params, single.params, atol=1e-6)


@each_model
def test_constant_columns_get_no_coefficients_and_leave_the_rest(kind, options, tuning):
    y, x, _ = clustered(2, r=4)
    plain = kind(y, x, **options).fit(0.05, **tuning, tol=1e-10)
    model = kind(np.insert(y, 1, 7, axis=1), np.insert(x, 2, 3, axis=1), **options)
    with pytest.warns(mcreg.DataWarning, match="Constant.*'y2'"):
        results = model.fit(0.05, **tuning, tol=1e-10)
    expected = np.insert(np.insert(plain.params.to_numpy(), 3, 0, axis=0), 1, 0, axis=1)
    expected[0, 1] = 7
    np.testing.assert_allclose(results.params, expected, atol=1e-7)
    assert "y2" in results.summary().as_text()


@each_model
def test_units_and_the_order_of_columns_do_not_matter(kind, options, tuning):
    y, x, _ = clustered(3, r=4)
    options = options | {"standardize_endog": True}
    plain = kind(y, x, **options).fit(0.05, **tuning, tol=1e-10)
    units = np.array([1e-8, 1, 1e8, 3])
    moved = kind((y * units)[:, ::-1], (x * np.tile(units, 2))[:, ::-1], **options)
    fitted = moved.fit(0.05, **tuning, tol=1e-10).fittedvalues.to_numpy()[:, ::-1]
    np.testing.assert_allclose(fitted / units, plain.fittedvalues, atol=1e-7)


@each_model
def test_one_response_on_one_predictor(kind, options, tuning):
    y, x, _ = clustered(4, p=1, r=1)
    results = kind(y[:, 0], x[:, 0], **options).fit(cv=3)
    assert results.params["x1"] == pytest.approx(np.polyfit(x[:, 0], y[:, 0], 1)[0], rel=0.2)
    assert "x1" in results.summary().as_text()


@each_model
def test_signatures_show_the_shared_keywords_and_others_are_explained(kind, options, tuning):
    assert inspect.signature(kind).parameters["missing"].default == "drop"
    assert inspect.signature(kind.fit).parameters["cv"].default == 10
    model = kind(*clustered(5)[:2])
    with pytest.raises(TypeError, match=r"has no argument 'nfolds'. Did you mean 'cv'"):
        model.fit(nfolds=3)
    with pytest.raises(TypeError, match="has no argument 'cv'"):
        model.fit_path(cv=3)


@pytest.mark.parametrize("member", ["clusters", "groups", "precision", "term_clusters"])
def test_a_member_of_another_model_says_whose_it_is(member):
    with pytest.raises(AttributeError, match=rf"ElasticNet has no {member}; \w+"):
        getattr(mcreg.ElasticNet(*clustered(6)[:2]).fit(0.1), member)
